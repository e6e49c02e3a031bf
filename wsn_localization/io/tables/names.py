"""Cells as node ids: tidied once each, checked against the limits, and numbered."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from itertools import filterfalse

import numpy as np

from ...core.limits import MAX_ID_LENGTH, MAX_NODES
from ...core.network import Ints
from ..config import warn
from ..ids import id_from_cell
from ..source import Source
from .numbers import CellError

NO_ID = -1
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|^[\u200b\u200e\u200f]+|[\u200b\u200e\u200f]+$")
# Western words have accented letters here and there. Other scripts turn into long runs of them.
_FOREIGN = re.compile(r"[^\x00-\x7f]{3}|\ufffd")


class NameTable:
    """The ids of one file, in order of appearance."""

    def __init__(self, source: Source, *, escaped: bool = True) -> None:
        """`escaped` says that the cells may carry a spreadsheet's guards."""
        self._source = source
        self._escaped = escaped
        self._by_cell: dict[str, int] = {}
        self._by_id: dict[str, int] = {}
        self._ids: tuple[str, ...] = ()

    @property
    def ids(self) -> tuple[str, ...]:
        """Every id so far."""
        if len(self._ids) < len(self._by_id):
            self._ids = tuple(self._by_id)
        return self._ids

    def indices(self, cells: Sequence[str]) -> Ints:
        """Return each cell's position in `ids`, or `NO_ID` for an empty one."""
        with suppress(KeyError):
            return self._known(cells)
        if len(self._by_cell) > 2 * len(self._by_id) + 1000:  # one id, padded in endless ways
            self._by_cell.clear()
        for cell in filterfalse(self._by_cell.__contains__, cells):
            try:
                self._by_cell[cell] = self._index(cell)
            except ValueError as error:
                raise CellError(cells.index(cell), str(error)) from None
        return self._known(cells)

    def warn_of_assumptions(self) -> None:
        """Say so if ids may not be what the file's author meant. Call it after the last row."""
        name, ids = self._source.name, self._by_id
        if self._source.guessed_encoding and (odd := [text for text in ids if not text.isascii()]):
            warn(f"{name}: not UTF-8, so read as cp1252; if {odd[0]!r} is wrong, give --encoding")
        floats = [text for text in ids if text.endswith(".0") and text[:-2].isdecimal()]
        lookalikes = [text for text in floats if text[:-2] in ids or len(floats) == len(ids)]
        if lookalikes:
            first = lookalikes[0]
            warn(f"{name}: ids are text, so {first!r} is not the node {first[:-2]!r}")

    def _known(self, cells: Sequence[str]) -> Ints:
        return np.fromiter(map(self._by_cell.__getitem__, cells), int, len(cells))

    def _index(self, cell: str) -> int:
        name = cell
        if not (name.isascii() and name.isalnum()):
            name = unicodedata.normalize("NFC", _INVISIBLE.sub("", name.strip()))
            name = id_from_cell(name) if self._escaped else name
        if not name:
            return NO_ID
        if len(name) > MAX_ID_LENGTH:
            raise ValueError(f"is past the limit of {MAX_ID_LENGTH} characters for an id")
        if self._source.guessed_encoding and _FOREIGN.search(name):
            raise ValueError("is not UTF-8: give --encoding, such as cp1251, gbk, cp932 or cp949")
        index = self._by_id.setdefault(name, len(self._by_id))
        if index >= MAX_NODES:
            raise ValueError(f"is past the limit of {MAX_NODES:,} nodes")
        return index
