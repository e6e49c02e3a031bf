"""Logs with a row for each reading."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ...core.errors import LocalizationError
from ...core.network import Bools, Floats, Ints
from ...core.readings import Readings
from ..config import warn
from ..tables.columns import roles_of, split_unit
from ..tables.grid import Block
from ..tables.names import NO_ID
from ..tables.numbers import is_number
from ..tables.table import Table
from ..units import LENGTH
from .endpoints import Endpoints
from .layouts import TDOA, VALUES
from .spool import BATCH_ROWS

_HIGHEST_RATIO = 1.5  # duplicated packets raise a delivery ratio a little over 1; percent, far
_OTHER_MEASUREMENT = re.compile(
    r"bearing|azimuth|elevation|angle|doppler|phase|(?<![a-z])(aoa|aod|[pt]?doa|to[af])(?![a-z])"
)


def table_readings(table: Table, needs_times: bool) -> Iterator[Readings]:
    """Yield a log's rows in order.

    Without `needs_times`, stamps only serve to notice motion, so those that cannot be read and
    those past the first batch of a long log are left out.
    """
    _check_unused_columns(table)
    ends = Endpoints(table)
    has_ranges = False
    count = 0
    for block in table.blocks():
        times = table.times(block) if needs_times else _optional_times(table, block, count)
        readings = _readings(table, block, *ends.of(block), times)
        count = count + len(times)
        has_ranges |= bool((readings.ranges > 0).any() or (readings.references != NO_ID).any())
        yield readings
    if not table.names.ids:
        raise table.source.error("no row has an id")
    if "range" in table and not has_ranges:
        warn(f"{table.source.name}: its column of ranges holds no positive number")
    elif not has_ranges and all(role in table for role in TDOA):
        raise table.source.error("no row has both a reference and a difference")


def _optional_times(table: Table, block: Block, rows_before: int) -> Floats:
    if rows_before <= BATCH_ROWS:
        with suppress(LocalizationError):
            return table.times(block)
    return np.full(len(block.numbers), np.nan)


def _readings(table: Table, block: Block, sources: Ints, targets: Ints, times: Floats) -> Readings:
    ranges, sigmas, rssi, pdr = (table.values(block, role) for role in VALUES)
    flag = table.source.config.flag("columns")
    cause = f"is not from 0 to 1: for percent, give {flag} 'pdr[%]=COLUMN'"
    table.refuse_any(block, "pdr", pdr > _HIGHEST_RATIO, cause)
    if (pdr > 1).any():
        warn(f"{table.source.name}: delivery ratios that are a little over 1 are taken as 1")
    undelivered = pdr < 0
    references, differences = _differences(table, block, np.isnan(ranges))
    rows = (sources != NO_ID) & (targets != NO_ID)
    broken = rows & np.isnan(ranges) & (references == NO_ID) & ("range" not in table)
    broken &= all(role in table for role in TDOA)
    rows &= ~broken
    unnamed = int((~rows & ~broken).sum())
    if table.grid.is_unpivoted:  # there, an empty cell or 0 stands for an anchor that was not heard
        rows &= ~np.isnan(ranges) & (ranges != 0)
    if (same := rows & (sources == targets) & (ranges > 0)).any():
        warn(
            f"{table.source.name}: {table.names.ids[sources[same][0]]!r} has a range to itself; "
            "if tags and anchors are numbered apart, give --from-id 'tag{}'"
        )
    return Readings(
        table.names.ids,
        sources[rows],
        targets[rows],
        ranges[rows],
        sigmas[rows],
        rssi=np.where(rssi == 0, np.nan, rssi)[rows],  # as in the messages, 0 dBm means unknown
        pdr=np.where(undelivered, np.nan, np.minimum(pdr, 1))[rows],
        times=times[rows],
        dropped={
            "row without both ids": unnamed,
            "row without both a reference and a difference": int(broken.sum()),
            "negative pdr": int(undelivered.sum()),
        },
        references=references[rows],
        differences=differences[rows],
    )


def _differences(table: Table, block: Block, unranged: Bools) -> tuple[Ints, Floats]:
    """Return each row's TDoA reference and difference, or `NO_ID` and NaN.

    Only rows with no range are looked at. Beside a range, columns of these names are more likely
    to hold the true distance and the error.
    """
    references, differences = np.full(len(unranged), NO_ID), np.full(len(unranged), np.nan)
    if all(role in table for role in TDOA):
        differences[unranged] = table.values(block.where(unranged), "difference")
        given = np.isfinite(differences)
        references[given] = table.indices(block.where(given), "reference")
    return references, np.where(references == NO_ID, np.nan, differences)


def _check_unused_columns(table: Table) -> None:
    """Name the columns that seem to hold measurements and are not read."""
    layout, config = table.layout, table.source.config
    if table.grid.is_unpivoted:
        return
    rows = [row.cells for row in table.grid.head if row.number >= layout.first_row]
    names = []
    for k, name in enumerate(map(str.strip, layout.header)):
        cells = (cell for row in rows for cell in row[k : k + 1])
        if name and k not in layout.columns.values() and any(map(is_number, cells)):
            names.append(name)
    if "range" not in table and not all(role in table for role in TDOA) and not config.columns:
        _check_has_no_ranges(table, [name for name in names if not roles_of(name)])
    for name in names:
        if _OTHER_MEASUREMENT.search(name.casefold()):
            warn(
                f"{table.source.name}: the column {name!r} is not used: positions come from "
                "ranges, range differences and who hears whom"
            )


def _check_has_no_ranges(table: Table, names: Sequence[str]) -> None:
    """Ranges under an unknown name must not turn into a solve without ranges unnoticed."""
    config = table.source.config
    flag = config.flag("columns")
    if "difference" in table or any("tdoa" in name.casefold() for name in names):
        raise table.source.error(
            f"TDoA needs a reference node and a difference of distances: give {flag} "
            f"reference=NAME,difference=NAME; if this is no TDoA, give {flag} difference="
        )
    for name in names:
        if re.search("rang|dist", name, re.IGNORECASE) or split_unit(f"a {name}")[1] in LENGTH:
            raise table.source.error(
                f"{name!r} may hold ranges: if so, give {flag} 'range={name}' and their "
                f"{config.flag('unit')}; if not, {flag} range="
            )
    for name in names[:1]:
        warn(f"{table.source.name}: no ranges; if {name!r} holds them, give {flag} 'range={name}'")
