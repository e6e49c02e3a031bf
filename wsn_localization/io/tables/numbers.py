"""Cells as numbers: decimal commas, thousands separators, units and the ways to say "none"."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...core.network import Floats
from ..units import Units, scaled

_MISSING = frozenset(
    ["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "—"]
)
_NUMBER = re.compile(r"([-+]?[.,]?\d[\d.,' ]{0,40}?(?:e[-+]?\d{1,3})?) ?([a-zμ%°]*)")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
"""Numbers with thousands separators, by decimal mark."""
_MARKS = {"point": ".", "comma": ",", "": ""}


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, the row and the column."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.strip().casefold() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a bare number, with either decimal mark."""
    match = _NUMBER.fullmatch(_tidy(cell))
    return match is not None and not match[2]


class NumberReader:
    """Reads the numbers of one file, and remembers the decimal mark once a cell has shown it."""

    def __init__(self, decimal: str, delimiter: str) -> None:
        self._given = _MARKS[decimal]
        self._shown = ""
        self._delimiter = delimiter
        self.assumed_comma = False
        """Whether 8,246 was read as 8.246 with nothing to prove it."""

    def learn(self, cells: Sequence[str]) -> None:
        """Look for a cell such as 12,5 or 0.125, in which the mark cannot separate thousands."""
        self._shown = self._shown or _evident_mark(cells)

    def read(self, cells: Sequence[str], units: Units, size: Fraction) -> Floats:
        """Return the cells times `size`, or times the size of the unit that a cell names."""
        joined = "\n".join(cells)
        # Where semicolons separate cells, 1.234 mm may well be over a metre.
        points_unclear = self._delimiter == ";" and size < 1 and "." in joined
        mark = self._given or (self._mark(cells, size) if "," in joined or points_unclear else ".")
        other = "." if mark == "," else ","
        values = np.empty(len(cells))
        rest: Sequence[int] = range(len(cells))
        if mark and other not in joined and "_" not in joined:
            plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            values, rest = _floats(plain)
            values = scaled(values, size)
        known: dict[str, float] = {}
        for k in rest:
            if cells[k] not in known:
                try:
                    known[cells[k]] = self._value(_tidy(cells[k]), mark, units, size)
                except ValueError as error:
                    raise CellError(k, str(error)) from None
            values[k] = known[cells[k]]
        return values

    def _mark(self, cells: Sequence[str], size: Fraction) -> str:
        """Return the decimal mark of a column, or nothing if it is open."""
        self.learn(cells)
        if mark := _evident_mark(cells) or self._shown:
            return mark
        if size < 1 or self._delimiter == ",":  # 1,234 mm is a usual length
            return ""
        if self._delimiter == ";":  # semicolons are used where the comma is the decimal mark
            return ","
        # Had it thousands separators, a column would hardly lack a number under 1,000.
        if all("," in cell or is_missing(cell) for cell in cells):
            self.assumed_comma = True
            return ","
        return ""

    def _value(self, cell: str, mark: str, units: Units, size: Fraction) -> float:
        if cell in _MISSING:
            return math.nan
        if cell.lstrip("+-") in ("inf", "infinity", "∞"):
            return -math.inf if cell.startswith("-") else math.inf
        match = _NUMBER.fullmatch(cell)
        if not match or (match[2] and match[2] not in units):
            raise ValueError("is not a number")
        digits = match[1]
        size = units.get(match[2], size)
        if mark and _GROUPED[mark].fullmatch(digits):
            if not self._given and re.fullmatch(r"[-+]?\d+[.,]\d+", digits) and size >= 1:
                mark = ""  # among metres with the other mark, 1,234 is as likely a slip
            else:
                digits = re.sub(rf"[^-\d{mark}]", "", digits)
        if not mark and re.search("[.,]", digits):
            raise ValueError("has an unclear decimal mark: give --decimal point or --decimal comma")
        try:
            return scaled(float(digits.replace(",", ".")), size)
        except ValueError:
            raise ValueError("is not a number") from None


def _floats(cells: Sequence[str]) -> tuple[Floats, list[int]]:
    """Return the cells as plain numbers, and the positions of those that are not."""
    values: list[float] = []
    others = []
    numbers = map(float, cells)
    while len(values) < len(cells):
        try:
            values.extend(numbers)
        except ValueError:  # `extend` keeps what came before, and `numbers` goes on after it
            others.append(len(values))
            values.append(math.nan)
    return np.array(values), others


def _tidy(cell: str) -> str:
    """Return a cell in plain lower-case characters, without a comment after it."""
    text = unicodedata.normalize("NFKC", cell[:200]).casefold().partition(" #")[0]
    return text.strip(" \t\n'\u200b").replace("−", "-").replace("’", "'")


def _evident_mark(cells: Sequence[str]) -> str:
    for cell in cells:
        if ("," in cell or "." in cell) and (match := _NUMBER.fullmatch(_tidy(cell))):
            digits = match[1]
            last, other = ",." if digits.rfind(",") > digits.rfind(".") else ".,"
            if last not in digits:
                continue
            if digits.count(last) > 1:
                return other
            if not _GROUPED[other].fullmatch(digits):
                return last
    return ""
