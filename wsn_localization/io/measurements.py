"""Logs with a row for each reading."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.readings import Readings
from .config import warn
from .tables.columns import Schema, has_role, split_unit
from .tables.grid import Block, Grid
from .tables.names import NO_ID
from .tables.numbers import is_number
from .tables.table import Table
from .units import LENGTH

_VALUES = ("range", "sigma", "rssi", "pdr")
_STILL = Schema(("from", "to"), (*_VALUES, "unit"))
_TIMED = Schema(_STILL.required, (*_STILL.optional, "time", "date", "nanosec"))


def table_readings(grids: Sequence[Grid], timed: bool) -> Iterator[Readings]:
    """Yield a log's rows in order. Without `timed`, its stamps are not looked at."""
    table = Table.find(grids, _TIMED if timed else _STILL)
    if "range" not in table:
        _check_unused_numbers(table)
    has_ranges = False
    for block in table.blocks():
        readings = _readings(table, block)
        has_ranges = has_ranges or bool((readings.ranges > 0).any())
        yield readings
    if not table.names.ids:
        raise table.source.error("no row has an id")
    if "range" in table and not has_ranges:
        warn(f"{table.source.name}: its column of ranges holds no positive number")


def _readings(table: Table, block: Block) -> Readings:
    sources, targets = table.indices(block, "from"), table.indices(block, "to")
    ranges, sigmas, rssi, pdr = (table.values(block, role) for role in _VALUES)
    flag = table.source.config.flag("columns")
    cause = f"is not from 0 to 1: for percent, give {flag} 'pdr[%]=COLUMN'"
    table.refuse_any(block, "pdr", pdr > 1, cause)
    undelivered = pdr < 0
    rows = (sources != NO_ID) & (targets != NO_ID)
    return Readings(
        table.names.ids,
        sources[rows],
        targets[rows],
        ranges[rows],
        sigmas[rows],
        rssi=np.where(rssi == 0, np.nan, rssi)[rows],  # as in the messages, 0 dBm means unknown
        pdr=np.where(undelivered, np.nan, pdr)[rows],
        times=table.times(block)[rows],
        dropped={
            "row without both ids": int((~rows).sum()),
            "negative pdr": int(undelivered.sum()),
        },
    )


def _check_unused_numbers(table: Table) -> None:
    """Ranges under an unknown name must not turn into a solve without ranges unnoticed."""
    layout, config = table.layout, table.source.config
    rows = [row.cells for row in table.grid.head if row.number >= layout.first_row]
    names = []
    for k, name in enumerate(map(str.strip, layout.header)):
        unused = name and k not in layout.columns.values() and not has_role(name)
        cells = (cell for row in rows for cell in row[k : k + 1])
        if unused and not config.columns and any(map(is_number, cells)):
            names.append(name)
    flag = config.flag("columns")
    for name in names:
        if re.search("rang|dist", name, re.IGNORECASE) or split_unit(f"a {name}")[1] in LENGTH:
            raise table.source.error(
                f"{name!r} may hold ranges: if so, give {flag} 'range={name}' and their "
                f"{config.flag('unit')}; if not, {flag} range="
            )
    for name in names[:1]:
        warn(f"{table.source.name}: no ranges; if {name!r} holds them, give {flag} 'range={name}'")
