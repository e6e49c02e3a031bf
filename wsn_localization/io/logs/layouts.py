"""Decide which layout a table of measurements has, or say why it has none that is read."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress

from ...core.errors import LocalizationError
from ..radios.decoder import ADVICE
from ..tables.columns import Schema, parse_choices, roles_of
from ..tables.grid import Grid
from ..tables.header import missing_columns
from ..tables.numbers import is_number
from ..tables.table import Table
from .wide import find_wide

VALUES = ("range", "sigma", "rssi", "pdr")
TDOA = ("reference", "difference")
_STAMPS = ("time", "date", "nanosec")

# Columns that cannot tell two tags apart, so that a log with them may still be of one tag.
_COUNTER = re.compile(
    r"seq|index|sample|count|round|row|block|frame|^n[or]?$|quality|note|remark|comment|err|^#?$"
)
_LABELLED_VALUE = re.compile(r"[A-Za-z\]]\"? ?[:=] ?[-+\w\[(\"]|^\W{0,3}AT\+|^[$+{]")


def find_log(grids: Sequence[Grid], known: Collection[str], needs_times: bool) -> Table:
    """Return the table of measurements, with a row for each. `known` are the anchors' ids.

    Without `needs_times`, columns of stamps that cannot be told apart are left out.
    """
    wide = find_wide(grids, known)
    if wide and not _is_a_title(wide, grids):
        return wide
    if not needs_times:
        with suppress(LocalizationError):
            if _means_the_same(grids) and (table := _find_long(grids, _STAMPS)):
                return table
    stamps = _STAMPS * needs_times
    if table := _find_long(grids, stamps):
        return table
    source = grids[0].source
    schema = _pairs(stamps)
    if not source.config.columns and _is_program_output(grids):
        raise source.error(f"this is no table, and no radio's format that is read. {ADVICE}")
    raise missing_columns(grids, schema, parse_choices(source.config, schema))


def _pairs(stamps: tuple[str, ...]) -> Schema:
    return Schema(("from", "to"), (*VALUES, "unit", *stamps, *TDOA))


def _is_a_title(wide: Table, grids: Sequence[Grid]) -> bool:
    """Whether what seems to head a wide table stands above the header of an ordinary one."""
    with suppress(LocalizationError):
        long = Table.search(grids, _pairs(()))
        return long is not None and long.layout.first_row > wide.layout.first_row
    return False


def _means_the_same(grids: Sequence[Grid]) -> bool:
    """Whether looking for stamps leaves the other roles of `--columns` as they are."""
    config = grids[0].source.config
    timed = parse_choices(config, _pairs(_STAMPS)).columns.items()
    return parse_choices(config, _pairs(())).columns.items() <= timed


def _find_long(grids: Sequence[Grid], stamps: tuple[str, ...]) -> Table | None:
    """Look for `from,to`, and then for the log of one tag that does not name it."""
    if table := Table.search(grids, _pairs(stamps)):
        return table
    others = (*VALUES[1:], "unit", *stamps)
    for required in (("to", "range"), ("id", "range"), ("x", "y", "range"), ("to", *TDOA)):
        table = Table.search(grids, Schema(required, others))
        if table and _is_of_one_tag(table):
            return table
    return None


def _is_of_one_tag(table: Table) -> bool:
    """Whether no unused column may be the sender under a name that is not known."""
    if table.source.config.from_id:
        return True
    rows = [row for row in table.grid.head if row.number >= table.layout.first_row]
    rows = [row for row in rows if not row.commented]
    for k, name in enumerate(map(str.strip, table.layout.header)):
        cells = {row.cell(k).strip() for row in rows} - {""}
        is_measured = any(is_number(cell) and re.search(r"[-.,]", cell) for cell in cells)
        roles = roles_of(name)
        is_known = _COUNTER.search(name.casefold()) or (roles and not roles & {"from", "to", "id"})
        is_used = k in table.layout.columns.values()
        if len(cells) > 1 and not (is_used or is_measured or is_known):
            return False
    return True


def _is_program_output(grids: Sequence[Grid]) -> bool:
    """Whether most lines hold labelled values, as in `range=2.5`, which are no columns."""
    if not grids[0].delimiter:
        return False
    lines = [grids[0].delimiter.join(row.cells) for row in grids[0].head if not row.commented]
    return sum(bool(_LABELLED_VALUE.search(line)) for line in lines) > len(lines) / 2
