"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

from ..source import Source
from .grid import SPACES, Block, Grid, Row, TableLayout, is_comment

# Commas come late: they may be decimal marks in a file with another delimiter.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# A word, with a unit in brackets or a time of day that follows it.
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+(?:\s[\[(][^\s\d]+[\])]|(?<=\d\d)\s\d\d?:\d\d:\S+)?)')
_NEEDS_CARE = re.compile(r'["\[(:]')
_SEPARATORS = " \t,;|-=:"
_LINE_END = "\0"  # the source never yields it
# Each starts at the line feed before its line, which makes the search quick.
_REMARK = re.compile(r"\n(?:(?:#|%|//) [^\n]*)?(?=\n)")
_NOT_PLAIN_DATA = re.compile(r"\n(?![^\W_])(?:[^\S\n]*[#%/`]|(?:[^\w\n]|_)*\n)")


class DelimitedGrid(Grid):
    """A text file, split at one delimiter."""

    def __init__(self, source: Source, delimiter: str) -> None:
        super().__init__(source)
        self.delimiter = delimiter

    def rows(self) -> Iterator[Row]:
        for number, text in self.source.chunks():
            yield from self._split(number, text, None)

    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        for number, text in self.source.chunks():
            if number < layout.first_row:
                *above, text = text.split("\n", layout.first_row - number)
                number += len(above)
            if text:
                block = self._regular_block(number, text, layout)
                yield block or self._block(self._split(number, text, layout), layout)

    def _regular_block(self, first: int, text: str, layout: TableLayout) -> Block | None:
        """Split a chunk at once if each line is a full row, a remark or empty, as in long logs."""
        numbers: Sequence[int] = range(first, first + text.count("\n"))
        text = _without_needless_quotes(text, self.delimiter)
        if _NOT_PLAIN_DATA.search(f"\n{text}"):
            lines = _REMARK.sub("\n", f"\n{text}").split("\n")[1:-1]
            numbers = list(compress(numbers, lines))
            text = "\n".join([*filter(None, lines), ""])
            if '"' in text or _NOT_PLAIN_DATA.search(f"\n{text}"):
                return None
        header = layout.header[max(layout.columns.values())].strip()
        if header and header in text:
            return None
        columns = self._columns(text, len(numbers), len(layout.header))
        if not columns or len(columns[0]) != len(numbers):
            return None
        return Block(numbers, {role: columns[k] for role, k in layout.columns.items()})

    def _columns(self, text: str, count: int, width: int) -> Sequence[Sequence[str]]:
        """Return the columns of `count` lines, or nothing unless each has `width` cells."""
        if '"' in text:
            cells: list[str] = []
            try:
                for row in self._reader(text[:-1].split("\n"), strict=True):
                    cells += row
                    cells.append(_LINE_END)
            except csv.Error:
                return []
        else:
            marked = text.replace("\n", f"{self.delimiter}{_LINE_END}{self.delimiter}")[:-1]
            cells = marked.split(None if self.delimiter == SPACES else self.delimiter)
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count(_LINE_END) != count:
            return []
        return [cells[k :: width + 1] for k in range(width)]

    def _split(self, first: int, text: str, layout: TableLayout | None) -> Iterator[Row]:
        """Split line by line. Without a layout, a line may be a title and nothing is refused."""
        lines = text[:-1].split("\n")
        k = 0
        while k < len(lines):
            line, used = lines[k], 1
            commented = is_comment(line)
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
        self, lines: list[str], start: int, number: int, layout: TableLayout | None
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

    def _words(self, line: str, number: int, layout: TableLayout | None) -> list[str]:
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


def _without_needless_quotes(text: str, delimiter: str) -> str:
    """Drop the quotes if they only wrap whole cells that would be the same without them."""
    if '"' not in text or delimiter == SPACES or '"#' in text or '"%' in text or '"//' in text:
        return text
    parts = text.split('"')
    inside = "".join(parts[1::2])
    cells = f"\n{text}".replace("\n", delimiter)
    whole = cells.count(f'{delimiter}"') == cells.count(f'"{delimiter}') == (len(parts) - 1) / 2
    return "".join(parts) if whole and delimiter not in inside and "\n" not in inside else text


def delimited_grids(source: Source) -> list[Grid]:
    """Return the file as split at each delimiter that it may have, the likeliest first."""
    _, text = next(source.chunks())
    if declared := re.match(r'"?sep=([^\w\n"])', text, re.IGNORECASE):
        return [DelimitedGrid(source, declared[1])]
    return [DelimitedGrid(source, mark) for mark in _DELIMITERS if mark == SPACES or mark in text]
