"""Putting odometry to use: the frame's handedness, and which robots it drives."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..core.geometry import Motion, thickness
from ..core.network import Bools, Floats, Ints, Status
from .alignment import align, as_points
from .heading import Finding, find_headings
from .journal import Journal
from .links import Ranges
from .movers import Model, Movers
from .path_fit import Paths
from .trails import WINDOW, Trail, Trails, antennas_at

_RANGES_PER_NODE, _FEWEST_RANGES, _MOST_RANGES = 60, 600, 2500
_MOST_NODES = 160
_ENOUGH_ROBOTS = 4  # to fix each other with no help from nodes that may or may not be still


class Compass:
    """Until the frame is known to be right-handed, odometry cannot be used in it."""

    def __init__(self, movers: Movers, trails: Trails, journal: Journal) -> None:
        self._movers, self._trails, self._journal = movers, trails, journal
        self._history: deque[Ranges] = deque()
        self._next_try, self._tries = -np.inf, 0
        self.handed = False
        self.left_handed = False
        """Whether the user's axes make the frame a mirror image."""

    def remember(self, batch: Ranges, robots: Bools, now: float) -> None:
        """Keep the robots' ranges for as long as their paths."""
        batch = batch[(robots[batch.first] | robots[batch.second]) & np.isfinite(batch.ranges)]
        if len(batch):
            self._history.append(batch)
        while self._history and self._history[0].times.max() < now - WINDOW:
            self._history.popleft()

    def forget(self) -> None:
        """Drop the kept ranges, since slots have changed hands."""
        alive = self._movers.roster.alive
        marked = ((batch, alive[batch.first] & alive[batch.second]) for batch in self._history)
        kept = (batch if rows.all() else batch[rows] for batch, rows in marked)
        self._history = deque(batch for batch in kept if len(batch))

    def connect(self) -> None:
        """Let odometry drive each member that has it, and no other."""
        movers, roster = self._movers, self._movers.roster
        for row, member in enumerate(movers.members):
            usable = self.handed and not roster.declared[member.slot]
            trail = self._trails.get(roster.names[member.slot]) if usable else None
            if trail is not member.trail:
                movers.drive(row, trail) if trail else movers.set_model(row, Model.FREE)

    def seek(self, robots: Bools, axes_named: bool, now: float) -> None:
        """Fit the robots' paths, if that could settle handedness or place a robot."""
        roster = self._movers.roster
        sought = robots & ~roster.twin & ~(roster.trusted & self.handed)
        if roster.dim != 2 or now < self._next_try or not self._history or not sought.any():
            return
        trails = [self._trails[roster.names[slot]] for slot in np.flatnonzero(sought)]
        if not any(self._telling(trail, now) for trail in trails):
            return
        slots, paths, headings = self._gather(robots, sought, now)
        self._tries += 1
        self._next_try = now + min(0.3 + 0.04 * (~paths.fixed).sum() + 0.1 * self._tries, 4.0)
        if len(paths.ranges) < 20 or not 0 < (~paths.fixed).sum() <= _MOST_NODES:
            return
        positions = np.where(roster.charted[slots], roster.positions[slots] @ [1, 1j], np.nan)
        finding = find_headings(paths, positions, headings, handed=self.handed, seed=self._tries)
        if not np.isfinite(finding.heading_sigmas).any():
            return
        motion = Motion(np.eye(2), np.zeros(2))
        if not self.handed:
            settled = self._settle(slots, paths.fixed, finding, axes_named)
            if settled is None:
                return
            motion = settled
        self._tries = 0
        self._take(slots, paths.fixed, finding, motion)

    def _telling(self, trail: Trail, now: float) -> bool:
        """Whether a path is long enough for a heading, and bent enough for handedness."""
        points = antennas_at([trail], np.zeros(33, int), np.linspace(now - WINDOW, now, 33))
        points, noise = points[np.isfinite(points)], self._movers.links.noise
        if len(points) < 3 or abs(points - points[-1]).max() < 5 * noise:
            return False
        return self.handed or thickness(as_points(points)) > 0.3 * noise

    def _gather(self, robots: Bools, sought: Bools, now: float) -> tuple[Ints, Paths, Floats]:
        """Return the slots (n,) that take part, their ranges, and their known headings (n,)."""
        movers, roster, links = self._movers, self._movers.roster, self._movers.links
        headings, fixed = np.zeros(len(roster), complex), roster.trusted & ~roster.tracked
        if self.handed:
            driven = movers.having(Model.DRIVEN)
            headings[movers.slots[driven]] = movers.filter.state[driven, 1] @ [1, 1j]
            fixed[movers.slots[~movers.having(Model.FREE)]] = True
            fixed &= roster.trusted
            usable = fixed | sought
        else:
            usable = robots | fixed | roster.settled | roster.declared
            usable |= robots.sum() < _ENOUGH_ROBOTS
        batch = Ranges.joined(self._history)
        usable &= ~roster.twin
        kept = usable[batch.first] & usable[batch.second] & (batch.times > now - WINDOW)
        rows = np.flatnonzero(kept & (sought[batch.first] | sought[batch.second]))
        most = np.clip(_RANGES_PER_NODE * sought.sum(), _FEWEST_RANGES, _MOST_RANGES)
        batch = batch[np.random.default_rng(0).permutation(rows)[:most]]
        ends = np.column_stack([batch.first, batch.second])
        strides, driven = np.zeros(ends.shape, complex), robots[ends]
        owners, which = np.unique(ends[driven], return_inverse=True)
        trails = [self._trails[roster.names[slot]] for slot in owners]
        present = np.array([trail.antenna_at(now) for trail in trails])[which]
        strides[driven] = antennas_at(trails, which, batch.times[driven.nonzero()[0]]) - present
        known = np.isfinite(strides).all(axis=1)
        batch, ends, strides = batch[known], ends[known], strides[known]
        far, config = abs(strides), movers.config
        drift = config.odometry_drift**2 * far + config.heading_drift**2 * far**3 / 3
        slots, local = np.unique(ends, return_inverse=True)
        paths = Paths(
            local.reshape(ends.shape),
            strides,
            roster.heights[batch.first] - roster.heights[batch.second],
            batch.ranges - links.offset - roster.offsets[ends].sum(axis=1),
            np.sqrt(np.fmax(batch.sigmas, links.noise) ** 2 + drift.sum(axis=1)),
            fixed[slots],
        )
        return slots, paths, np.where(fixed, headings, 0)[slots]

    def _settle(self, slots: Ints, fixed: Bools, found: Finding, axes_named: bool) -> Motion | None:
        """Make the frame right-handed if the finding shows how, and return its motion into it."""
        movers, roster = self._movers, self._movers.roster
        if found.placed[~fixed].mean() < 2 / 3:
            return None
        shared = found.placed & roster.charted[slots]
        points, weights = as_points(found.positions[shared]), np.where(fixed[shared], 1e6, 1)
        others = roster.trusted.sum() > roster.trusted[slots].sum()
        if shared.sum() > 2 and thickness(points) > 2 * movers.links.noise:
            fit = align(points, roster.positions[slots[shared]])
            if fit.motion.mirrors:
                self.left_handed = axes_named
                if axes_named:
                    self._journal.warn(
                        "the named axes are left-handed: name a node on the other side"
                    )
                    return None
                self._journal.warn(
                    "odometry showed the frame to be a mirror image, so it was flipped"
                )
                movers.move(_mirror(roster.positions[roster.status == Status.ANCHOR]))
        elif others:
            return None
        self.handed = True
        if not shared.any():
            return Motion(np.eye(2), np.zeros(2))
        return align(points, roster.positions[slots[shared]], mirror=False, weights=weights).motion

    def _take(self, slots: Ints, fixed: Bools, found: Finding, motion: Motion) -> None:
        movers, roster = self._movers, self._movers.roster
        positions, turn = motion(as_points(found.positions)), complex(*motion.matrix[0])
        for node in np.flatnonzero(found.placed & ~fixed):
            trail, sigma = self._trails.get(roster.names[slots[node]]), found.heading_sigmas[node]
            row = movers.place(slots[node], positions[node], found.sigmas[node], Status.OK)
            if trail and np.isfinite(sigma):
                movers.drive(row, trail, turn * found.headings[node], max(1.5 * sigma, 0.03))


def _mirror(anchors: Floats) -> Motion:
    """Return the reflection that keeps up to two anchors in place, or else the x axis."""
    origin = anchors[0] if len(anchors) else np.zeros(2)
    line = anchors[-1] - origin if len(anchors) > 1 else np.array([1.0, 0.0])
    matrix = 2 * np.outer(line, line) / (line @ line) - np.eye(2)
    return Motion(matrix, origin - matrix @ origin)
