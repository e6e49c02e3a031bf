"""The changes of a placed node's state that need no search."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools, Floats, Ints
from ...estimation.hypothesis import GATE
from ...estimation.rotations import rotate_z
from ..initialization.pose_search import HEADING_SIGMA
from ..inputs.links import Links
from ..nodes import State
from ..smoothing.window import Window
from .flips import may_have_flipped

# A body has no position any more once its sigma is over both of these.
_LOST_SHARE = 0.5  # of its typical range
_LOST_SIGMA = 2.0  # metres
_REST_SECONDS = 8.0  # that a body must stay within its own error to be taken for a beacon
_SIDE_BY_SIDE = 3.0  # seconds for which robots that drive alike may pass for settled
_SILENT_ANTENNA = 3.0  # seconds since a body's last range in which an antenna must have had one
_UNNOTICED_DUPLICATE = 4.0  # seconds for which two radios may have shared an id before it showed
_STALE_ODOMETRY = 2.5  # seconds before its end was noticed, during which odometry was forecast


class Transitions:
    """Switches each body's motion model as its odometry, its antennas and its motion change."""

    def __init__(self, window: Window, links: Links) -> None:
        self._window = window
        self._nodes = window.nodes
        self._links = links
        self._resting: dict[int, tuple[Floats, float]] = {}
        self._settled: dict[int, float] = {}

    def drop_odometry(self, odometry: Floats) -> None:
        """Let the robots whose odometry (slots, 4) has ended follow their ranges alone."""
        window = self._window
        nodes = self._nodes
        ended = self._window.now - _STALE_ODOMETRY
        for slot in np.flatnonzero(
            (nodes.state == State.DRIVEN) & np.isnan(odometry[:, 0])
        ).tolist():
            state = State.ORIENTED if nodes.multi_antenna[slot] else State.TRACKED
            window.keyframes.odometry[window.rows_of(slot, ended)] = np.nan  # it was a forecast
            self._switch(slot, state, ended)

    def update(self) -> None:
        """Apply every change that is due."""
        window, nodes = self._window, self._nodes
        without_odometry = nodes.bodies & (nodes.state != State.DRIVEN)
        lost = without_odometry & (
            nodes.sigmas > np.maximum(_LOST_SHARE * nodes.typical_ranges, _LOST_SIGMA)
        )
        lost &= np.count_nonzero(nodes.placed) > 1  # a body that is alone defines its frame
        window.unplace(np.flatnonzero(lost), window.now)
        window.unplace(may_have_flipped(window, self._links), window.now)
        duplicates = np.flatnonzero(nodes.duplicate & (nodes.state >= State.MAPPED))
        window.unplace(duplicates, window.now - _UNNOTICED_DUPLICATE)
        window.unplace(np.flatnonzero((nodes.state == State.MAPPED) & nodes.mobile), window.now)
        self._count_antennas()
        headed = nodes.covariances[:, 3, 3] < (HEADING_SIGMA / 2) ** 2
        for slot in np.flatnonzero((nodes.state == State.ORIENTED) & nodes.robot & headed).tolist():
            self._switch(slot, State.DRIVEN, window.now)
        if len(still := self._at_rest()):
            # The ranges of its rest stay in the window as the beacon's, to hold it in its place.
            rested = still[[slot in self._resting for slot in still.tolist()]]
            window.unplace(rested, window.now - _REST_SECONDS)
            for frame in np.unique(nodes.frames[still]).tolist():
                some = still[nodes.frames[still] == frame]
                positions = nodes.positions(some)[:, : nodes.dim]
                window.place_beacons(some, frame, positions, nodes.sigmas[some])

    def _count_antennas(self) -> None:
        """Drop the heading of a body with one working antenna, and seek it once it has two."""
        window, nodes = self._window, self._nodes
        if nodes.multi_antenna.any():
            recent = nodes.last_ranged > nodes.last_ranged[nodes.hosts] - _SILENT_ANTENNA
            heard = np.bincount(nodes.hosts, recent & nodes.mounted, len(nodes))
            for slot in np.flatnonzero((nodes.state == State.ORIENTED) & (heard < 2)).tolist():
                self._switch(slot, State.TRACKED, window.now - _SILENT_ANTENNA)
            back = (nodes.state == State.TRACKED) & nodes.multi_antenna & (heard > 1)
            window.unplace(
                np.flatnonzero(back & np.isin(nodes.frames, list(window.right_handed))),
                window.now - 1.0,
            )

    def _switch(self, slot: int, state: int, valid_until: float) -> None:
        """Carry on with another model of a body's motion, from `valid_until` on.

        The keyframes since then are kept, since it takes more than one to show a velocity.
        """
        window, nodes = self._window, self._nodes
        past = window.keyframes[window.rows_of(slot, valid_until)]
        past = past[(past.states >= State.TRACKED) & (past.times < window.now)]
        indices = np.vstack([past.variables, nodes.state_indices[slot]])
        poses, covariance = nodes.values[indices[:, :4]], nodes.covariances[slot, :4, :4]
        if state == State.TRACKED:
            own = np.flatnonzero((nodes.hosts == slot) & nodes.mounted)
            latest = own[nodes.last_ranged[own].argmax()] if len(own) else slot
            poses[:, :2] += rotate_z(nodes.arms[latest, :2], poses[:, 3])
        window.unplace(np.array([slot]), valid_until)
        window.newest(slot)
        rows = window.rows_of(slot)[-len(poses) :]
        covariance = covariance + 0.01 * np.eye(4)
        window.place_body(slot, state, nodes.frames[slot], rows, poses, covariance)

    def _at_rest(self) -> Ints:
        """Return the tracked nodes that have come to rest and need not be followed any more."""
        window, nodes = self._window, self._nodes
        plain = (nodes.state == State.TRACKED) & ~nodes.robot & ~nodes.multi_antenna & ~nodes.tag
        # Staying in one place means nothing in a frame that follows the swarm.
        frames, counts = np.unique(nodes.frames[nodes.placed & ~nodes.bodies], return_counts=True)
        held = {*frames[counts > 1].tolist(), *nodes.frames[nodes.state == State.DRIVEN].tolist()}
        resting = {}
        noise = window.ranges.noise.sigma
        still = self._long_settled(plain)
        for slot in np.flatnonzero(plain).tolist():
            if nodes.frames[slot] not in held:
                continue
            position = nodes.positions(slot)
            place, since = self._resting.get(slot, (position, window.now))
            stayed = norms(position - place) < GATE * noise
            if stayed:
                resting[slot] = place, since
            # Steady links are not enough here, since those of a slow robot are steady for seconds.
            still[slot] = stayed and window.now - since > _REST_SECONDS
        self._resting = resting
        return np.flatnonzero(still)

    def _long_settled(self, candidates: Bools) -> Bools:
        """Return the `candidates` (slots,) whose links stay steady for too long to be chance."""
        nodes, now = self._nodes, self._window.now
        slots = np.flatnonzero(candidates & nodes.settled)
        self._settled = {slot: self._settled.get(slot, now) for slot in slots.tolist()}
        return nodes.mask(slots[now - np.array([*self._settled.values()]) > _SIDE_BY_SIDE])
