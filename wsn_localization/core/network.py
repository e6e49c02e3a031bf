"""The types that all methods share: a `Network` goes in and a `Solution` comes out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import LocalizationError
from .report import Report

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

Progress = Callable[[str, float], None]
"""Called during a long solve with the stage's name and the share of the work that is done."""


class Status(IntEnum):
    """How far a position can be trusted. The values are those of `NodePosition.msg`."""

    UNLOCALIZED = 0
    AMBIGUOUS = 1
    OK = 2
    ANCHOR = 3

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, eq=False)
class Points:
    """Named positions: anchors, or the truth.

    `positions` is (k, 2) or (k, 3). `sigmas` is (k,): the root-mean-square error of each
    position, with 0 for an exact one. Left out, all are exact.
    """

    ids: tuple[str, ...] = ()
    positions: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    sigmas: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        count = len(self.ids)
        positions = np.asarray(self.positions, float) if count else np.zeros((0, 3))
        sigmas = np.asarray(self.sigmas, float) if len(self.sigmas) else np.zeros(count)
        if positions.shape not in ((count, 2), (count, 3)) or sigmas.shape != (count,):
            raise LocalizationError("each id needs one position of 2 or 3 coordinates")
        seen: set[str] = set()
        usable = np.isfinite(positions).all(axis=1) & np.isfinite(sigmas) & (sigmas >= 0)
        for name, good in zip(self.ids, usable):
            if name in seen:
                raise LocalizationError(f"{name!r} is given two positions")
            if not good:
                raise LocalizationError(
                    f"{name!r} needs finite coordinates and a sigma of 0 or more"
                )
            seen.add(name)
        object.__setattr__(self, "ids", tuple(self.ids))
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "sigmas", sigmas)

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class RangeDifferences:
    """Time differences of arrival (TDoA), in units of length: one for each of k triples."""

    nodes: Ints = field(default_factory=lambda: np.zeros((0, 3), int))
    """(k, 3) indices of the source, the target and the reference, with target < reference."""
    values: Floats = field(default_factory=lambda: np.zeros(0))
    """(k,) median of the distance from source to target, less that from source to reference."""
    spreads: Floats = field(default_factory=lambda: np.zeros(0))
    """(k,) robust standard deviation of the readings; NaN where there are too few."""
    drifts: Floats = field(default_factory=lambda: np.zeros(0))
    """(k,) as `Network.drifts`."""

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, and one entry for each pair of which at least one heard the other.

    Build one with `Readings.network` or `load`. NaN stands for "not known" in every array.
    """

    ids: tuple[str, ...]
    """The n nodes, sorted."""
    links: Ints
    """(m, 2) indices into `ids`, the smaller first, sorted and without repeats."""
    ranges: Floats
    """(m,) robust centre of the pair's range readings; NaN for a link that was only heard."""
    sigmas: Floats
    """(m,) the error that the radios state for one reading."""
    rssi: Floats
    """(m,) signal strength in dBm."""
    pdr: Floats
    """(m,) share of packets delivered."""
    heard: Bools
    """(m, 2) whether the link was reported from its first node, and from its second."""
    directed: Floats
    """(m, 2) the range as reported from the link's first node, and from its second."""
    counts: Ints
    """(m,) number of range readings behind `ranges`."""
    spreads: Floats
    """(m,) robust standard deviation of those readings."""
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Number of readings that were left out, by cause."""
    anchors: Points = field(default_factory=Points)
    """Nodes at known positions. It may name nodes that appear in no link."""
    heights: Mapping[str, float] = field(default_factory=dict)
    """Known z of nodes, with which a 2D solve takes its ranges as slant ranges."""
    differences: RangeDifferences = field(default_factory=RangeDifferences)
    """The TDoA measurements. They make no entry in `links`."""
    drifts: Floats = field(default_factory=lambda: np.zeros(0))
    """(m,) standard deviation of the slow change in a link's readings, where that clearly exceeds
    their noise, and otherwise 0. It may be empty, which stands for all 0."""

    @cached_property
    def index(self) -> dict[str, int]:
        """Position of each id in `ids`."""
        return {name: k for k, name in enumerate(self.ids)}

    def with_anchors(self, anchors: Points) -> Network:
        """Return the same network with these anchors."""
        return replace(self, anchors=anchors)

    def with_heights(self, heights: Mapping[str, float]) -> Network:
        """Return the same network with these known heights."""
        return replace(self, heights=dict(heights))

    def known_heights(self) -> Floats:
        """Return (n,) each node's given z for a 2D solve, or NaN. An anchor's z is its height.

        Anchors without a z are at 0, unless other nodes have heights.
        """
        points = self.anchors.positions
        heights = np.full(len(self.ids), np.nan)
        tops = points[:, 2] if points.shape[1] == 3 else np.zeros(len(points))
        of_anchors = dict(zip(self.anchors.ids, tops)) if tops.any() or not self.heights else {}
        for name, height in {**of_anchors, **self.heights}.items():
            if name in self.index:
                heights[self.index[name]] = height
        return heights

    def linked_anchors(self, dim: int) -> tuple[Ints, Floats, Floats]:
        """Return node indices (k,), positions (k, dim) and sigmas (k,) of the anchors in `ids`."""
        anchors = self.anchors
        if anchors.positions.shape[1] < dim:
            raise LocalizationError("solving in 3D needs a z for every anchor")
        nodes = np.array([self.index.get(name, -1) for name in anchors.ids], int)
        rows = np.flatnonzero(nodes >= 0)
        rows = rows[np.argsort(nodes[rows])]
        return nodes[rows], anchors.positions[rows, :dim], anchors.sigmas[rows]


@dataclass(frozen=True, eq=False)
class Solution:
    """A position, an uncertainty and a status for each of n nodes."""

    ids: tuple[str, ...]
    positions: Floats
    """(n, 3), NaN where unlocalized. In 2D, z is the known height or 0."""
    sigmas: Floats
    """(n,) expected root-mean-square distance from the true position; NaN where unlocalized."""
    status: Ints
    """(n,) values of `Status`."""
    frames: Ints
    """(n,) 0 for the anchors' frame or the largest; 0 too where unlocalized."""
    dim: int
    report: Report = field(default_factory=Report)
    masters: Ints | None = None
    """(n,) index of the master of each node's cluster, or -1; None if the method has none."""

    @cached_property
    def index(self) -> dict[str, int]:
        """Position of each id in `ids`."""
        return {name: k for k, name in enumerate(self.ids)}

    @property
    def trusted(self) -> Bools:
        """(n,) whether each node is `ok` or an anchor, in frame 0."""
        return (self.status >= Status.OK) & (self.frames == 0)

    def counts(self) -> dict[str, int]:
        """Number of nodes of each status."""
        return {str(status): int((self.status == status).sum()) for status in reversed(Status)}
