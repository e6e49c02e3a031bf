"""In 2D, whether the beacons whose heights were not given are mounted above the tags.

At the tags' own level a range has no gradient in a beacon's height, and from far off a height looks
like an offset. So beacons count as level until the whole window fits decisively better with each
at a height of its own.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Ints
from ...estimation.hypothesis import DECISIVE
from ..nodes import State
from .smoother import Smoother
from .window import Window

_RISE, _RISE_SIGMA = 2.0, 1.5  # metres above the tags, under a usual ceiling
_COST_OF_A_HEIGHT = 3.0  # what one more unknown must gain, as in an information criterion
_FIRST_PAUSE, _GROWTH = 4.0, 1.3  # seconds between tests, and their growth with each that fails


class BeaconHeights:
    """Frees the beacons' heights once a likelihood-ratio test asks for that."""

    def __init__(self, window: Window, smoother: Smoother) -> None:
        self._window, self._nodes, self._smoother = window, window.nodes, smoother
        self._usual: float | None = None
        self._pause, self._next = _FIRST_PAUSE, np.nan

    def update(self) -> None:
        """Run the test if it is due, or give new beacons the height that others were found at."""
        window, nodes = self._window, self._nodes
        if nodes.dim == 3 or not nodes.bodies.any():
            return
        level = (nodes.state == State.MAPPED) & (nodes.height_priors[:, 1] != _RISE_SIGMA)
        given = nodes.site.known_heights
        slots = np.array([s for s in np.flatnonzero(level) if nodes.names[s] not in given], int)
        if self._usual is None and len(slots) > 1 and not self._next > window.now:
            if np.isfinite(self._next):
                self._test(slots)
            self._next, self._pause = window.now + self._pause, _GROWTH * self._pause
        if self._usual is not None and len(slots):
            self._raise(slots, self._usual)

    def _test(self, slots: Ints) -> None:
        """Try both hypotheses. The trials move the frame, so only the heights are kept."""
        window, nodes = self._window, self._nodes
        values, priors, changed = nodes.values.copy(), nodes.height_priors.copy(), window.changed
        level_cost = self._smoother.trial()
        self._raise(slots, float(np.median(nodes.positions(nodes.bodies)[:, 2])) + _RISE)
        margin, heights = level_cost - self._smoother.trial(), nodes.positions(slots)[:, 2]
        nodes.values[:], nodes.height_priors, window.changed = values, priors, changed
        if margin > DECISIVE + _COST_OF_A_HEIGHT * len(slots):
            self._usual = float(np.median(heights))

    def _raise(self, slots: Ints, height: float) -> None:
        nodes, self._window.changed = self._nodes, True
        nodes.values[nodes.state_indices[slots, 2]] = height
        nodes.height_priors[slots] = height, _RISE_SIGMA
