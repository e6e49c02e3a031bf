"""When the still field is worth solving again."""

from __future__ import annotations

import numpy as np

from ...core.network import Bools
from ..inputs.links import SETTLING_TIME, Links
from ..nodes import Nodes, State

_SHORTEST_PAUSE, _PAUSE_PER_NODE = 0.25, 0.004  # seconds: a few times what a solve takes
_TURNOVER = 0.03  # share of the nodes that may come or set off without a new solve
_RETRY = 30.0  # seconds between solves while nothing is new and some nodes are not `ok`
_REFRESH = 300.0  # the same while all are `ok`
_REFINED_IN_A_SECOND = 750  # nodes; a larger field waits far longer to gain from more readings
_SMALL = 12  # nodes that are solved at once, without waiting for the rest of their round
_LULL = 0.2  # seconds without a new link that end a round of ranging
_LONGEST_ROUND = 1.2  # seconds for which a solve waits for that at most


class FieldSchedule:
    """Compares the links with those of the last solve."""

    def __init__(self, nodes: Nodes, links: Links) -> None:
        self._nodes = nodes
        self._links = links
        self.stale = False
        """Set it to make the next solve due as soon as the pause allows."""
        self.dissolved = -np.inf
        """When most of the field last set off."""
        self._included: Bools = np.zeros(0, bool)
        self._time = -np.inf
        self._link_count = 0
        self._reading_count = 0
        self._filled = 0
        self._first_filled = np.inf
        self._last_filled = -np.inf

    def waits_for_rest(self, now: float) -> bool:
        """Whether so much has just set off that only nodes which are known to rest count."""
        return now - self.dissolved < SETTLING_TIME

    def included(self) -> Bools:
        """Return which slots took part in the last solve."""
        self._included = np.pad(self._included, (0, len(self._nodes) - len(self._included)))
        self._included &= self._nodes.alive
        return self._included

    def ran(self, members: Bools, inside: Bools, now: float) -> None:
        """Note a solve of these slots, and of the links `inside` them."""
        self.stale = False
        self._time = now
        self._link_count = int(inside.sum())
        self._included = members & (self._links.per_node(inside) > 0)
        self._reading_count = int(self._links.table["count"][inside].sum())

    def due(self, members: Bools, inside: Bools, now: float) -> bool:
        """Whether enough has changed among these slots, and enough time has passed, to solve."""
        nodes, links, trusted = self._nodes, self._links, self._nodes.fixed
        pause = _SHORTEST_PAUSE + _PAUSE_PER_NODE * (members & trusted).sum()
        if now - self._time < pause or (
            members.sum() > _SMALL and self._first_round_open(inside.sum(), now)
        ):
            return False
        complete = trusted[members].all()
        included = self.included()
        rest = (members.sum() / _REFINED_IN_A_SECOND) ** 2
        retry = max(_RETRY, rest) if trusted[members].mean() > 1 - _TURNOVER else _RETRY
        if self.stale or now - self._time > (_REFRESH if complete else retry) + pause:
            return True
        changes = links.per_node(inside & (links.table["last_changed"] > self._time))
        finer = links.table["count"][inside].sum() >= 2.5 * max(self._reading_count, 1)
        return bool(
            (members & ~included & (~trusted | (nodes.state == State.MAPPED))).any()
            or (members != included).sum() > _TURNOVER * members.sum()
            or inside.sum() > (1 + _TURNOVER * complete) * self._link_count
            or (finer and now - self._time > rest)
            or (changes >= np.maximum(0.3 * links.per_node(inside), 2)).any()
        )

    def _first_round_open(self, link_count: int, now: float) -> bool:
        """Whether links are still pouring in, as in the first round, so that it pays to wait."""
        if link_count > 1.1 * self._filled:
            self._filled = link_count
            self._last_filled = now
            self._first_filled = min(self._first_filled, now)
        self._filled = min(self._filled, link_count)
        if now - self._last_filled >= _LULL:
            self._first_filled = np.inf
        return 0 <= now - self._first_filled < _LONGEST_ROUND
