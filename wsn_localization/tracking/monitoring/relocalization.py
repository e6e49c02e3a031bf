"""Relocalization of lost bodies, and of anchors or beacons that were moved.

Each suspect is searched for afresh. If the search is decisive, the node goes where it says. If it
only shows that the node is not where it was thought to be, the node is unplaced, and starts anew.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms
from ..diagnostics import Diagnostics
from ..initialization.backoff import Backoff
from ..initialization.initializer import Initializer
from ..initialization.neighbour_ranges import NeighbourRanges, RangeIndex
from ..initialization.pose_search import SearchResult
from ..models.nlos_biases import LARGEST_NLOS, WALL_EXCESS
from ..nodes import State
from ..smoothing.window import Window
from .fault_detection import CONFIRMED, LONGEST_NLOS, Fault, FaultDetector

_LEAST_INLIERS = 0.8  # share of the ranges that a new place must fit, to overrule the filter
_MOVED_BY_HAND = 1.0  # metres: a smaller jump is only a correction
_LOST_AGAIN_WITHIN = 10.0  # seconds: a robot that is lost twice so soon has bad odometry
_ODOMETRY_REJECTED_FOR = 60.0  # seconds for which that is then not used
_PATIENCE = 3.0  # seconds for which a contradicted node stays in the graph
_MOVED_SIGMAS = 4.0  # sigmas from its old position at which a node counts as moved
_LOST = "the ranges no longer fit, as if it was moved by hand"


class Relocalizer:
    """Moves or unplaces the nodes that the `detector` suspects."""

    def __init__(
        self,
        window: Window,
        detector: FaultDetector,
        initializer: Initializer,
        diagnostics: Diagnostics,
    ) -> None:
        self._window = window
        self._nodes = window.nodes
        self._detector = detector
        self._initializer = initializer
        self._diagnostics = diagnostics
        self._backoff = Backoff()
        self._lost: dict[int, float] = {}
        self.moved_anchors: dict[str, str] = {}
        """The anchors that are no longer where the user put them, and how that showed."""

    def update(self) -> None:
        """Search for the suspects that are due, and for the nodes with an undecided mirror."""
        window, nodes, suspects = self._window, self._nodes, self._detector.suspects
        self._backoff.begin(window.now)
        undecided = np.flatnonzero(np.isfinite(nodes.mirror_plane)).tolist()
        faults = dict.fromkeys(undecided, Fault(window.now, False)) | suspects
        if due := [slot for slot in faults if self._backoff.due(slot)]:
            index = RangeIndex(window)
            for slot in due:
                self._backoff.tried(slot, False)
                moved = slot in suspects and not nodes.bodies[slot]
                for measured in index.of(slot, faults[slot].onset if moved else -np.inf):
                    if measured.frames[0] == nodes.frames[slot] and nodes.placed[slot]:
                        self._search(slot, measured, faults[slot])
        overdue = nodes.inconsistent_since < window.now - _PATIENCE
        for slot in np.flatnonzero(overdue & (nodes.state >= State.MAPPED)).tolist():
            self._diagnostics.warn(_LOST, nodes.names[slot])
            self._release(slot, nodes.inconsistent_since[slot] - 1.0)

    def release_anchor(self, slot: int, how: str) -> None:
        """Stop taking a node for an anchor, or for still, and name it."""
        nodes = self._nodes
        if nodes.state[slot] == State.ANCHOR:
            self.moved_anchors[nodes.names[slot]] = how
        self._diagnostics.warn("an anchor or a beacon has been moved", nodes.names[slot])
        nodes.declared_still[slot] = False

    def _search(self, slot: int, measured: NeighbourRanges, fault: Fault) -> None:
        """Search for one node, as a body or as a beacon, and act on the result."""
        nodes, initializer = self._nodes, self._initializer
        as_body = nodes.bodies[slot] or initializer.can_follow(slot, measured)
        search = initializer.at_instant if as_body else initializer.pose_search.as_beacon
        if (found := search(slot, measured)) is None:
            return
        # These ranges are only a part of a solved sensor's, so they may unplace it and no more.
        if found.decided and nodes.state[slot] != State.SOLVED:
            (self._move_body if as_body else self._move_beacon)(slot, found, fault)
        elif self._is_elsewhere(slot, found, fault) and self._rules_out(slot, fault):
            self._release(slot, fault.onset - 0.5)

    def _is_elsewhere(self, slot: int, found: SearchResult, fault: Fault) -> bool:
        """Whether the search puts a node further off than its errors, or than NLOS, could."""
        distance = self._distance(slot, found)
        # A far place across the lines of sight can fit ranges that a wall makes a little long.
        beyond_nlos = distance > LARGEST_NLOS and fault.excess >= WALL_EXCESS
        return distance > _MOVED_SIGMAS * self._sigma(slot, found) and (fault.short or beyond_nlos)

    def _rules_out(self, slot: int, fault: Fault) -> bool:
        """Whether a fault rules out a node's place. It never outweighs a survey or odometry."""
        state = self._nodes.state[slot]
        # A solved sensor is not released by time, as the smoother's nodes are.
        outvoted = state == State.SOLVED and np.isfinite(self._nodes.inconsistent_since[slot])
        confirmed = self._window.now - fault.onset > CONFIRMED
        return state not in (State.ANCHOR, State.DRIVEN) and confirmed and (fault.short or outvoted)

    def _move_body(self, slot: int, found: SearchResult, fault: Fault) -> None:
        """Put a body where a decisive search has found it, if that is far or the fault lasts."""
        nodes = self._nodes
        far = self._distance(slot, found) > _MOVED_SIGMAS * self._sigma(slot, found)
        # NLOS ranges can agree on a wrong place, so one instant does not overrule odometry, and
        # ranges that all read long do so only once they have outlasted NLOS.
        driven = nodes.state[slot] == State.DRIVEN
        far &= found.fix.inliers.mean() > _LEAST_INLIERS and not driven
        lasted = self._window.now - nodes.inconsistent_since[slot]
        needed = LONGEST_NLOS if driven and not fault.short else CONFIRMED
        if (far and np.isinf(lasted)) or lasted > needed:
            if self._distance(slot, found) > _MOVED_BY_HAND and np.isinf(nodes.mirror_plane[slot]):
                self._diagnostics.warn(_LOST, nodes.names[slot])
            if nodes.heading_given[slot]:
                self._diagnostics.warn(
                    "the ranges contradict the initial pose, so it is not used", nodes.names[slot]
                )
            self._release(slot, fault.onset - 0.5)
            self._initializer.place_at_instant(slot, found)
        elif np.isinf(found.mirror_plane):
            nodes.mirror_plane[slot] = np.inf

    def _move_beacon(self, slot: int, found: SearchResult, fault: Fault) -> None:
        """Map a beacon or an anchor anew, if a decisive search has found it elsewhere."""
        if self._is_elsewhere(slot, found, fault):
            self.release_anchor(slot, f"it has been moved by {self._distance(slot, found):.1f} m")
            self._release(slot, fault.onset)
            self._initializer.place_beacon(slot, found)
        elif np.isinf(found.mirror_plane):
            self._nodes.mirror_plane[slot] = np.inf

    def _release(self, slot: int, valid_until: float) -> None:
        """Unplace a node, whose ranges were good until `valid_until`, and clear its record."""
        nodes, now = self._nodes, self._window.now
        if nodes.robot[slot] and np.isfinite(nodes.inconsistent_since[slot]):
            self._lost = {
                other: time for other, time in self._lost.items() if now - time < _LOST_AGAIN_WITHIN
            }
            if slot in self._lost:
                text = "the ranges contradict the odometry, which may be stuck, so it is not used"
                self._diagnostics.warn(text, nodes.names[slot])
                nodes.odometry_rejected_until[slot] = now + _ODOMETRY_REJECTED_FOR
                nodes.robot[slot] = False
                nodes.moving[slot] = True
            self._lost[slot] = now + _ODOMETRY_REJECTED_FOR * (slot in self._lost)
        self._window.unplace(np.array([slot]), valid_until)
        # If hardly a node is left, the noise was learned from a wrong map.
        if np.count_nonzero(nodes.placed) <= 1:
            self._window.ranges.noise.forget_residuals()
        self._detector.clear(slot)

    def _distance(self, slot: int, found: SearchResult) -> float:
        """Return the metres from a node's estimate to where a search has found it."""
        gap = norms(found.fix.pose[:3] - self._nodes.positions(slot))
        if not self._nodes.multi_antenna[slot]:  # the search has found the antenna, not the base
            gap -= norms(self._nodes.arms[slot, :2])
        return float(gap)

    def _sigma(self, slot: int, found: SearchResult) -> float:
        """Return the standard deviation of that distance for a node that has not moved."""
        own = np.nan_to_num(self._nodes.sigmas[slot])
        return float(np.sqrt(found.fix.sigma**2 + own**2 + self._window.ranges.noise.sigma**2))
