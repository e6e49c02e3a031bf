"""One topic's messages as readings in metres."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.limits import MAX_ID_LENGTH, MAX_LIVE_NODES, MAX_NEIGHBORS_PER_MESSAGE
from ..config import MappingConfig
from ..records import Record
from ..units import LENGTH, scaled
from .fields import FieldPath, MessageFields
from .roles import RoleNames


class Converter:
    """Reads all three shapes: a list for a sender, one pair, and ids from the topic or the slot."""

    def __init__(
        self,
        config: MappingConfig,
        paths: Mapping[str, FieldPath],
        topic_ids: Mapping[str, str],
        available: MessageFields,
        role_names: RoleNames,
    ) -> None:
        self.topic_ids = topic_ids
        self._config = config
        self._paths = dict(paths)
        self._role_names = role_names
        self.is_tdoa = "reference" in paths
        self._ends_with_roles = [end for end in ("from", "to") if f"{end} role" in paths]
        self.has_roles = bool(self._ends_with_roles)
        self._size = LENGTH[config.unit or "m"]
        self._has_slots = paths["range"].is_list and "to" not in paths and "to" not in topic_ids
        self._last: dict[tuple[str, ...], float] = {}
        beside_range = config.range_field.rpartition(".")[0]
        for bound in ("min_range", "max_range"):  # of a sensor_msgs/Range
            if (path := available.find(f"{beside_range}.{bound}".lstrip("."))) and not path.is_text:
                self._paths[bound] = path

    def named_ids(self) -> dict[str, str]:
        """Return the ids that the topic's name gives to the sender and the peer, if it does."""
        return {end: self._id(end, {}, 0) for end in self.topic_ids}

    def readings(self, message: Any, dropped: Counter[str]) -> list[Record]:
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
        ends = [columns[role] for role in ("from", "to", "reference") if role in columns]
        if not sizes <= {0, count} or any(len(column) != count for column in ends):
            dropped["message with lists of unequal length"] += 1
            return []
        if not columns["range"] and not self._paths["range"].is_list and count:
            dropped["message too short for the range's index"] += 1
            return []
        self.learn_roles(message)
        for end in self._ends_with_roles:
            columns[end] = list(map(self._role_names.name, columns[end], columns[f"{end} role"]))
        return self._kept(columns, count, dropped)

    def learn_roles(self, message: Any) -> None:
        """Take note of a message's anchors, whose numbers no tag may then have as its id."""
        for end in self._ends_with_roles:
            numbers, roles = (self._paths[key].values(message) for key in (end, f"{end} role"))
            self._role_names.learn(numbers, roles)

    def _kept(
        self, columns: Mapping[str, Sequence[Any]], count: int, dropped: Counter[str]
    ) -> list[Record]:
        def number(role: str, row: int) -> float:
            return float(columns[role][row]) if columns.get(role) else math.nan

        kept = []
        for row in range(count):
            source, target = self._id("from", columns, row), self._id("to", columns, row)
            distance, low, high = (number(r, row) for r in ("range", "min_range", "max_range"))
            reference = self._id("reference", columns, row) if self.is_tdoa else ""
            ids = (source, target, reference) if self.is_tdoa else (source, target)
            if self._has_slots and (not target or distance == 0 or math.isnan(distance)):
                continue  # a slot that is not in use
            if not all(0 < len(name) <= MAX_ID_LENGTH for name in ids):
                dropped[f"id that is empty or past the limit of {MAX_ID_LENGTH} characters"] += 1
            elif low < high and not self.is_tdoa and not low <= distance <= high:
                dropped["range outside min_range and max_range"] += 1
            elif not (self._config.drop_repeats and self._is_repeat(ids, distance)):
                variance, rssi = number("variance", row), number("rssi", row)
                sigma = math.sqrt(variance) if variance > 0 else number("sigma", row)
                metres, sigma = scaled(distance, self._size), scaled(sigma or math.nan, self._size)
                kept.append(
                    Record(source, target, metres, rssi or math.nan, math.nan, sigma, reference)
                )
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
        if role == "reference" and "{}" not in template:  # a fixed peer is not its own reference
            return name
        return template.replace("{}", name) if name or "{}" not in template else ""

    def _is_repeat(self, ids: tuple[str, ...], distance: float) -> bool:
        """Some drivers keep sending the last range of a peer that has gone."""
        if len(self._last) > MAX_LIVE_NODES:
            self._last.clear()
        last = self._last.get(ids)
        self._last[ids] = distance
        return distance == last


def _as_id(value: Any) -> str:
    """An id may come as a float, in an array that also holds the range."""
    if isinstance(value, str):
        return value.strip(" \t\r\n\0")
    if not math.isfinite(value):
        return ""
    return str(int(value)) if value == int(value) else str(value)
