"""Fault detection and isolation: which nodes the filter's innovations contradict.

A link fails while most of its innovations are outliers. NLOS makes a range long and never short. So
a link that reads short shows a wrong position, and long ones do so only if most of a node's links
are. A node that is blamed becomes a suspect, which `relocalization` searches for afresh.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.network import Bools, Floats
from ...estimation.hypothesis import GATE
from ..filtering.kalman_filter import Innovations
from ..inputs.links import Links
from ..nodes import State
from ..smoothing.window import Window

CONFIRMED = 0.6
"""The seconds for which a fault must last before anything follows from it."""
LONGEST_NLOS = 3.0
"""The seconds after which a link that reads long is worth a search."""

_KEPT_SHARE = 0.65  # of a link's record with each reading, so that two outliers make it fail
_FITTING = 0.3  # the share of outliers in that record below which a link fits
_FAILING = 0.5  # the share above which it fails
_SHORT = 0.4  # the share of short outliers above which it reads short
_MOST_LINKS = 0.6  # share of a node's links that must fail to contradict it
_SOME_LINKS = 0.2  # the share from which a body or a sensor is worth a search
_LOST_BODY_TIME = 10.0  # seconds within which most links of a lost body fail, even a slow one
_LONG_LINKS = 3  # that must read long together, since NLOS rarely strikes so many at once
_FAR_TOO_SHORT = 2 * GATE  # sigmas of a range, which no antenna's pattern explains
# The probabilities that a beacon has been moved, before and after the fault has outlasted NLOS.
# The first is generous: it keeps a displacement along the link within about three sigma.
_MOVED_AT_FIRST, _MOVED_IF_LASTING = 0.1, 0.5


class Fault(NamedTuple):
    """What speaks against a suspect's position."""

    onset: float
    """When its links began to fail."""
    short: bool
    """Whether any of them reads short."""
    excess: float = 0.0
    """The most metres by which one of them reads long."""


class FaultDetector:
    """Keeps a record of each link's innovations, and blames the failing links on nodes."""

    def __init__(self, window: Window, links: Links) -> None:
        self._window = window
        self._nodes = window.nodes
        self._links = links
        self.suspects: dict[int, Fault] = {}
        """The hosts that are worth a search, by slot."""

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

    def clear(self, slot: int) -> None:
        """Forget the record of a host's links, since it has left the place that they failed at."""
        own = self._links_of(slot)
        self._links.table["short"][own] = self._links.table["long"][own] = 0.0
        self.suspects.pop(slot, None)

    def _checked(self) -> Bools:
        """Whether each link's readings are being compared with their predictions."""
        table = self._links.table
        return self._window.now - table["last_checked"] < np.maximum(1.0, 2.5 * table["period"])

    def _isolate(self) -> None:
        """Blame the failing links on bodies first, and what is left of them on still nodes."""
        links, nodes, table, now = self._links, self._nodes, self._links.table, self._window.now
        checked = self._checked()
        failing = checked & (table["short"] + table["long"] > _FAILING)
        self.suspects = {}
        inconsistent = np.zeros(len(nodes), bool)
        nodes.move_variances[:] = 0.0
        nodes.reads_short[:] = False
        if failing.any():
            short = failing & (table["short"] > _SHORT)
            inconsistent = self._inconsistent(checked, failing, short) & nodes.bodies
            reliable = (
                ~inconsistent[nodes.hosts[links.first]] & ~inconsistent[nodes.hosts[links.second]]
            )
            inconsistent |= (
                self._inconsistent(checked & reliable, failing & reliable, short & reliable)
                & nodes.placed
                & ~nodes.bodies
            )
            lasting = failing & (now - table["last_fitted"] > LONGEST_NLOS)
            nodes.move_variances = self._move_variances(
                checked & reliable, failing & reliable, lasting
            )
            nodes.reads_short = self._blamed_for_short_links(checked, short & reliable)
            shorts = self._per_host(short & reliable)
            suspect = shorts + self._per_host(lasting & reliable) > 0
            suspect &= self._worth_a_search(checked, failing)
            for slot in np.flatnonzero(inconsistent | suspect & nodes.placed).tolist():
                own = failing & self._links_of(slot)
                reads_short = (own & short).any() if nodes.bodies[slot] else shorts[slot]
                onset = float(np.median(table["last_fitted"][own]))
                self.suspects[slot] = Fault(onset, bool(reads_short), table["residual"][own].max())
        nodes.inconsistent_since = np.where(
            inconsistent, np.minimum(nodes.inconsistent_since, now), np.inf
        )

    def _worth_a_search(self, checked: Bools, failing: Bools) -> Bools:
        """Return the hosts (slots,) of whose `checked` links a large enough share is `failing`.

        An anchor or a beacon that was moved would hardly keep its distance to most of its
        neighbours. While it does, a body is the likelier cause, and is given time to show it.
        """
        state = self._nodes.state
        ages = self._window.now - self._links.table["last_fitted"]
        beacons = (state == State.ANCHOR) | (state == State.MAPPED)
        recent = self._per_host(failing & (ages > _LOST_BODY_TIME)) == 0
        shares = np.where(beacons & recent, _MOST_LINKS, _SOME_LINKS)
        return self._per_host(failing) >= shares * self._per_host(checked)

    def _blamed_for_short_links(self, checked: Bools, short: Bools) -> Bools:
        """Return the hosts (slots,) at the ends of the links that keep reading far too short.

        One end is misplaced, however well its other links fit. Both are blamed, unless one has
        twice the other's share of such links. An anchor is left to a search.
        """
        links, nodes, window = self._links, self._nodes, self._window
        short = short & (links.table["residual"] < -_FAR_TOO_SHORT * window.ranges.noise.sigma)
        short &= window.now - links.table["last_fitted"] > CONFIRMED
        ends = nodes.hosts[np.array([links.first[short], links.second[short]])]
        shares = (self._per_host(short) / np.maximum(self._per_host(checked), 1))[ends]
        return nodes.mask(ends[2 * shares > shares[::-1]]) & (nodes.state != State.ANCHOR)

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
        count = self._per_host(failing)
        shorts = self._per_host(short)
        nodes = self._nodes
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

    def _links_of(self, slot: int) -> Bools:
        """Whether each link ends at a radio of this host."""
        hosts = self._nodes.hosts
        return (hosts[self._links.first] == slot) | (hosts[self._links.second] == slot)
