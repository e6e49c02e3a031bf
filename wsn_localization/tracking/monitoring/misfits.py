"""Nodes whose ranges have stopped fitting: lost bodies, and anchors or beacons that were moved.

NLOS makes a range long and never short. So a link that reads short shows a wrong position, and
long ones do so only if most of a node's links are.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools, Floats
from ..diagnostics import Diagnostics
from ..graph.filter import Innovations
from ..graph.window import Window
from ..initialization.evidence import Evidence
from ..initialization.initializer import Initializer
from ..initialization.locator import Found
from ..initialization.schedule import Schedule
from ..inputs.links import Links
from ..nodes import State

_KEPT_SHARE = 0.65  # of a link's record with each reading, so that two outliers make a misfit
_MOST_LINKS = 0.6  # share of a node's links that must misfit to contradict it
_LONG_LINKS = 3  # that must read long together, since NLOS rarely strikes so many at once
_LONGEST_NLOS = 3.0  # seconds after which a long link is worth a search
_LARGEST_NLOS = 3.0  # metres that a wall may seem to move an anchor
# The probabilities that a beacon has been moved, before and after its misfit has outlasted NLOS.
# The first is generous: it keeps a displacement along the link within about three sigma.
_MOVED_AT_FIRST, _MOVED_IF_LASTING = 0.1, 0.5
_MOVED_BY_HAND = 1.0  # metres: a smaller jump is only a correction
_AGAIN, _DISTRUST = (
    10.0,
    60.0,
)  # seconds: lost twice within the first, odometry rests for the second
_CONFIRMED = 0.6  # seconds for which a contradiction must last before a node is placed anew
_PATIENCE = 3.0  # seconds for which a contradicted node stays in the graph
_ELSEWHERE = 4.0  # sigmas from its old position at which a node counts as moved


class Misfits:
    """Watches the filter's innovations, and has the nodes that misfit searched for."""

    def __init__(
        self, window: Window, links: Links, initializer: Initializer, diagnostics: Diagnostics
    ) -> None:
        self._window, self._nodes, self._links = window, window.nodes, links
        self._initializer, self._diagnostics, self._schedule = initializer, diagnostics, Schedule()
        self._suspects: dict[int, tuple[float, bool]] = {}
        self._lost: dict[int, float] = {}
        self.moved_anchors: dict[str, str] = {}
        """The anchors that are no longer where the user put them, and how that showed."""

    def record(self, innovations: Innovations) -> None:
        """Update each link's shares of long and short readings, and judge the nodes by them."""
        table, now = self._links.table, self._window.now
        rows = self._links.rows(innovations.radios)
        outliers = (innovations.sight < 0.2)[rows >= 0]
        # A time difference that misfits either way is like a long range: NLOS can explain it.
        short = ((innovations.residuals < 0) & (innovations.radios[:, 2] < 0))[rows >= 0]
        residuals = innovations.residuals[rows >= 0]
        rows, which, counts = np.unique(rows[rows >= 0], return_inverse=True, return_counts=True)
        for column, flags in (("short", outliers & short), ("long", outliers & ~short)):
            change = np.bincount(which, flags, len(rows)) / counts - table[column][rows]
            table[column][rows] += change * (1 - _KEPT_SHARE**counts)
        table["residual"][rows] = np.bincount(which, residuals, len(rows)) / counts
        table["fitted"][rows[~self._watched()[rows]]] = now
        table["fitted"][rows[table["short"][rows] + table["long"][rows] < 0.3]] = now
        table["checked"][rows] = now
        self._judge()

    def search(self) -> None:
        """Search for each suspect afresh, and move it if it is clearly somewhere else."""
        window, nodes = self._window, self._nodes
        self._schedule.begin(window.now)
        undecided = np.flatnonzero(np.isfinite(nodes.mirror_plane)).tolist()
        suspects = dict.fromkeys(undecided, (window.now, False))
        due = {
            slot: why
            for slot, why in (suspects | self._suspects).items()
            if self._schedule.due(slot)
        }
        evidence = Evidence(window) if due else None
        for slot, (onset, short) in due.items():
            assert evidence is not None
            self._schedule.tried(slot, False)
            since = -np.inf if nodes.bodies[slot] or slot not in self._suspects else onset
            for ties in evidence.of(slot, since):
                if ties.frames[0] != nodes.frames[slot] or not nodes.placed[slot]:
                    continue
                if nodes.bodies[slot] or self._initializer.can_follow(slot, ties):
                    self._move_body(slot, self._initializer.at_instant(slot, ties), onset, short)
                else:
                    self._move_beacon(
                        slot, self._initializer.locator.as_beacon(slot, ties), onset, short
                    )
        overdue = (nodes.contradicted < window.now - _PATIENCE) & (nodes.state >= State.MAPPED)
        for slot in np.flatnonzero(overdue).tolist():
            self._diagnostics.warn(
                "the ranges no longer fit, as if it was moved by hand", nodes.names[slot]
            )
            self._release(slot, nodes.contradicted[slot] - 1.0)

    def release_anchor(self, slot: int, how: str) -> None:
        """Stop taking a node for an anchor, or for still, and name it."""
        nodes = self._nodes
        if nodes.state[slot] == State.ANCHOR:
            self.moved_anchors[nodes.names[slot]] = how
        self._diagnostics.warn("an anchor or a beacon has been moved", nodes.names[slot])
        nodes.declared[slot] = False

    def _watched(self) -> Bools:
        """Whether each link's readings are being compared with their predictions."""
        table = self._links.table
        return self._window.now - table["checked"] < np.maximum(1.0, 2.5 * table["period"])

    def _judge(self) -> None:
        links, nodes, table, now = self._links, self._nodes, self._links.table, self._window.now
        watched = self._watched()
        misfit, self._suspects = watched & (table["short"] + table["long"] > 0.5), {}
        contradicted, nodes.move_variances[:] = np.zeros(len(nodes), bool), 0.0
        if misfit.any():
            short = misfit & (table["short"] > 0.4)
            contradicted = self._contradicted(watched, misfit, short) & nodes.bodies
            sound = (
                ~contradicted[nodes.hosts[links.first]] & ~contradicted[nodes.hosts[links.second]]
            )
            beacons = (nodes.state == State.ANCHOR) | (nodes.state == State.MAPPED)
            contradicted |= (
                self._contradicted(watched & sound, misfit & sound, short & sound) & beacons
            )
            lasting = misfit & (now - table["fitted"] > _LONGEST_NLOS)
            nodes.move_variances = self._move_variances(watched & sound, misfit & sound, lasting)
            shorts, total = self._per_host(short & sound), self._per_host(watched)
            suspect = (shorts + self._per_host(lasting & sound) > 0) & (
                5 * self._per_host(misfit) >= total
            )
            for slot in np.flatnonzero(contradicted | suspect & (beacons | nodes.bodies)).tolist():
                own = misfit & (
                    (nodes.hosts[links.first] == slot) | (nodes.hosts[links.second] == slot)
                )
                reads_short = (own & short).any() if nodes.bodies[slot] else shorts[slot]
                self._suspects[slot] = float(np.median(table["fitted"][own])), bool(reads_short)
        nodes.contradicted = np.where(contradicted, np.minimum(nodes.contradicted, now), np.inf)

    def _move_variances(self, watched: Bools, misfit: Bools, lasting: Bools) -> Floats:
        """Return the expected squared displacement (slots,) of the beacons whose links misfit.

        A beacon that is moved away from the only bodies in reach reads long, as under NLOS. It has
        then moved at least as far as the residual, with a probability that grows as this lasts.
        """
        links = self._links
        chances = np.where(lasting, _MOVED_IF_LASTING, _MOVED_AT_FIRST)
        sums = links.per_node(misfit, (chances * links.table["residual"] ** 2)[misfit])
        counts = links.per_node(misfit)
        most = (counts >= _MOST_LINKS * links.per_node(watched)) & (
            self._nodes.state == State.MAPPED
        )
        return most * sums / np.maximum(counts, 1)

    def _contradicted(self, watched: Bools, misfit: Bools, short: Bools) -> Bools:
        count, shorts, nodes = self._per_host(misfit), self._per_host(short), self._nodes
        # Both directions of a link count, so that one garbled direction is outvoted.
        bad, total = (
            np.bincount(nodes.hosts, self._links.per_node(rows), len(nodes))
            for rows in (misfit, watched)
        )
        many_short = (shorts >= _LONG_LINKS) & (4 * shorts >= self._per_host(watched))
        return many_short | (bad >= _MOST_LINKS * total) & ((count >= _LONG_LINKS) | (shorts > 0))

    def _per_host(self, rows: Bools) -> Floats:
        return np.bincount(self._nodes.hosts, self._links.neighbours(rows), len(self._nodes))

    def _move_body(self, slot: int, found: Found | None, onset: float, short: bool) -> None:
        nodes = self._nodes
        if found is None or not found.decided:
            return
        far = self._distance(slot, found) > _ELSEWHERE * self._sigma(slot, found)
        # NLOS ranges can agree on a wrong place, so one instant does not overrule odometry, and
        # ranges that all read long do so only once they have outlasted NLOS.
        driven = nodes.state[slot] == State.DRIVEN
        far &= found.fix.inliers.mean() > 0.8 and not driven
        lasted = self._window.now - nodes.contradicted[slot]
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

    def _move_beacon(self, slot: int, found: Found | None, onset: float, short: bool) -> None:
        if found is None or not found.decided:
            return
        distance = self._distance(slot, found)
        if distance > max(_ELSEWHERE * self._sigma(slot, found), _LARGEST_NLOS * (not short)):
            self.release_anchor(slot, f"it has been moved by {distance:.1f} m")
            self._release(slot, onset)
            self._initializer.place_beacon(slot, found)
        elif np.isinf(found.mirror_plane):
            self._nodes.mirror_plane[slot] = np.inf

    def _release(self, slot: int, valid_until: float) -> None:
        links, nodes, hosts, now = self._links, self._nodes, self._nodes.hosts, self._window.now
        if nodes.robot[slot] and np.isfinite(nodes.contradicted[slot]):
            self._lost = {other: time for other, time in self._lost.items() if now - time < _AGAIN}
            if slot in self._lost:
                text = "the ranges contradict the odometry, which may be stuck, so it is not used"
                self._diagnostics.warn(text, nodes.names[slot])
                nodes.distrusted[slot], nodes.robot[slot], nodes.moving[slot] = (
                    now + _DISTRUST,
                    False,
                    True,
                )
            self._lost[slot] = now + _DISTRUST * (slot in self._lost)
        self._window.unplace(np.array([slot]), valid_until)
        # If hardly a node is left, the noise was learned from a wrong map.
        if np.count_nonzero(nodes.placed) <= 1:
            self._window.ranges.noise.forget_residuals()
        own = (hosts[links.first] == slot) | (hosts[links.second] == slot)
        links.table["short"][own] = links.table["long"][own] = 0.0
        self._suspects.pop(slot, None)

    def _distance(self, slot: int, found: Found) -> float:
        gap = norms(found.fix.pose[:3] - self._nodes.positions(slot))
        return float(gap - norms(self._nodes.arms[slot, :2]) * (not self._nodes.rigid[slot]))

    def _sigma(self, slot: int, found: Found) -> float:
        own = np.nan_to_num(self._nodes.sigmas[slot])
        return float(np.sqrt(found.fix.sigma**2 + own**2 + self._window.ranges.noise.sigma**2))
