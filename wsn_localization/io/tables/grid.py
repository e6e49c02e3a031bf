"""Rows of text cells, whatever kind of file holds them."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, islice
from typing import NamedTuple

from ...core.network import Bools
from ..config import warn
from ..source import Source

COMMENT_MARKS = ("#", "%", "//", "```")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
SPACES = " "
"""The delimiter that stands for any run of white space."""

_ROWS_IN_HEAD = 300  # within which the header must stand
_ROWS_IN_BLOCK = 20_000  # that are converted at once
_RULE = re.compile(r"[-=:_*+\s]*")


def is_comment(line: str) -> bool:
    """Whether a line starts with a comment's mark, and not with a spreadsheet's `#DIV/0!`."""
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


class Row(NamedTuple):
    """`number` is the one an editor or a spreadsheet shows."""

    number: int
    cells: list[str]
    commented: bool = False

    def cell(self, column: int) -> str:
        """Return a cell, which is empty past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def blank(self) -> bool:
        """Whether the row holds nothing, or only a drawn line."""
        return bool(_RULE.fullmatch("".join(self.cells)))


@dataclass(frozen=True)
class TableLayout:
    """Where a table's data is."""

    first_row: int
    header: Sequence[str]
    """One name for each column, empty where there is none."""
    columns: Mapping[str, int]
    """Column of each role."""
    units: Mapping[str, str]
    """Unit of each role that states one."""
    titles: str = ""
    """The text above the header."""


class Block(NamedTuple):
    """Some rows of data: their numbers, and the cells of each role."""

    numbers: Sequence[int]
    cells: Mapping[str, Sequence[str]]

    def where(self, kept: Bools) -> Block:
        """Return the rows that are marked in `kept`."""
        marks = kept.tolist()
        cells = {role: list(compress(column, marks)) for role, column in self.cells.items()}
        return Block(list(compress(self.numbers, marks)), cells)


class Grid(ABC):
    """One way to see a file as rows: a delimiter for text, or a sheet of a workbook."""

    delimiter = ""
    sheet = ""
    is_unpivoted = False
    """Whether the file has a column for each anchor, and this grid a row for each cell."""

    def __init__(self, source: Source) -> None:
        self.source = source

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not blank, from the first."""

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, in which to look for the header."""
        return list(islice(self.rows(), _ROWS_IN_HEAD))

    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        """Yield the data."""
        rows = (row for row in self.rows() if row.number >= layout.first_row)
        while some := list(islice(rows, _ROWS_IN_BLOCK)):
            yield self._block(some, layout)

    def _block(self, rows: Iterable[Row], layout: TableLayout) -> Block:
        width = len(layout.header)
        header = [name.strip() for name in layout.header]
        rows = [
            row if len(row.cells) == width else row._replace(cells=self._fitted(row, layout))
            for row in self._uncommented(list(rows), layout)
        ]
        last = max(layout.columns.values())
        rows = [  # logs that were joined repeat their header
            row
            for row in rows
            if row.cells[last].strip() != header[last] or list(map(str.strip, row.cells)) != header
        ]
        cells = {role: [row.cells[k] for row in rows] for role, k in layout.columns.items()}
        return Block([row.number for row in rows], cells)

    def _uncommented(self, rows: list[Row], layout: TableLayout) -> list[Row]:
        """Drop comments. `#3,#4,2.5` is data if other ids start so, or every row does."""
        shaped = [row for row in rows if row.commented and _could_be_data(row, layout)]
        plain = [row for row in rows if not row.commented]
        if not shaped:
            return plain
        k = max(layout.columns.get("from", 0), layout.columns.get("to", 0))
        others = (row.cells[k] for row in plain + shaped if 0 < k < len(row.cells))
        if not plain or any(cell.lstrip().startswith(COMMENT_MARKS) for cell in others):
            return sorted(plain + shaped)
        warn(
            f"{self.source.name}, row {shaped[0].number}: skipped as a comment; "
            f"if {shaped[0].cells[0]!r} is an id, put it in quotes"
        )
        return plain

    def _fitted(self, row: Row, layout: TableLayout) -> list[str]:
        """Return a row's cells, cut or padded to the header's width where that loses nothing."""
        width = len(layout.header)
        extra = "".join(row.cells[width:]).strip()
        if extra and not extra.startswith(COMMENT_MARKS):
            cause = f"{len(row.cells)} cells under a header of {width}"
            if self.delimiter == ",":
                cause += "; with decimal commas, separate cells by semicolons"
            raise self.source.error(cause, row.number)
        return (row.cells + [""] * width)[:width]


class Rearranged(Grid):
    """Some of another grid's columns, in another order, from the row `first_row` on."""

    def __init__(self, grid: Grid, columns: Sequence[int], first_row: int) -> None:
        super().__init__(grid.source)
        self.delimiter = grid.delimiter
        self.sheet = grid.sheet
        self._grid = grid
        self._columns = columns
        self._first_row = first_row

    def rows(self) -> Iterator[Row]:
        for row in self._grid.rows():
            if row.commented or row.number < self._first_row:
                yield row
            else:
                yield row._replace(cells=[row.cell(k) for k in self._columns])


def _could_be_data(row: Row, layout: TableLayout) -> bool:
    name = row.cells[0].strip()
    is_id = 0 in (layout.columns.get(role) for role in ("id", "from", "to"))
    is_header = name.lstrip("#%/") == layout.header[0].strip()
    shaped = len(row.cells) == len(layout.header) and name not in COMMENT_MARKS and " " not in name
    return is_id and shaped and not is_header
