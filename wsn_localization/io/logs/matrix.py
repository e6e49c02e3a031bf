"""A square matrix of distances, with ids along its top, its side, both or neither."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.readings import Readings
from ..config import warn
from ..tables.columns import Choices, Schema, candidates, split_unit
from ..tables.grid import SPACES, Block, Grid, Rearranged, Row, TableLayout
from ..tables.numbers import is_missing, is_number
from ..tables.table import Table
from ..units import LENGTH

_MOST_TITLES = 20  # rows that may stand above the matrix
_ROWS_TO_CHECK = 5  # that must fit, for a file to be a matrix
_NAMES_TO_TELL = 3  # ids on both the top and the side, which no log has
_MANY_ROWS = 100  # past which the rows at hand may not be all


@dataclass(frozen=True)
class Matrix:
    """Where a matrix is in its grid."""

    grid: Grid
    labels: Sequence[str]
    first_row: int
    has_side: bool
    """Whether each row starts with its id."""
    corner: str = ""


def find_matrix(grids: Sequence[Grid]) -> Matrix | None:
    """Return the matrix that a file holds, if it is one."""
    if any(map(_has_a_logs_header, grids)):
        return None
    for grid in grids:
        rows = [row for row in grid.head if not row.commented]
        for k, row in enumerate(rows[:_MOST_TITLES]):
            for matrix in _matrices_from(grid, row, rows[k + 1 :]):
                if _fits(matrix):
                    return matrix
            if sum(map(is_number, row.cells)) > 1:  # data, so no title
                break
    return None


def matrix_readings(matrix: Matrix) -> Iterator[Readings]:
    """Yield the readings of each row. An empty or zero cell means no link."""
    grid = matrix.grid
    size = len(matrix.labels)
    table = _table(matrix)
    table.indices(Block([matrix.first_row - 1] * size, {"id": matrix.labels}), "id")
    ids = table.names.ids
    if len(ids) < size:
        raise grid.source.error("the matrix has an empty or repeated id", matrix.first_row - 1)
    count = 0
    for row in grid.rows():
        if row.commented or row.number < matrix.first_row:
            continue
        node = count
        cells = _trimmed(row.cells)[matrix.has_side :]
        if matrix.has_side:
            node = table.indices(Block([row.number], {"id": row.cells[:1]}), "id")[0]
        if not 0 <= node < size or len(cells) > size:
            raise grid.source.error(f"the row does not fit a matrix of {size} nodes", row.number)
        cells = ["" if k == node else cell for k, cell in enumerate(cells)]
        ranges = table.values(Block([row.number] * len(cells), {"range": cells}), "range")
        linked = np.isfinite(ranges) & (ranges > 0)
        blank = np.full(linked.sum(), np.nan)
        count = count + 1
        yield Readings(
            ids,
            np.full(len(blank), node),
            np.flatnonzero(linked),
            ranges[linked],
            sigmas=blank,
            rssi=blank,
            pdr=blank,
            times=blank,
            dropped={"zero or negative range": int((ranges < 0).sum())},
        )
    if not matrix.has_side and count != size:
        raise grid.source.error(f"a matrix of {size} columns has {count} rows")
    if matrix.first_row == 0:
        warn(f"{grid.source.name}: read as a matrix of distances between nodes 1 to {size}")
    table.warn_of_assumptions()


def _table(matrix: Matrix) -> Table:
    """Return a table that reads the matrix's cells, in the unit of its corner or its title."""
    unit = split_unit(f"range {matrix.corner}")[1]
    above = [row for row in matrix.grid.head if row.commented or row.number < matrix.first_row - 1]
    titles = "\n".join(" ".join(row.cells) for row in above)
    units = {"range": unit} if unit in LENGTH else {}
    layout = TableLayout(matrix.first_row, ["id", "range"], {"id": 0, "range": 1}, units, titles)
    table = Table(matrix.grid, layout, Choices())
    rows = [row for row in matrix.grid.head if row.number >= matrix.first_row]
    table.learn_decimal_mark([cell for row in rows for cell in row.cells[matrix.has_side :]])
    return table


def _matrices_from(grid: Grid, top: Row, below: Sequence[Row]) -> Iterator[Matrix]:
    """Yield each matrix that could start at this row."""
    cells = [cell.strip() for cell in _trimmed(top.cells)]
    if not cells or any(map(_names_a_logs_column, cells[1:8])):
        return
    has_corner = bool(cells[0]) or grid.delimiter == SPACES
    if has_corner and _is_zero(cells[0]) and all(map(_is_value, cells)):
        yield Matrix(grid, [str(k + 1) for k in range(len(top.cells))], 0, has_side=False)
    yield from _tidied(grid, top, below)
    yield Matrix(grid, _spelt_as(cells[1:], below), top.number + 1, has_side=True, corner=cells[0])
    if has_corner:
        yield Matrix(grid, cells, top.number + 1, has_side=False)
        yield Matrix(grid, cells, top.number + 1, has_side=True)
    if len(cells) == len(below) + 2 and _is_zero(cells[1]):
        yield Matrix(grid, [row.cells[0].strip() for row in (top, *below)], top.number, True)


def _spelt_as(labels: Sequence[str], rows: Sequence[Row]) -> list[str]:
    """Return the top's ids in the letter case that they have on the side."""
    side = {row.cell(0).strip() for row in rows}
    folded = {name.casefold(): name for name in side.difference(labels)}
    return [name if name in side else folded.get(name.casefold(), name) for name in labels]


def _tidied(grid: Grid, top: Row, below: Sequence[Row]) -> Iterator[Matrix]:
    """Yield the matrix whose column of ids is not the first, or that has columns of remarks."""
    labels = {cell.strip() for cell in top.cells} - {""}
    sample = below[:_ROWS_TO_CHECK]
    width = max(len(_trimmed(row.cells)) for row in (top, *below))
    for side in range(width) if len(sample) > 1 and grid.delimiter != SPACES else ():
        if not all(row.cell(side).strip() in labels for row in sample):
            continue
        ids = {row.cell(side).strip() for row in below}
        others = (k for k in range(width) if k != side)
        kept = [k for k in others if top.cell(k).strip() in ids or not _is_remarks(below, k)]
        square = len(ids) == len(kept) or len(below) > _MANY_ROWS
        if square and [side, *kept] != list(range(width)):
            tidy = Rearranged(grid, [side, *kept], top.number)
            names = map(top.cell, kept)
            yield Matrix(tidy, list(map(str.strip, names)), top.number + 1, True, top.cell(side))


def _is_remarks(rows: Sequence[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows]
    return not any(map(is_number, cells)) and not all(map(_is_value, cells))


def _fits(matrix: Matrix) -> bool:
    """Whether the rows are those of the matrix: known ids, numbers, and an empty diagonal."""
    rows = [row for row in matrix.grid.head if row.number >= matrix.first_row and not row.commented]
    size = len(matrix.labels)
    column = {label: k for k, label in enumerate(matrix.labels)}
    names = {row.cell(0).strip() for row in rows[:_NAMES_TO_TELL]} & column.keys()
    if matrix.has_side and len(names) == _NAMES_TO_TELL and not any(map(_is_value, names)):
        return True  # no log has its own first column for a header, so any fault is the matrix's
    if size < 2 or not min(size - 1, _ROWS_TO_CHECK) <= len(rows) <= size or len(rows) < 2:
        return False
    if matrix.first_row == 0 and len(rows) < min(size, _ROWS_TO_CHECK):
        return False
    nodes = [column.get(r.cells[0].strip()) if matrix.has_side else k for k, r in enumerate(rows)]
    nodes = nodes[:_ROWS_TO_CHECK]
    if any(first == second for first, second in pairwise(nodes)):
        return False
    values = []
    for node, row in zip(nodes, rows):
        cells = _trimmed(row.cells)[matrix.has_side :]
        if node is None or len(cells) > size:
            return False
        if matrix.has_side and "".join(cells[node : node + 1]).strip().lower() in ("x", "-1"):
            cells[node] = ""
        if not all(map(_is_zero, cells[node : node + 1])):
            return False
        values += cells[:100]
    # A few cells may be mistyped, and then get a message of their own.
    return any(map(is_number, values)) and sum(map(_is_value, values)) > 0.8 * len(values)


def _has_a_logs_header(grid: Grid) -> bool:
    """Split at another delimiter, such a header would pass for the title of a matrix."""
    return grid.delimiter != SPACES and any(
        len(candidates(row.cells[:20], Schema(ends), Choices())) == 2
        and any(map(_names_a_logs_column, row.cells[:20]))
        for row in grid.head[:_MOST_TITLES]
        for ends in (("from", "to"), ("id", "x"))
    )


def _names_a_logs_column(cell: str) -> bool:
    """A log of two or three rows can look like a matrix, if it has a node named 0."""
    roles = candidates([cell], Schema(("range", "rssi", "pdr")), Choices())
    return cell.strip().casefold() in ("to", "target") or (len(cell.strip()) > 1 and bool(roles))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell.strip()), default=0)]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.strip().lower() == "inf"


def _is_zero(cell: str) -> bool:
    digits = cell.lower().partition("e")[0]
    return _is_value(cell) and not any(digit in digits for digit in "123456789")
