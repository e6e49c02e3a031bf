"""Exporting the frame, and taking up one that was saved or that another tracker leads."""

from __future__ import annotations

import cmath

import numpy as np

from ..core.geometry import thickness
from ..core.network import Bools, Floats, Ints
from .alignment import align
from .compass import Compass
from .journal import Journal
from .movers import Model, Movers
from .poses import poses_of
from .saved_frame import SavedFrame
from .trails import Trails

_MOST_EXPORTED = 500
_RECENT = 2.0  # seconds over which a saved velocity still says where a node is
_REFINED_FOR = 10.0  # seconds for which nodes that come up later still improve the fit
_HEADING_SIGMA = 0.1


class Handover:
    """Holds a frame until enough of its nodes are placed here to move into it."""

    def __init__(self, movers: Movers, compass: Compass, trails: Trails, journal: Journal) -> None:
        self._movers, self._compass, self._trails, self._journal = movers, compass, trails, journal
        self._offered: SavedFrame | None = None
        self._shared, self._taken_at, self._waiting_since = 0, np.inf, np.inf

    def export(self, now: float) -> SavedFrame | None:
        """Return the frame as trusted nodes mark it: all tracked ones, and a sample of the rest."""
        movers, roster = self._movers, self._movers.roster
        slots = roster.in_order()[1]
        slots = slots[roster.trusted[slots]]
        if self._offered is not None and not self._shared and len(slots) <= roster.dim:
            return self._offered
        if not len(slots):
            return None
        sample = np.random.default_rng(0).permutation(len(slots)) < _MOST_EXPORTED
        slots = slots[sample | roster.tracked[slots]]
        velocities = np.zeros((len(roster), roster.dim))
        odometry = np.full((len(roster), 3), np.nan)
        still = ~roster.tracked & ~roster.moving
        for row, member in enumerate(movers.members):
            still[member.slot] = member.model is Model.PINNED
            rate = movers.filter.state[row, 1]
            if member.trail is None:
                velocities[member.slot] = rate
                continue
            step = complex(*rate[:2]) * (member.antenna - member.trail.antenna_at(now - 0.2)) / 0.2
            velocities[member.slot, :2] = step.real, step.imag
        for slot, pose in poses_of(movers).items():
            odometry[slot] = pose.map_to_odom
        ids = tuple(roster.names[slot] for slot in slots)
        return SavedFrame(
            now,
            ids,
            roster.positions[slots],
            velocities[slots],
            still[slots],
            odometry[slots],
            self._compass.handed,
        )

    def offer(self, frame: SavedFrame) -> None:
        """Move into this frame at the first update that allows it."""
        if frame.positions.shape[1] != self._movers.roster.dim:
            self._journal.warn("the saved frame has another number of dimensions, and is ignored")
            return
        self._offered, self._shared, self._taken_at = frame, 0, np.inf

    def waiting(self, now: float) -> bool:
        """Whether positions are about to jump into an offered frame."""
        return 0 <= now - self._waiting_since < _RECENT

    def update(self, now: float, *, fixed: bool) -> None:
        """Take up the offered frame, unless anchors or axes have `fixed` this one."""
        frame, roster = self._offered, self._movers.roster
        if frame is None or fixed or now - self._taken_at > _REFINED_FOR:
            self._offered, self._waiting_since = None, np.inf
            return
        slots = roster.find(frame.ids)
        shared = slots >= 0
        shared[shared] = roster.trusted[slots[shared]]
        if shared.sum() < min(roster.dim + 1, max(len(slots), 2)):
            if roster.trusted.any() and not self._shared:
                self._waiting_since = min(self._waiting_since, now)
        elif shared.sum() > self._shared:
            self._take(frame, slots, shared, now)
            self._shared, self._taken_at = int(shared.sum()), min(self._taken_at, now)
            self._waiting_since = np.inf

    def _take(self, frame: SavedFrame, slots: Ints, shared: Bools, now: float) -> None:
        movers, roster, compass = self._movers, self._movers.roster, self._compass
        targets, current = self._forecast(frame, now)
        choices = (shared & frame.still & ~roster.moving[slots], shared & current, shared)
        used = next((choice for choice in choices if choice.sum() > roster.dim), shared)
        fit = align(roster.positions[slots[used]], targets[used], mirror=not compass.handed)
        tolerance = max(4 * movers.links.noise, 0.05 * movers.links.typical)
        if np.median(fit.errors) > tolerance:
            if compass.handed and not frame.right_handed:
                return  # its tracker has yet to learn that it is a mirror image
            self._journal.warn("the nodes have moved since the frame was saved: it is a best fit")
        movers.move(fit.motion)
        told = np.median(fit.errors) <= tolerance < 2 * thickness(targets[used])
        if frame.right_handed and told and not compass.handed:
            compass.handed = True
            near = np.linalg.norm(roster.positions[slots] - targets, axis=1) < tolerance
            self._take_headings(frame, slots, shared & near)

    def _forecast(self, frame: SavedFrame, now: float) -> tuple[Floats, Bools]:
        """Return where the frame's nodes are by now (k, dim), and for which that is known."""
        age = now - frame.time
        recent = abs(age) < _RECENT
        targets, known = frame.positions + frame.velocities * age * recent, frame.still | recent
        for row in np.flatnonzero(np.isfinite(frame.map_to_odom).all(axis=1)):
            trail = self._trails.get(frame.ids[row])
            if trail is not None:
                x, y, yaw = frame.map_to_odom[row]
                reported = (trail.antenna_at(now) - trail.shift) / trail.turn
                point = complex(x, y) + cmath.rect(1, yaw) * reported
                targets[row, :2], known[row] = (point.real, point.imag), True
        return targets, known

    def _take_headings(self, frame: SavedFrame, slots: Ints, confirmed: Bools) -> None:
        yaws = dict(zip(slots[confirmed].tolist(), frame.map_to_odom[confirmed, 2]))
        for row, member in enumerate(self._movers.members):
            trail, yaw = (
                self._trails.get(self._movers.roster.names[member.slot]),
                yaws.get(member.slot),
            )
            if trail is not None and yaw is not None and np.isfinite(yaw):
                self._movers.drive(row, trail, cmath.rect(1, yaw) / trail.turn, _HEADING_SIGMA)
