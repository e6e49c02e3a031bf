"""The readings that wait for the next keyframes, and their hand-over to the window."""

from __future__ import annotations

import math

import numpy as np

from ...core.network import Bools, Ints
from ..inputs.links import Links
from ..inputs.measurements import BIN, Preprocessor
from ..inputs.validation import ReadingBatch
from .window import Window


class KeyframeQueue:
    """Collects readings, and adds them to the window as means over bins."""

    def __init__(self, window: Window, links: Links, preprocessor: Preprocessor) -> None:
        self._window = window
        self._nodes = window.nodes
        self._links = links
        self._preprocessor = preprocessor
        self._batches: list[ReadingBatch] = []

    def add(self, batch: ReadingBatch, *, in_field: bool) -> None:
        """Keep the readings that the smoother uses. In a still field those are only a few."""
        nodes = self._nodes
        if nodes.mobile.any() or nodes.bodies.any():
            used = np.isfinite(batch.values)
            if in_field:
                used &= self._near_bodies(nodes.hosts[batch.radios[:, :2]])
            self._batches.append(batch[used])

    def add_keyframes(self) -> bool:
        """Add a keyframe for each body and the binned readings. Return False if nothing moves."""
        window, nodes, averaged = self._window, self._nodes, self._preprocessor.averaged
        if not (len(window.keyframes) or nodes.mobile.any() or nodes.bodies.any()):
            self._batches = []
            return False
        batch = ReadingBatch.of_all(self._batches)
        whole = batch.times < (math.floor(window.now / BIN + 0.5) - 0.5) * BIN
        self._batches = [batch[~whole]]
        bins, samples = averaged(batch[whole])
        window.ranges.noise.learn_white_noise(bins, samples)
        window.add_keyframes(bins, averaged(batch[~whole], BIN / 4)[0])
        return True

    def forget(self, gone: Bools) -> None:
        """Drop the readings of the radios that are `gone` (slots,)."""
        self._batches = [
            batch[~(gone[batch.radios] & (batch.radios >= 0)).any(axis=1)]
            for batch in self._batches
        ]

    def _near_bodies(self, ends: Ints) -> Bools:
        """Return which pairs of hosts (m, 2) concern a body, or a beacon that one is mapping.

        A sensor that the still solver has left open is mapped from the bodies in its reach, and its
        ranges to the placed sensors must have a say in that.
        """
        nodes, links = self._nodes, self._links
        moving = (nodes.mobile | nodes.bodies)[nodes.hosts]
        to_bodies = links.live(self._window.now) & (moving[links.first] | moving[links.second])
        beacons = ~nodes.fixed & (links.per_node(to_bodies) > 0)
        wanted = moving[ends] | beacons[ends] & nodes.placed[ends[:, ::-1]]
        return wanted[:, 0] | wanted[:, 1]
