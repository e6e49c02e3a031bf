"""Which readings the adapter of one robot passes on, where every robot's driver is in view."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping, Sequence

from ..records import Record

_PATIENCE = 3.0  # seconds; several rounds of the slowest drivers


class OwnReadings:
    """A reading belongs to its sender. If this robot sends none, it takes those that name it.

    With no ids, every reading is kept.
    """

    def __init__(self, ids: Collection[str]) -> None:
        self._ids = frozenset(ids)
        self._is_sender = False
        self._last_kept = -math.inf
        self._foreign_since: dict[Hashable, float] = {}
        """When each topic first gave readings, or infinity once it has given one of ours."""

    def may_own(self, topic_ids: Mapping[str, str]) -> bool:
        """Whether a topic is worth a subscription, by the ids that its name holds."""
        is_another_sender = "from" in topic_ids and self._ids.isdisjoint(topic_ids.values())
        return not (self._ids and is_another_sender)

    def kept(self, topic: Hashable, records: Sequence[Record], now: float) -> Sequence[Record]:
        """Return the readings of one message that are this robot's."""
        if not (self._ids and records):
            return records
        kept = [record for record in records if record.source in self._ids]
        self._is_sender |= bool(kept)
        if not self._is_sender:
            kept = [record for record in records if record.target in self._ids]
        if kept:
            self._last_kept = now
            self._foreign_since[topic] = math.inf
        self._foreign_since.setdefault(topic, now)
        return kept

    def is_foreign(self, topic: Hashable, now: float) -> bool:
        """Whether a topic has given only others' readings, while another gives this robot's."""
        if now - self._last_kept > _PATIENCE:
            self._foreign_since.clear()  # ours may have moved to any topic
        return now - self._foreign_since.get(topic, now) > _PATIENCE
