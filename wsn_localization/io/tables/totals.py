"""The last row in which a spreadsheet adds up the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .grid import Block

_LABELS = ("total", "totals", "sum", "summe")
_ROUNDING = 0.01  # by which a total that is shown with two decimals may be off


def without_totals(block: Block) -> Block:
    """Drop a last row that is labelled as a total, if one of its numbers is its column's sum."""
    columns = block.cells.values()
    count = len(block.numbers)
    is_labelled = count > 1 and any(c[-1].strip(" :").casefold() in _LABELS for c in columns)
    if is_labelled and any(map(_adds_up, columns)):
        return block.where(np.arange(count) < count - 1)
    return block


def _adds_up(cells: Sequence[str]) -> bool:
    """A comma may be the decimal mark or separate thousands."""
    for comma in (".", ""):
        *values, last = (_number(cell.replace(",", comma)) for cell in cells)
        if abs(sum(value for value in values if not math.isnan(value)) - last) <= _ROUNDING:
            return True
    return False


def _number(cell: str) -> float:
    with suppress(ValueError):
        return float(cell.replace("−", "-"))
    return math.nan
