"""One topic's messages as readings in metres."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...core.limits import MAX_ID_LENGTH, MAX_LIVE_NODES, MAX_NEIGHBORS_PER_MESSAGE
from ..config import MappingConfig
from ..units import LENGTH, scaled
from .fields import FieldPath, MessageFields


class Reading(NamedTuple):
    """A range as the driver gave it, which may be 0, negative or NaN. NaN is "not known"."""

    source: str
    target: str
    distance: float
    sigma: float
    rssi: float


class Converter:
    """Reads all three shapes: a list for a sender, one pair, and ids from the topic or the slot."""

    def __init__(
        self,
        config: MappingConfig,
        paths: Mapping[str, FieldPath],
        topic_ids: Mapping[str, str],
        available: MessageFields,
    ) -> None:
        self.topic_ids = topic_ids
        self._config, self._paths = config, dict(paths)
        self._size = LENGTH[config.unit or "m"]
        self._has_slots = paths["range"].is_list and "to" not in paths and "to" not in topic_ids
        self._last: dict[tuple[str, str], float] = {}
        beside_range = config.range_field.rpartition(".")[0]
        for bound in ("min_range", "max_range"):  # of a sensor_msgs/Range
            if (path := available.find(f"{beside_range}.{bound}".lstrip("."))) and not path.is_text:
                self._paths[bound] = path

    def readings(self, message: Any, dropped: Counter[str]) -> list[Reading]:
        """Return a message's readings, and count by cause those that are left out."""
        columns = {role: path.values(message) for role, path in self._paths.items()}
        sizes = {len(columns[role]) for role, path in self._paths.items() if path.is_list}
        count = max(sizes, default=1)
        if count > MAX_NEIGHBORS_PER_MESSAGE:
            dropped[f"message past the limit of {MAX_NEIGHBORS_PER_MESSAGE:,} neighbours"] += 1
            return []
        for role, path in self._paths.items():
            if not path.is_list:
                columns[role] *= count
        ends = [columns[role] for role in ("from", "to") if role in columns]
        if not sizes <= {0, count} or any(len(column) != count for column in ends):
            dropped["message with lists of unequal length"] += 1
            return []
        if not columns["range"] and not self._paths["range"].is_list and count:
            dropped["message too short for the range's index"] += 1
            return []
        return self._kept(columns, count, dropped)

    def _kept(
        self, columns: Mapping[str, Sequence[Any]], count: int, dropped: Counter[str]
    ) -> list[Reading]:
        def number(role: str, row: int) -> float:
            return float(columns[role][row]) if columns.get(role) else math.nan

        kept = []
        for row in range(count):
            source, target = self._id("from", columns, row), self._id("to", columns, row)
            distance, low, high = (number(r, row) for r in ("range", "min_range", "max_range"))
            if self._has_slots and (not target or distance == 0 or math.isnan(distance)):
                continue  # a slot that is not in use
            if not (0 < len(source) <= MAX_ID_LENGTH and 0 < len(target) <= MAX_ID_LENGTH):
                dropped[f"id that is empty or past the limit of {MAX_ID_LENGTH} characters"] += 1
            elif low < high and not low <= distance <= high:
                dropped["range outside min_range and max_range"] += 1
            elif not (self._config.drop_repeats and self._is_repeat(source, target, distance)):
                variance, rssi = number("variance", row), number("rssi", row)
                sigma = math.sqrt(variance) if variance > 0 else number("sigma", row)
                lengths = scaled(distance, self._size), scaled(sigma or math.nan, self._size)
                kept.append(Reading(source, target, *lengths, rssi or math.nan))
        return kept

    def _id(self, role: str, columns: Mapping[str, Sequence[Any]], row: int) -> str:
        config = self._config
        if role in columns:
            name = _as_id(columns[role][row])
        elif role == "to" and self._has_slots:
            name = "".join(config.slot_ids[row : row + 1]) if config.slot_ids else str(row)
        else:
            name = self.topic_ids.get(role, "")
        template = (config.from_id if role == "from" else config.to_id) or "{}"
        return template.replace("{}", name) if name or "{}" not in template else ""

    def _is_repeat(self, source: str, target: str, distance: float) -> bool:
        """Some drivers keep sending the last range of a peer that has gone."""
        if len(self._last) > MAX_LIVE_NODES:
            self._last.clear()
        last, self._last[source, target] = self._last.get((source, target)), distance
        return distance == last


def _as_id(value: Any) -> str:
    """An id may come as a float, in an array that also holds the range."""
    if isinstance(value, str):
        return value.strip(" \t\r\n\0")
    if not math.isfinite(value):
        return ""
    return str(int(value)) if value == int(value) else str(value)
