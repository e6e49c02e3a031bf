"""A table of a given schema, read block by block into arrays."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from ...core.network import Floats, Ints
from ..config import warn
from ..source import Source
from ..units import LENGTH, TIME
from .columns import ROLES, Choices, Schema, parse_choices
from .delimited import delimited_grids
from .document import document_grid
from .grid import Block, Grid, TableLayout
from .header import find_layout, missing_columns
from .json_lines import JsonLinesGrid, is_json_lines
from .names import NameTable
from .numbers import CellError, NumberReader, is_number
from .stamps import StampReader, has_stamps, in_seconds, may_be_days
from .totals import without_totals
from .workbook import sheet_grids

_UNIT_IN_TITLE = re.compile(
    r"\b(?:units?\b\W{0,3}|(?:rang|dist|length|position|coord|height|value|measurement|all\b)"
    r"\w{0,9}(?: \w{1,12})?? ?(?:\bin\s|[\[(](?:in )?))\s?([a-z]+)\b(?![/.]\w)"
)


def grids_of(source: Source) -> list[Grid]:
    """Return the ways to see a file as rows, the likeliest first."""
    if source.is_workbook:
        return sheet_grids(source)
    if is_json_lines(source):
        return [JsonLinesGrid(source)]
    return [document_grid(source)] if source.is_document else delimited_grids(source)


class Table:
    """Turns the cells of a grid into ids, and into numbers in metres, seconds and radians."""

    def __init__(self, grid: Grid, layout: TableLayout, choices: Choices) -> None:
        self.grid = grid
        self.layout = layout
        self.source = grid.source
        self.choices = choices
        self.names = NameTable(self.source, escaped=bool(grid.delimiter))
        self.units = self._units(choices)
        """The unit of each role for which one was stated."""
        self._numbers = NumberReader(self.source.config.decimal, grid.delimiter)
        self._stamps = StampReader(self.source.config.dates)
        self._in_first_block = True

    @staticmethod
    def find(grids: Sequence[Grid], *schemas: Schema) -> Table:
        """Return the table of the first schema that one of the grids holds."""
        for schema in schemas:
            if table := Table.search(grids, schema):
                return table
        raise missing_columns(grids, schemas[0], parse_choices(grids[0].source.config, schemas[0]))

    @staticmethod
    def search(grids: Sequence[Grid], schema: Schema) -> Table | None:
        """Return the table of this schema that one of the grids holds, if there is one."""
        source = grids[0].source
        choices = parse_choices(source.config, schema)
        layouts = ((grid, find_layout(grid, schema, choices)) for grid in grids)
        found = ((grid, layout) for grid, layout in layouts if layout)
        first = next(found, None)
        if first is None:
            return None
        if first[0].sheet and (second := next(found, None)):
            sheets = f"{first[0].sheet!r} and {second[0].sheet!r}"
            raise source.error(f"sheets {sheets} both fit: give {source.config.flag('sheet')}")
        return Table(*first, choices)

    def __contains__(self, role: str) -> bool:
        return role in self.layout.columns

    def name_of(self, role: str) -> str:
        """Return what the header calls a role's column."""
        column = self.layout.columns.get(role)
        return role if column is None else self.layout.header[column].strip() or role

    def blocks(self) -> Iterator[Block]:
        """Yield the rows of data, of which there must be some."""
        self._in_first_block = True
        for block in map(without_totals, self.grid.blocks(self.layout)):
            if block.numbers:
                for role, cells in block.cells.items():
                    if self._in_first_block and ROLES[role].units and role != "time":
                        self.learn_decimal_mark(cells)
                yield block
                self._in_first_block = False
        if self._in_first_block:
            raise self.source.error("there are no rows under the header")
        self.warn_of_assumptions()

    def warn_of_assumptions(self) -> None:
        """Say what was assumed about ids and numbers. Call it after the last row."""
        self.names.warn_of_assumptions()
        if self._numbers.assumed_comma:
            warn(f"{self.source.name}: commas were taken as decimal marks; --decimal settles it")

    def indices(self, block: Block, role: str) -> Ints:
        """Return a column of ids as positions in `names.ids`."""
        with self._explained(block, role):
            return self.names.indices(block.cells[role])

    def values(self, block: Block, role: str) -> Floats:
        """Return a column of numbers, with NaN for an empty cell or an absent column."""
        if role not in block.cells:
            return np.full(len(block.numbers), np.nan)
        units = ROLES[role].units or {}
        size = units.get(self.units.get(role, ""), Fraction(1))
        with self._explained(block, role), np.errstate(over="ignore"):
            return self._numbers.read(self._with_row_units(block, role), units, size)

    def finite(self, block: Block, role: str) -> Floats:
        """Return a column of numbers in which no cell may be empty or infinite."""
        values = self.values(block, role)
        self.refuse_any(block, role, ~np.isfinite(values), "must be a finite number")
        return values

    def times(self, block: Block) -> Floats:
        """Return the time of each row in seconds, from numbers or from dates and times of day."""
        cells = block.cells.get("time", ())
        if has_stamps(cells):
            if "date" in block.cells and re.match(r"\s*\d\d?:", cells[0]):
                cells = [f"{day} {clock}" for day, clock in zip(block.cells["date"], cells)]
            with self._explained(block, "time"):
                return self._stamps.read(cells)
        times = self.values(block, "time")
        if "nanosec" in block.cells and (times == np.floor(times)).all() and times.max() < 1e11:
            return times + self.values(block, "nanosec")
        if "time" in self.units:
            return times
        if self._in_first_block and may_be_days(times):
            flag = self.source.config.flag("columns")
            cause = f"may be a spreadsheet's count of days: give {flag} 'time[days]=COLUMN', or [s]"
            self.refuse_any(block, "time", np.isfinite(times), cause)
        return in_seconds(times)

    def refuse_any(self, block: Block, role: str, wrong: Ints, cause: str) -> None:
        """Raise an error for the first cell of a column that is marked `wrong`."""
        if wrong.any():
            with self._explained(block, role):
                raise CellError(int(wrong.argmax()), cause)

    def learn_decimal_mark(self, cells: Sequence[str]) -> None:
        """Let these cells settle the decimal mark for those that leave it open."""
        self._numbers.learn(cells[:1000])

    def _with_row_units(self, block: Block, role: str) -> Sequence[str]:
        """Put the unit from a column of units after each length. It may be a device's name."""
        cells = block.cells[role]
        words = block.cells.get("unit", ())
        applies = ROLES[role].units is LENGTH and not self.source.config.unit
        if not (applies and any(word.strip().casefold() in LENGTH for word in set(words))):
            return cells
        return [f"{c.strip()} {w.strip()}" if is_number(c) else c for c, w in zip(cells, words)]

    @contextmanager
    def _explained(self, block: Block, role: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            cell = block.cells[role][error.index].strip()
            shown = repr(cell[:40]) + ("..." if len(cell) > 40 else "")
            cause = f"{shown} in column {self.name_of(role)!r} {error}"
            raise self.source.error(cause, block.numbers[error.index]) from None

    def _units(self, choices: Choices) -> dict[str, str]:
        """Return each role's unit: from `--columns`, then `--unit`, the header, and the title."""
        config, name = self.source.config, self.source.name
        units = {"nanosec": "ns", **self.layout.units}
        lengths = [role for role in self.layout.columns if ROLES[role].units is LENGTH]
        lengths.sort(key="sigma".__eq__)  # a sigma follows the unit of what it describes
        if lengths and config.unit:
            stated = units.get(lengths[0], config.unit)
            if LENGTH.get(stated, LENGTH[config.unit]) != LENGTH[config.unit]:
                warn(f"{name}: read in {config.unit} as asked, though its header says {stated}")
            units[lengths[0]] = config.unit
        units.update(choices.units)
        if unmarked := [role for role in lengths if role not in units]:
            # A length with no unit of its own has that of the first, or the one in the title.
            unit = units.get(lengths[0]) or _unit_in(self.layout.titles)
            units.update(dict.fromkeys(unmarked, unit))
            if LENGTH.get(unit, 1) != 1 and not config.unit and not self.source.is_document:
                flag = config.flag("unit")
                warn(f"{name}: {', '.join(unmarked)} taken to be in {unit}; {flag} settles it")
        for role in self.layout.columns:
            known = ROLES[role].units
            if known and role in units and units[role] not in known:
                flag = f"{config.flag('columns')} '{role}[{next(iter(known))}]=COLUMN'"
                flag = config.flag("unit") if role in lengths else flag
                if known is not TIME or not re.search("[:-]|iso", units[role]):  # a date's format
                    raise self.source.error(f"unknown unit {units[role]!r} of {role}: give {flag}")
        return units


def _unit_in(titles: str) -> str:
    """Return the unit of length that a title such as "Distances in cm" names, or else metres."""
    if stated := re.fullmatch(r"unit: (\S+)", titles):
        return stated[1].casefold()
    return next((word for word in _UNIT_IN_TITLE.findall(titles.casefold()) if word in LENGTH), "m")
