"""Fault detection and isolation: lost bodies, and anchors or beacons that were moved.

A link fails while most of its innovations are outliers. NLOS makes a range long and never short. So
a link that reads short shows a wrong position, and long ones do so only if most of a node's links
are. A node that is blamed is searched for afresh.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools, Floats
from ..diagnostics import Diagnostics
from ..graph.filter import Innovations
from ..graph.window import Window
from ..initialization.backoff import Backoff
from ..initialization.initializer import Initializer
from ..initialization.neighbour_ranges import RangeIndex
from ..initialization.pose_search import SearchResult
from ..inputs.links import Links
from ..nodes import State

_KEPT_SHARE = 0.65  # of a link's record with each reading, so that two outliers make it fail
# Shares of outliers in that record: below which a link fits, above which it fails, and reads short.
_FITTING, _FAILING, _SHORT = 0.3, 0.5, 0.4
_LEAST_INLIERS = 0.8  # share of the ranges that a new place must fit, to overrule the filter
_MOST_LINKS = 0.6  # share of a node's links that must fail to contradict it
_LONG_LINKS = 3  # that must read long together, since NLOS rarely strikes so many at once
_LONGEST_NLOS = 3.0  # seconds after which a long link is worth a search
_LARGEST_NLOS = 3.0  # metres that a wall may seem to move an anchor
# The probabilities that a beacon has been moved, before and after the fault has outlasted NLOS.
# The first is generous: it keeps a displacement along the link within about three sigma.
_MOVED_AT_FIRST, _MOVED_IF_LASTING = 0.1, 0.5
_MOVED_BY_HAND = 1.0  # metres: a smaller jump is only a correction
_LOST_AGAIN_WITHIN = 10.0  # seconds: a robot that is lost twice so soon has bad odometry
_ODOMETRY_REJECTED_FOR = 60.0  # seconds for which that is then not used
_CONFIRMED = 0.6  # seconds for which a contradiction must last before a node is placed anew
_PATIENCE = 3.0  # seconds for which a contradicted node stays in the graph
_MOVED_SIGMAS = 4.0  # sigmas from its old position at which a node counts as moved


class FaultDetector:
    """Watches the filter's innovations, and relocalizes the nodes that they contradict."""

    def __init__(
        self, window: Window, links: Links, initializer: Initializer, diagnostics: Diagnostics
    ) -> None:
        self._window, self._nodes, self._links = window, window.nodes, links
        self._initializer, self._diagnostics, self._backoff = initializer, diagnostics, Backoff()
        self._suspects: dict[int, tuple[float, bool]] = {}
        self._lost: dict[int, float] = {}
        self.moved_anchors: dict[str, str] = {}
        """The anchors that are no longer where the user put them, and how that showed."""

    def record(self, innovations: Innovations) -> None:
        """Update each link's shares of long and short outliers, and find the nodes to blame."""
        table, now = self._links.table, self._window.now
        rows = self._links.rows(innovations.radios)
        outliers = innovations.outliers[rows >= 0]
        # A time difference that is off either way is like a long range: NLOS can explain it.
        short = ((innovations.residuals < 0) & (innovations.radios[:, 2] < 0))[rows >= 0]
        residuals = innovations.residuals[rows >= 0]
        rows, which, counts = np.unique(rows[rows >= 0], return_inverse=True, return_counts=True)
        for column, flags in (("short", outliers & short), ("long", outliers & ~short)):
            change = np.bincount(which, flags, len(rows)) / counts - table[column][rows]
            table[column][rows] += change * (1 - _KEPT_SHARE**counts)
        table["residual"][rows] = np.bincount(which, residuals, len(rows)) / counts
        table["last_fitted"][rows[~self._checked()[rows]]] = now
        table["last_fitted"][rows[table["short"][rows] + table["long"][rows] < _FITTING]] = now
        table["last_checked"][rows] = now
        self._isolate()

    def search(self) -> None:
        """Search for each suspect afresh, and move it if it is clearly somewhere else."""
        window, nodes = self._window, self._nodes
        self._backoff.begin(window.now)
        undecided = np.flatnonzero(np.isfinite(nodes.mirror_plane)).tolist()
        suspects = dict.fromkeys(undecided, (window.now, False))
        due = {
            slot: why
            for slot, why in (suspects | self._suspects).items()
            if self._backoff.due(slot)
        }
        index = RangeIndex(window) if due else None
        for slot, (onset, short) in due.items():
            assert index is not None
            self._backoff.tried(slot, False)
            since = -np.inf if nodes.bodies[slot] or slot not in self._suspects else onset
            for measured in index.of(slot, since):
                if measured.frames[0] != nodes.frames[slot] or not nodes.placed[slot]:
                    continue
                if nodes.bodies[slot] or self._initializer.can_follow(slot, measured):
                    self._move_body(
                        slot, self._initializer.at_instant(slot, measured), onset, short
                    )
                else:
                    self._move_beacon(
                        slot, self._initializer.pose_search.as_beacon(slot, measured), onset, short
                    )
        overdue = (nodes.inconsistent_since < window.now - _PATIENCE) & (
            nodes.state >= State.MAPPED
        )
        for slot in np.flatnonzero(overdue).tolist():
            self._diagnostics.warn(
                "the ranges no longer fit, as if it was moved by hand", nodes.names[slot]
            )
            self._release(slot, nodes.inconsistent_since[slot] - 1.0)

    def release_anchor(self, slot: int, how: str) -> None:
        """Stop taking a node for an anchor, or for still, and name it."""
        nodes = self._nodes
        if nodes.state[slot] == State.ANCHOR:
            self.moved_anchors[nodes.names[slot]] = how
        self._diagnostics.warn("an anchor or a beacon has been moved", nodes.names[slot])
        nodes.declared_still[slot] = False

    def _checked(self) -> Bools:
        """Whether each link's readings are being compared with their predictions."""
        table = self._links.table
        return self._window.now - table["last_checked"] < np.maximum(1.0, 2.5 * table["period"])

    def _isolate(self) -> None:
        """Blame the failing links on bodies first, and what is left of them on beacons."""
        links, nodes, table, now = self._links, self._nodes, self._links.table, self._window.now
        checked = self._checked()
        failing, self._suspects = checked & (table["short"] + table["long"] > _FAILING), {}
        inconsistent, nodes.move_variances[:] = np.zeros(len(nodes), bool), 0.0
        if failing.any():
            short = failing & (table["short"] > _SHORT)
            inconsistent = self._inconsistent(checked, failing, short) & nodes.bodies
            reliable = (
                ~inconsistent[nodes.hosts[links.first]] & ~inconsistent[nodes.hosts[links.second]]
            )
            beacons = (nodes.state == State.ANCHOR) | (nodes.state == State.MAPPED)
            inconsistent |= (
                self._inconsistent(checked & reliable, failing & reliable, short & reliable)
                & beacons
            )
            lasting = failing & (now - table["last_fitted"] > _LONGEST_NLOS)
            nodes.move_variances = self._move_variances(
                checked & reliable, failing & reliable, lasting
            )
            shorts, total = self._per_host(short & reliable), self._per_host(checked)
            suspect = (shorts + self._per_host(lasting & reliable) > 0) & (
                5 * self._per_host(failing) >= total
            )
            for slot in np.flatnonzero(inconsistent | suspect & (beacons | nodes.bodies)).tolist():
                own = failing & (
                    (nodes.hosts[links.first] == slot) | (nodes.hosts[links.second] == slot)
                )
                reads_short = (own & short).any() if nodes.bodies[slot] else shorts[slot]
                self._suspects[slot] = (
                    float(np.median(table["last_fitted"][own])),
                    bool(reads_short),
                )
        nodes.inconsistent_since = np.where(
            inconsistent, np.minimum(nodes.inconsistent_since, now), np.inf
        )

    def _move_variances(self, checked: Bools, failing: Bools, lasting: Bools) -> Floats:
        """Return the expected squared displacement (slots,) of the beacons whose links fail.

        A beacon that is moved away from the only bodies in reach reads long, as under NLOS. It has
        then moved at least as far as the residual, with a probability that grows as this lasts.
        """
        links = self._links
        chances = np.where(lasting, _MOVED_IF_LASTING, _MOVED_AT_FIRST)
        sums = links.per_node(failing, (chances * links.table["residual"] ** 2)[failing])
        counts = links.per_node(failing)
        most = (counts >= _MOST_LINKS * links.per_node(checked)) & (
            self._nodes.state == State.MAPPED
        )
        return most * sums / np.maximum(counts, 1)

    def _inconsistent(self, checked: Bools, failing: Bools, short: Bools) -> Bools:
        """Return which hosts (slots,) have too many failing links, given three masks of links."""
        count, shorts, nodes = self._per_host(failing), self._per_host(short), self._nodes
        # Both directions of a link count, so that one garbled direction is outvoted.
        bad, total = (
            np.bincount(nodes.hosts, self._links.per_node(rows), len(nodes))
            for rows in (failing, checked)
        )
        many_short = (shorts >= _LONG_LINKS) & (4 * shorts >= self._per_host(checked))
        return many_short | (bad >= _MOST_LINKS * total) & ((count >= _LONG_LINKS) | (shorts > 0))

    def _per_host(self, rows: Bools) -> Floats:
        """Count each host's neighbours (slots,) over the chosen links."""
        return np.bincount(self._nodes.hosts, self._links.neighbours(rows), len(self._nodes))

    def _move_body(self, slot: int, found: SearchResult | None, onset: float, short: bool) -> None:
        """Relocalize a body if the search has found it elsewhere, or the fault has lasted.

        `onset` is when its links began to fail, and `short` is whether any of them reads short.
        """
        nodes = self._nodes
        if found is None or not found.decided:
            return
        far = self._distance(slot, found) > _MOVED_SIGMAS * self._sigma(slot, found)
        # NLOS ranges can agree on a wrong place, so one instant does not overrule odometry, and
        # ranges that all read long do so only once they have outlasted NLOS.
        driven = nodes.state[slot] == State.DRIVEN
        far &= found.fix.inliers.mean() > _LEAST_INLIERS and not driven
        lasted = self._window.now - nodes.inconsistent_since[slot]
        needed = _LONGEST_NLOS if driven and not short else _CONFIRMED
        if (far and np.isinf(lasted)) or lasted > needed:
            if self._distance(slot, found) > _MOVED_BY_HAND and np.isinf(nodes.mirror_plane[slot]):
                self._diagnostics.warn(
                    "the ranges no longer fit, as if it was moved by hand", nodes.names[slot]
                )
            if nodes.heading_given[slot]:
                self._diagnostics.warn(
                    "the ranges contradict the initial pose, so it is not used", nodes.names[slot]
                )
            self._release(slot, onset - 0.5)
            self._initializer.place_at_instant(slot, found)
        elif np.isinf(found.mirror_plane):
            nodes.mirror_plane[slot] = np.inf

    def _move_beacon(
        self, slot: int, found: SearchResult | None, onset: float, short: bool
    ) -> None:
        """Map a beacon or an anchor anew, if the search puts it further off than NLOS could."""
        if found is None or not found.decided:
            return
        distance = self._distance(slot, found)
        if distance > max(_MOVED_SIGMAS * self._sigma(slot, found), _LARGEST_NLOS * (not short)):
            self.release_anchor(slot, f"it has been moved by {distance:.1f} m")
            self._release(slot, onset)
            self._initializer.place_beacon(slot, found)
        elif np.isinf(found.mirror_plane):
            self._nodes.mirror_plane[slot] = np.inf

    def _release(self, slot: int, valid_until: float) -> None:
        """Unplace a node, whose ranges were good until `valid_until`, and clear its record."""
        links, nodes, hosts, now = self._links, self._nodes, self._nodes.hosts, self._window.now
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
        own = (hosts[links.first] == slot) | (hosts[links.second] == slot)
        links.table["short"][own] = links.table["long"][own] = 0.0
        self._suspects.pop(slot, None)

    def _distance(self, slot: int, found: SearchResult) -> float:
        """Return the metres from a node's estimate to where a search has found it."""
        gap = norms(found.fix.pose[:3] - self._nodes.positions(slot))
        return float(
            gap - norms(self._nodes.arms[slot, :2]) * (not self._nodes.multi_antenna[slot])
        )

    def _sigma(self, slot: int, found: SearchResult) -> float:
        """Return the standard deviation of that distance for a node that has not moved."""
        own = np.nan_to_num(self._nodes.sigmas[slot])
        return float(np.sqrt(found.fix.sigma**2 + own**2 + self._window.ranges.noise.sigma**2))
