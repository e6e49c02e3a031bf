"""JSON Lines: an object on each line, seen as a table with a row for each object or each peer."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from ..config import warn
from ..source import Source
from .columns import roles_of, split_unit
from .grid import Grid, Row

Fields = dict[str, str]

_MOST_KEYS = 256
_DEEPEST = 4  # levels of nested objects that are read
_LINES_TO_TELL = 5  # that are looked at to recognize the format


class JsonLinesGrid(Grid):
    """The header is made of every key in the file. A nested key is joined as in `pose.x`."""

    def rows(self) -> Iterator[Row]:
        yield Row(0, self._keys or [""])
        for number, line in self.source.lines():
            for fields in _entries(_object(line) or {}):
                if fields:
                    yield Row(number, [fields.get(key, "") for key in self._keys])

    @cached_property
    def _keys(self) -> list[str]:
        keys: Fields = {}
        broken = []
        for number, line in self.source.lines():
            item = _object(line)
            if item is None and line.strip():
                broken.append(number)
            for fields in _entries(item or {}):
                keys |= fields
            if len(keys) > _MOST_KEYS:
                raise self.source.error(f"the lines have more than {_MOST_KEYS} keys", number)
        if broken:
            where = f"{self.source.name}, row {broken[0]}"
            warn(f"{where}: skipped {len(broken):,} lines that are not whole JSON objects")
        return list(keys)


def is_json_lines(source: Source) -> bool:
    """Whether the name says so, or several of the first lines are each a whole object."""
    lines = next(source.chunks())[1].split("\n", _LINES_TO_TELL)[:_LINES_TO_TELL]
    if source.name.lower().endswith((".jsonl", ".ndjson")):
        return not lines[0].startswith("[")
    return sum(line.startswith("{") and _object(line) is not None for line in lines) > 1


def _object(line: str) -> dict[str, Any] | None:
    """Parse a line with every number as text, so that the id 1e3 stays 1e3."""
    try:
        item = json.loads(line, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    return item if isinstance(item, dict) else None


def _entries(item: dict[str, Any]) -> list[Fields]:
    """Return an object's fields, once for each entry of its list or mapping of peers."""
    for key, value in item.items():
        peers = _peers(key, value)
        if peers is not None:
            shared = _flat({name: other for name, other in item.items() if name != key})
            # Where both have an `id`, the outer one is the sender's and the inner one the peer's.
            if "id" in shared and any("id" in peer for peer in peers):
                shared = {"from" if name == "id" else name: cell for name, cell in shared.items()}
            return [shared | peer for peer in peers]
    return [_flat(item)]


def _peers(key: str, value: Any) -> list[Fields] | None:
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        return [
            {"to" if name == "id" else name: cell for name, cell in _flat(entry).items()}
            for entry in value
        ]
    if isinstance(value, list | dict) and "range" in roles_of(key):
        column = f"range [{unit}]" if (unit := split_unit(key)[1]) else "range"
        pairs = value.items() if isinstance(value, dict) else enumerate(value)
        return [{"to": str(peer), column: cell} for peer, cell in pairs if isinstance(cell, str)]
    return None


def _flat(item: dict[str, Any], prefix: str = "", depth: int = 0) -> Fields:
    fields: Fields = {}
    for key, value in item.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            fields |= _flat(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, list | dict):
            fields[prefix + key] = "" if value is None else str(value)
    return fields
