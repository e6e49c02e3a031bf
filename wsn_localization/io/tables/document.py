"""JSON and YAML, seen as a table with one row for each entry."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from ..optional import require
from ..outputs.tables import FORMAT_VERSION, YAML_SUFFIXES
from ..source import Source
from .grid import Grid, Row

# A document is parsed whole, at tens of times its size in memory.
_MOST_JSON_BYTES = 250_000_000
_MOST_YAML_BYTES = 20_000_000
_MOST_FIELDS = 64
_TABLE_KEYS = ("anchors", "nodes", "readings", "rows", "truth", "heights", "points", "positions")
_POSITION_KEYS = ("position", "pos", "location", "coordinates", "xyz")
_NULLS = (None, "null", "~", ".nan")


class DocumentGrid(Grid):
    """Entries are numbered from 1, under a header made of their keys."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        document = _parse(source)
        self._unit = ""
        if isinstance(document, dict):
            document = self._table_of(document)
        if isinstance(document, dict):
            self._records = [{"id": name, **self._fields(item)} for name, item in document.items()]
        elif isinstance(document, list):
            self._records = [self._fields(item) for item in document]
        else:
            raise source.error("expected a list of entries, or a position under each id")

    def rows(self) -> Iterator[Row]:
        names = list(dict.fromkeys(name for record in self._records for name in record))
        if len(names) > _MOST_FIELDS:
            raise self.source.error(f"entries have more than {_MOST_FIELDS} different keys")
        if self._unit:
            yield Row(-1, [f"unit: {self._unit}"])
        yield Row(0, names or [""])
        for number, record in enumerate(self._records, 1):
            yield Row(number, [record.get(name, "") for name in names] or [""])

    def _table_of(self, document: dict[str, Any]) -> Any:
        version, unit, units = (
            document.pop(key) if isinstance(document.get(key), str) else ""
            for key in ("version", "unit", "units")
        )
        if version.isdecimal() and float(version) > FORMAT_VERSION:
            raise self.source.error(f"format version {version} is newer than this program")
        self._unit = unit or units
        tables = {key.lower(): value for key, value in document.items()}
        return next((tables[key] for key in _TABLE_KEYS if key in tables), document)

    def _fields(self, item: Any, nested: bool = False) -> dict[str, str]:
        """Flatten one entry: a mapping, a list of coordinates, or a lone height."""
        if isinstance(item, list):
            if len(item) not in (2, 3):
                raise self.source.error(f"a position has 2 or 3 coordinates, not {len(item)}")
            item = dict(zip("xyz", item))
        if not isinstance(item, dict):
            item = {"z": item}
        if len(item) > _MOST_FIELDS:
            raise self.source.error(f"an entry has more than {_MOST_FIELDS} keys")
        fields = {}
        for key, value in item.items():
            if key.lower() in _POSITION_KEYS and isinstance(value, list | dict) and not nested:
                fields.update(self._fields(value, nested=True))
            elif not isinstance(value, list | dict):
                fields[key] = "" if value in _NULLS and key != "id" else str(value or "")
        return fields


def document_grid(source: Source) -> Grid:
    """Parse a JSON or YAML file."""
    try:
        return DocumentGrid(source)
    except RecursionError:
        raise source.error("entries are nested too deeply") from None


def _parse(source: Source) -> Any:
    """Return the document with every scalar as text, so that the id 0010 stays 0010."""
    is_json = not source.name.lower().endswith(YAML_SUFFIXES)
    limit = _MOST_JSON_BYTES if is_json else _MOST_YAML_BYTES
    if source.size > limit:
        raise source.error(f"past the limit of {limit // 10**6} MB for this format: use CSV")
    text = "".join(text for _, text in source.chunks())
    return (_parse_json if is_json else _parse_yaml)(source, text)


def _parse_json(source: Source, text: str) -> Any:
    hook = partial(_mapping, source)
    try:
        return json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=hook
        )
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON: {error.msg}", error.lineno) from None


def _parse_yaml(source: Source, text: str) -> Any:
    yaml = require("yaml", "reading YAML")

    def construct_mapping(loader: Any, node: Any) -> dict[str, Any]:
        if any(key.value == "<<" and not key.style for key, _ in node.value):
            raise source.error("YAML merge keys (<<) are not read: write each entry in full")
        return _mapping(source, loader.construct_pairs(node))

    loader = type("Loader", (yaml.BaseLoader,), {"construct_mapping": construct_mapping})
    try:
        return loader(text).get_single_data()
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise source.error(f"not valid YAML: {cause}", mark and mark.line + 1) from None


def _mapping(source: Source, pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise source.error("a key must be text")
        if key in result:
            raise source.error(f"{key!r} is given twice")
        result[key] = value
    return result
