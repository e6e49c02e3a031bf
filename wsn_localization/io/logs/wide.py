"""Logs with a row for each round and a column for each anchor, as in `time,tag,A1,A2,A3`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from ...core.report import listed
from ..config import warn
from ..tables.columns import Choices, Schema, candidates, parse_choices, roles_of, split_unit
from ..tables.grid import Block, Grid, Row, TableLayout
from ..tables.header import layout_under, names_in
from ..tables.numbers import is_missing, is_number
from ..tables.table import Table
from ..tables.totals import without_totals
from ..units import LENGTH

_BESIDE = Schema((), ("from", "time", "date", "nanosec", "unit"))
_LONG = Schema(("to", "range"), ("rssi", "pdr", "difference", "x", "y"))
_FEWEST_ANCHORS = 3  # two numbered columns are more likely the ends of a link
_MOST_TITLES = 20  # rows that may stand above the header
_RANGE_WORD = r"(?:ranges?|rng|distances?|dist|dis|abstand)"
_NAMED_RANGE = re.compile(
    rf"(?:{_RANGE_WORD}(?:[\W_]+to)?(?![a-z]{{2}})[\W_]*|[dr][\W_]+)(?P<after>[^\W_].*?)\]?"
    rf"|(?P<before>.+?)[\W_]+{_RANGE_WORD}",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(?:0x)?[0-9a-f]{4}|(\D*)(\d{1,9})", re.IGNORECASE)
_NODE_ROLES = {"from", "to", "id", "range"}


class _Unpivoted(Grid):
    """A wide table as one with the columns `to` and `range`, and a row for each cell."""

    is_unpivoted = True

    def __init__(self, grid: Grid, wide: TableLayout, anchors: Mapping[str, str]) -> None:
        """`anchors` gives the id for each of the layout's columns of ranges."""
        super().__init__(grid.source)
        self.delimiter = grid.delimiter
        self._grid = grid
        self._wide = wide
        self._anchors = anchors

    def rows(self) -> Iterator[Row]:
        return self._grid.rows()

    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        def repeated(column: Sequence[Any]) -> list[Any]:
            return list(chain.from_iterable(zip(*[column] * len(self._anchors))))

        for numbers, cells in map(without_totals, self._grid.blocks(self._wide)):
            long = {role: repeated(cells[role]) for role in _BESIDE.roles if role in cells}
            long["to"] = list(self._anchors.values()) * len(numbers)
            long["range"] = list(chain.from_iterable(zip(*(cells[key] for key in self._anchors))))
            yield Block(repeated(numbers), long)


def find_wide(grids: Sequence[Grid], known: Collection[str]) -> Table | None:
    """Return the wide table that a file holds, as a long one. `known` are the anchors' ids."""
    config = grids[0].source.config
    choices = parse_choices(config, Schema((), _BESIDE.roles + _LONG.roles))
    if choices.complete or not set(choices.columns) <= set(_BESIDE.roles):
        return None
    for grid in grids:
        for k, row in enumerate(grid.head[:_MOST_TITLES]):
            names = [name.strip() for name in names_in(row, grid.delimiter)]
            below = [one for one in grid.head[k + 1 :] if not one.commented]
            if anchors := _anchor_columns(names, below, known):
                return _table(grid, k, names, anchors, choices)
            if not row.commented and sum(map(is_number, row.cells)) > 1:  # data, so no title
                break
    return None


def _table(
    grid: Grid, k: int, names: list[str], anchors: Mapping[int, str], choices: Choices
) -> Table:
    source = grid.source
    others = ["" if column in anchors else name for column, name in enumerate(names)]
    beside = candidates(others, _BESIDE, choices)
    if "time" not in beside and "date" in beside:
        beside["time"] = beside.pop("date")
    for role, found in beside.items():
        if len(found) > 1:
            options = " and ".join(repr(names[column]) for column in found[:2])
            raise source.error(
                f"both {options} could be {role}: give {source.config.flag('columns')} {role}=NAME"
            )
    if len(set(anchors.values())) < len(anchors):
        raise source.error("two columns are of the same anchor", grid.head[k].number)
    units = {split_unit(names[column])[1] for column in anchors} - {""}
    if len({LENGTH.get(unit, unit) for unit in units}) > 1:
        raise source.error(f"the anchors' columns differ in their unit: {listed(sorted(units))}")
    columns = {role: found[0] for role, found in beside.items()}
    layout = layout_under(grid, k, names, columns | {"range": min(anchors)})
    shift = layout.columns["range"] - min(anchors)  # past a column of row labels with no name
    keys = {f"anchor {column}": column + shift for column in anchors}
    wide = replace(layout, columns={**layout.columns, **keys})
    left_out = [n for c, n in enumerate(others) if n and c not in columns.values()]
    if unknown := [name for name in left_out if not roles_of(name)]:
        warn(f"{source.name}: read with a column for each anchor; not used: {listed(unknown)}")
    header = [*layout.header, "anchor", "range"]
    ends = {"to": len(header) - 2, "range": len(header) - 1}
    stated = {**layout.units, **({"range": units.pop()} if units else {})}
    long = TableLayout(layout.first_row, header, {**layout.columns, **ends}, stated, layout.titles)
    return Table(_Unpivoted(grid, wide, dict(zip(keys, anchors.values()))), long, choices)


def _anchor_columns(
    names: Sequence[str], below: Sequence[Row], known: Collection[str]
) -> dict[int, str]:
    """Return the anchor of each column of ranges, if these names head a wide table.

    The columns are those named like `dist_A1`, or else those named as the known anchors, or else
    the one family of numbered names, such as `A1,A2,A3`.
    """
    bare = {k: _without_unit(name) for k, name in enumerate(names) if _holds_numbers(below, k)}
    named = {k: m["after"] or m["before"] for k, name in bare.items() if (m := _range_of(name))}
    families: dict[str, dict[int, str]] = {}
    for k, name in bare.items():
        if (match := _NUMBERED.fullmatch(name)) and _may_name_nodes(match[1] or ""):
            stem = "" if match[1] is None or len(match[1] + match[2]) == 4 else match[1]
            families.setdefault(stem.casefold(), {})[k] = name
    large = [family for family in families.values() if len(family) >= _FEWEST_ANCHORS]
    listed_ones = {k: name for k, name in bare.items() if name in known}
    if len(named) >= _FEWEST_ANCHORS:
        columns = named
    elif len(listed_ones) >= _FEWEST_ANCHORS:
        kin = (family for family in families.values() if family.keys() & listed_ones.keys())
        columns = listed_ones | {k: name for family in kin for k, name in family.items()}
    elif len(large) == 1:
        columns = large[0]
    else:
        return {}
    others = ["" if k in columns else name for k, name in enumerate(names)]
    has_values = any(re.search(r"\d", row.cell(k)) for row in below for k in columns)
    if (
        "to" in candidates(others, _LONG, Choices())
        or any(map(is_number, others))
        or not has_values
    ):
        return {}
    # A row of whole numbers is more likely data, unless a name stands beside them.
    if all(map(is_number, columns.values())) and not any(
        len(n) > 1 and roles_of(n) for n in others
    ):
        return {}
    return _matched(dict(sorted(columns.items())), known)


def _range_of(name: str) -> re.Match[str] | None:
    """Match a name such as `dist_A1`, but not `range_sigma` or `true_range`."""
    match = _NAMED_RANGE.fullmatch(name)
    anchor = match and (match["after"] or match["before"])
    return match if anchor and (re.search(r"\d", anchor) or re.fullmatch("[A-Z]", anchor)) else None


def _without_unit(name: str) -> str:
    """Return `A1` for `A1 [cm]` or `A1_cm`, spelled as it was."""
    unit = split_unit(name)[1]
    if unit not in LENGTH:
        return name
    return re.sub(rf"[\s_]*[\[(]?(in )?{re.escape(unit)}[\])]?$", "", name, flags=re.IGNORECASE)


def _may_name_nodes(stem: str) -> bool:
    """`A1`, `anchor_1` and `d1` may be ranges to nodes. `rssi1` and `x1` are not."""
    roles = roles_of(stem)
    return not roles or bool(roles & _NODE_ROLES)


def _holds_numbers(rows: Sequence[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows if not is_missing(row.cell(column))]
    # A few cells may be mistyped or a row of units, and the mistyped get a message of their own.
    return sum(bool(re.match(r"\s*[-+]?[.,]?\d", cell)) for cell in cells) >= len(cells) / 2


def _matched(columns: dict[int, str], known: Collection[str]) -> dict[int, str]:
    """Spell the names as the known anchors are: `a1` may stand for `A1`, and `d0` for `0`."""
    folded = {name.casefold(): name for name in known}
    spellings = (
        columns,
        {k: folded.get(name.casefold(), name) for k, name in columns.items()},
        {k: re.sub(r"^\D+(?=\d)", "", name) for k, name in columns.items()},
    )
    return next((ids for ids in spellings if any(name in known for name in ids.values())), columns)
