"""A node's measurements to the neighbours whose positions are known: the input of a search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ...estimation.registration import BodyRanges
from ..column_table import ColumnTable
from ..inputs.measurements import link_keys
from ..models.keyframes import sites_of
from ..smoothing.window import Window

INSTANT = 4.0
"""The seconds that a round of slow ranging may take."""

_MOST_ROWS = 60  # of one search: more only repeat the same geometry


@dataclass(eq=False)
class NeighbourRanges(ColumnTable):
    """m measurements, seen from one of their ends. Lengths are calibrated, in metres."""

    times: Floats
    links: Ints
    """A number that is the same for measurements among the same radios."""
    radios: Ints
    """The radio at this end."""
    others: Ints
    """The host at the other end."""
    frames: Ints
    """The frame of the other end."""
    poses: Floats
    """(m, 4) of this end by its odometry."""
    arms: Floats
    points: Floats
    """(m, 3) where the other end was."""
    references: Floats
    """(m, 3) where a TDoA's reference was, or NaN."""
    ranges: Floats
    variances: Floats

    def thinned(self) -> NeighbourRanges:
        """Return few enough rows for a search, spread over the whole time."""
        order = np.argsort(self.times, kind="stable")
        if len(order) > _MOST_ROWS:  # at random, since every k-th row may be of the same link
            order = order[np.sort(np.random.default_rng(0).permutation(len(order))[:_MOST_ROWS])]
        return self[order]

    def newest(self) -> NeighbourRanges:
        """Return the newest row of each link."""
        order = np.argsort(-self.times, kind="stable")
        return self[order[np.unique(self.links[order], return_index=True)[1]]].thinned()

    def observations(self, arms: Floats, extra_sigmas: Floats | float = 0.0) -> BodyRanges:
        """Return the rows for a registration in which this end is at `arms` (m, 3)."""
        sigmas = np.sqrt(self.variances + extra_sigmas**2)
        return BodyRanges(arms, self.points, self.ranges, sigmas, self.references, self.links)


class RangeIndex:
    """The window's measurements by node. Make a new one to see the nodes placed since."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self.rows = window.measurements
        self.attached = window.ranges.attach(self.rows, window.keyframes)
        self.points: Floats = np.full((len(self.rows), 3, 3), np.nan)
        """(m, 3, 3) where each radio of each measurement was, if it is placed."""
        for end in range(2 + bool((self.rows.radios[:, 2] >= 0).any())):
            hosts, found = self.attached.hosts[:, end], self.attached.keyframes[:, end]
            states = window.ranges.states(hosts, found, window.keyframes, window.now)
            sites = sites_of(window.nodes, self.rows, end, states)
            self.points[:, end] = sites.points(window.nodes.values)
        self.points[self.rows.radios < 0] = np.nan
        ends = self.attached.hosts[:, :2].ravel()
        self._order = np.argsort(ends, kind="stable")
        self._sorted = ends[self._order]

    def neighbours(self, slot: int) -> Ints:
        """Return the hosts that a host has measurements with."""
        rows, ends = self._rows_of(slot)
        return np.unique(self.attached.hosts[rows, 1 - ends])

    def of(self, slot: int, since: float) -> list[NeighbourRanges]:
        """Return a host's ranges to each frame from this time on, those to frame 0 first."""
        rows, ends = self._rows_of(slot)
        frames = self.attached.frames[rows, 1 - ends]
        ranged = self.rows.radios[rows, 2] < 0
        usable = (frames >= 0) & (self.rows.times[rows] >= since)
        usable &= ranged | ((ends == 0) & (self.attached.frames[rows, 2] == frames))
        if not usable.any():
            return []
        measured = self.seen_from(rows[usable], ends[usable])
        return [measured[measured.frames == frame] for frame in np.unique(measured.frames)]

    def to_still(self, slot: int, since: float) -> NeighbourRanges:
        """Return a robot's ranges with odometry to the nodes that seem still, placed or not."""
        rows, ends = self._rows_of(slot)
        usable = (self.rows.radios[rows, 2] < 0) & (self.rows.times[rows] >= since)
        usable &= ~self._window.nodes.mobile[self.attached.hosts[rows, 1 - ends]]
        usable &= np.isfinite(self.rows.poses[rows, ends]).all(axis=1)
        return self.seen_from(rows[usable], ends[usable])

    def seen_from(self, rows: Ints, ends: Ints) -> NeighbourRanges:
        """Return these rows (m,) as seen from the `ends` (m,), each of which is 0 or 1."""
        window = self._window
        some = self.rows[rows]
        each = np.arange(len(rows))
        others = self.attached.hosts[rows, 1 - ends]
        # Most of a body's error is shared with its neighbours, and moves the result with them.
        most = window.ranges.noise.sigma * np.where(window.nodes.bodies[others], 0.5, 2.0)
        sigmas = np.minimum(np.nan_to_num(window.nodes.sigmas[others]), most)
        # A search knows no biases. Its robust loss copes with about half of what walls add.
        variances = window.ranges.noise.variances(some) + window.ranges.noise.wall_bias**2 / 2
        return NeighbourRanges(
            some.times,
            link_keys(some.radios),
            some.radios[each, ends],
            others,
            self.attached.frames[rows, 1 - ends],
            some.poses[each, ends],
            some.arms[each, ends],
            self.points[rows, 1 - ends],
            self.points[rows, 2],
            window.ranges.corrected(some),
            variances + sigmas**2 / window.nodes.dim,
        )

    def _rows_of(self, slot: int) -> tuple[Ints, Ints]:
        start, stop = np.searchsorted(self._sorted, [slot, slot + 1])
        return np.divmod(self._order[start:stop], 2)
