"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ..source import Source
from .grid import COMMENT_MARKS, SPACES, Block, Grid, Layout, Row

# Commas come late: they may be decimal marks in a file with another delimiter.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# A word, with a unit in brackets or a time of day that follows it.
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+(?:\s[\[(][^\s\d]+[\])]|(?<=\d\d)\s\d\d?:\d\d:\S+)?)')
_NEEDS_CARE = re.compile(r'["\[(:]')
_SEPARATORS = " \t,;|-=:"


class DelimitedGrid(Grid):
    """A text file, split at one delimiter."""

    def __init__(self, source: Source, delimiter: str) -> None:
        super().__init__(source)
        self.delimiter = delimiter

    def rows(self) -> Iterator[Row]:
        for number, text in self.source.chunks():
            yield from self._split(number, text, None)

    def blocks(self, layout: Layout) -> Iterator[Block]:
        for number, text in self.source.chunks():
            if number < layout.first_row:
                *above, text = text.split("\n", layout.first_row - number)
                number += len(above)
            if text:
                block = self._regular_block(number, text, layout)
                yield block or self._block(self._split(number, text, layout), layout)

    def _regular_block(self, number: int, text: str, layout: Layout) -> Block | None:
        """Split a chunk at once if each line is a full row of data, as in nearly all long logs."""
        header = layout.header[max(layout.columns.values())].strip()
        if (header and header in text) or any(mark in text for mark in COMMENT_MARKS):
            return None
        count, width = text.count("\n"), len(layout.header)
        columns = self._columns(text, count, width)
        if not columns or len(columns[0]) != count:
            return None
        cells = {role: columns[k] for role, k in layout.columns.items()}
        if not all(cell.strip(_SEPARATORS) for cell in set(next(iter(cells.values())))):
            return None
        return Block(range(number, number + count), cells)

    def _columns(self, text: str, count: int, width: int) -> Sequence[Sequence[str]]:
        """Return the columns of `count` lines, or nothing unless each has `width` cells."""
        if '"' in text:
            try:
                rows = list(self._reader(text[:-1].split("\n"), strict=True))
            except csv.Error:
                return []
            return list(zip(*rows)) if set(map(len, rows)) == {width} else []
        # NUL, which the source never yields, stands as a cell of its own for each line's end.
        marked = text.replace("\n", f"{self.delimiter}\0{self.delimiter}")
        cells = marked.split() if self.delimiter == SPACES else marked.split(self.delimiter)[:-1]
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
            return []
        return [cells[k :: width + 1] for k in range(width)]

    def _split(self, first: int, text: str, layout: Layout | None) -> Iterator[Row]:
        """Split line by line. Without a layout, a line may be a title and nothing is refused."""
        lines, k = text[:-1].split("\n"), 0
        while k < len(lines):
            line, used = lines[k], 1
            commented = line.lstrip().startswith(COMMENT_MARKS)
            checked = None if commented else layout
            if self.delimiter == SPACES:
                cells = self._words(line, first + k, checked)
            elif '"' in line and not commented:
                cells, used = self._quoted(lines, k, first + k, checked)
            else:
                cells = line.split(self.delimiter)
            if self.delimiter == "\t" and checked and len(cells) > len(checked.header):
                filled = [cell for cell in cells if cell]  # tabs may be repeated to line up
                cells = filled if len(filled) == len(checked.header) else cells
            row = Row(first + k, cells, commented)
            if not row.blank:
                yield row
            k += used

    def _quoted(
        self, lines: list[str], start: int, number: int, layout: Layout | None
    ) -> tuple[list[str], int]:
        """Return the cells of a row with quotes, and how many lines it takes."""
        reader = self._reader((lines[k] + "\n" for k in range(start, len(lines))), strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            line = lines[start]
            if layout and line.count('"') % 2:
                raise self.source.error("a quote is not closed", number) from None
            if len(line) > csv.field_size_limit():
                raise self.source.error("a cell is too long", number) from None
            return next(self._reader([line], strict=False)), 1

    def _reader(self, lines: Iterator[str] | list[str], strict: bool) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _words(self, line: str, number: int, layout: Layout | None) -> list[str]:
        if _NEEDS_CARE.search(line):
            cells = [quoted.replace('""', '"') or word for quoted, word in _WORD.findall(line)]
        else:
            cells = line.split()
        if not layout or not 1 < len(cells) < len(layout.header):
            return cells
        if line.count(" ") + 1 == len(layout.header):  # single spaces show which cell is empty
            return line.split(" ")
        if len(layout.header) > 3 and line.strip(_SEPARATORS):
            cause = f"{len(cells)} cells under a header of {len(layout.header)}; write nan in gaps"
            raise self.source.error(cause, number)
        return cells


def delimited_grids(source: Source) -> list[Grid]:
    """Return the file as split at each delimiter that it may have, the likeliest first."""
    _, text = next(source.chunks())
    if declared := re.match(r'"?sep=([^\w\n"])', text, re.IGNORECASE):
        return [DelimitedGrid(source, declared[1])]
    return [DelimitedGrid(source, mark) for mark in _DELIMITERS if mark == SPACES or mark in text]
