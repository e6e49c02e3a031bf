"""Find a table's header among titles and comments, or do without one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from ...core.errors import LocalizationError
from ..config import warn
from ..units import EVERY_UNIT
from .columns import ROLES, Choices, Schema, candidates, roles_of, split_unit
from .grid import COMMENT_MARKS, SPACES, Grid, Row, TableLayout
from .numbers import is_missing, is_number

_NOT_UNITS = ("", "-", "id", "text", "name")
_ID_ROLES = ("id", "from", "to")


def find_layout(grid: Grid, schema: Schema, choices: Choices) -> TableLayout | None:
    """Return where the data is in this grid, or None if it has no table of this schema."""
    layout = None if choices.complete else _by_names(grid, schema, choices)
    if layout is None and set(schema.required) <= set(choices.numbered):
        return _by_numbers(grid, choices)
    return layout


def missing_columns(grids: Sequence[Grid], schema: Schema, choices: Choices) -> LocalizationError:
    """Return the error for a file with no such table, from the row that comes closest."""
    source = grids[0].source
    flag = source.config.flag("columns")
    rows = [row for grid in grids for row in grid.head if len(row.cells) > 1 or not row.commented]
    if not rows:
        return source.error("the file holds no rows")
    if choices.complete:
        return source.error(f"no row has the columns of {flag} {source.config.columns}")
    found, row = max(
        ((candidates(row.cells, schema, choices), row) for row in rows),
        key=lambda pair: (len(pair[0]) * _may_be_header(pair[1]), len(pair[1].cells) > 1),
    )
    shown = ", ".join(repr(cell.strip()[:20]) for cell in row.cells[:8])
    missing = [role for role in _needed(schema, choices) if role not in found]
    if not missing or not _may_be_header(row):
        example = ",".join(schema.roles[: max(3, len(schema.required))])
        cause = f"no header above {shown}: name the columns in order, as in {flag} {example}"
    else:
        names = " or ".join(repr(choices.columns.get(role, role)) for role in missing)
        example = ",".join(f"{role}=NAME" for role in missing)
        cause = f"no column {names} among {shown}: name it with {flag} {example}"
    return source.error(cause, row.number or None)


def _needed(schema: Schema, choices: Choices) -> list[str]:
    return [role for role in schema.roles if role in schema.required or choices.columns.get(role)]


def _may_be_header(row: Row) -> bool:
    return not any(map(is_number, row.cells))


def _by_names(grid: Grid, schema: Schema, choices: Choices) -> TableLayout | None:
    """Take the first plain row that names the columns, or else the comment that does it best."""
    head, headers = grid.head, {}
    for k, row in enumerate(head):
        names = names_in(row, grid.delimiter)
        found = _roles(names, schema, choices) if _may_be_header(row) else {}
        if found and _suits_next_row(names, head[k + 1 :], grid.delimiter):
            headers[k] = names, found
        elif any(not head[above].commented for above in headers):
            break
    if not headers:
        return None
    k = max(headers, key=lambda k: (not head[k].commented, len(headers[k][1]), k))
    names, found = headers[k]
    for role, columns in found.items():
        if len(columns) > 1:
            options = " and ".join(repr(names[column].strip()) for column in columns[:2])
            flag = f"{grid.source.config.flag('columns')} {role}={columns[0] + 1}"
            cause = f"both {options} could be {role}: choose by name or number, as in {flag}"
            raise grid.source.error(cause, head[k].number or None)
    return layout_under(
        grid, k, names, {role: found[role][0] for role in schema.roles if role in found}
    )


def names_in(row: Row, delimiter: str) -> list[str]:
    """Return a row's cells as the names of columns, without a comment's mark."""
    if not row.commented:
        return row.cells
    first = row.cells[0].lstrip("#%/ \t")
    return row.cells[1:] if delimiter == SPACES and not first else [first, *row.cells[1:]]


def _roles(names: Sequence[str], schema: Schema, choices: Choices) -> dict[str, list[int]]:
    """Return the columns of each role if these names are a header of the schema."""
    found = candidates(names, schema, choices)
    if "id" in schema.roles and names and not names[0].strip() and all(map(roles_of, names[1:])):
        found.setdefault("id", [0])  # the unnamed index of a data frame
    if "time" in schema.roles and "time" not in found and "date" in found:
        found["time"] = found.pop("date")
    by_name = [names[columns[0]] for role, columns in found.items() if role not in choices.numbered]
    # A row such as `A,B` of a file with no header must not pass for one.
    telling = len(by_name) > 2 or any(len(name.strip()) > 1 for name in by_name)
    complete = set(_needed(schema, choices)) <= set(found)
    return found if complete and (telling or choices.columns) and by_name else {}


def _suits_next_row(names: Sequence[str], below: Sequence[Row], delimiter: str) -> bool:
    """Tell a header from a sentence with the same words, or from one that was lined up by tabs."""
    widths = [len(row.cells) for row in below if not row.commented][:5]
    if not widths:
        return True
    if delimiter == SPACES:
        return not any(name.endswith((",", ";")) for name in names) and bool(
            {len(names), len(names) + 1} & set(widths)
        )
    lined_up = delimiter == "\t" and "" in names[1:-1] and set(widths) != {len(names)}
    return not lined_up and max(widths) > 1


def layout_under(grid: Grid, k: int, names: list[str], columns: Mapping[str, int]) -> TableLayout:
    """Return the layout under the header in row `k` of the head."""
    head = grid.head
    below = [row for row in head[k + 1 :] if not row.commented]
    first_row = head[k].number + 1 + sum(name.count("\n") for name in names) * bool(grid.delimiter)
    units = {role: split_unit(names[column])[1] for role, column in columns.items()}
    for row in head[k + 1 : k + 2]:
        if stated := _units_row(row, grid.delimiter, columns):
            units = units | stated
            first_row = row.number + 1
    if grid.delimiter not in ("", ",") and _has_row_labels(below, len(names)):
        names = ["", *names]
        columns = {role: column + 1 for role, column in columns.items()}
    if lost := [row for row in head[:k] if not row.commented and _is_data(row, columns)]:
        warn(f"{grid.source.name}, row {lost[0].number}: skipped, since it is above the header")
    titles = "\n".join(" ".join(row.cells) for row in head[:k])
    return TableLayout(
        first_row, names, columns, {r: unit for r, unit in units.items() if unit}, titles
    )


def _units_row(row: Row, delimiter: str, columns: Mapping[str, int]) -> dict[str, str]:
    """Return the units that a row such as `-,-,[cm]` states."""
    cells = [cell.strip(" []()").casefold() for cell in names_in(row, delimiter)]
    units = {
        role: cells[k]
        for role, k in columns.items()
        if k < len(cells) and ROLES[role].units and cells[k] not in _NOT_UNITS
    }
    return units if _may_be_header(row) and EVERY_UNIT.intersection(units.values()) else {}


def _has_row_labels(rows: Sequence[Row], width: int) -> bool:
    """Whether each row starts with a running number that has no name above it, as R writes."""
    if len(rows) < 2 or any(len(row.cells) != width + 1 or not row.cells[-1] for row in rows):
        return False
    labels = [row.cells[0].strip() for row in rows]
    return any(labels == [str(k + start) for k in range(len(rows))] for start in (0, 1))


def _is_data(row: Row, columns: Mapping[str, int]) -> bool:
    if len(row.cells) <= max(columns.values()):
        return False
    values = [row.cells[k] for role, k in columns.items() if ROLES[role].units and role != "time"]
    return any(map(is_number, values)) and all(is_number(v) or is_missing(v) for v in values)


def _by_numbers(grid: Grid, choices: Choices) -> TableLayout | None:
    """The data starts at the first row with enough cells that is not a row of names."""
    columns = choices.numbered
    wide = [k for k, row in enumerate(grid.head) if len(row.cells) > max(columns.values())]
    wide = [k for k in wide if not grid.head[k].cells[0].lstrip().startswith(COMMENT_MARKS)]
    start = next((k for k in wide if not _names_columns(grid.head[k], columns)), None)
    if start is None or 2 * len(wide) < sum(not row.commented for row in grid.head[start:]):
        return None
    if start and len(grid.head[start - 1].cells) > max(columns.values()):
        return layout_under(grid, start - 1, grid.head[start - 1].cells, columns)
    titles = "\n".join(" ".join(row.cells) for row in grid.head[:start])
    row = grid.head[start]
    return TableLayout(row.number, [""] * len(row.cells), columns, {}, titles)


def _names_columns(row: Row, columns: Mapping[str, int]) -> bool:
    values = [row.cells[k] for role, k in columns.items() if ROLES[role].units]
    if not values:
        names = [row.cells[k].strip() for role, k in columns.items() if role in _ID_ROLES]
        return all(len(name) > 1 and roles_of(name) and name.isalpha() for name in names)
    started = any(re.match(r"\s*[-+.]?\d", value) for value in values)
    has_ids = all(row.cells[k].strip() for role, k in columns.items() if role in _ID_ROLES)
    return not started and not (has_ids and all(map(is_missing, values)))
