"""The coordinates in a table's rows, whether they are metres or latitude and longitude."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats
from .geodetic import GeodeticOrigin
from .tables.columns import roles_of
from .tables.grid import Block
from .tables.table import Table

GEODETIC = ("latitude", "longitude")
_FARTHEST = 100e3  # metres from the origin; beyond any radio network, so a mistyped coordinate
_SAME_PLACE = 0.05  # metres by which the two forms of one position may differ, from rounding


def read_coordinates(
    table: Table, block: Block, dim: int | None, origin: GeodeticOrigin | None = None
) -> tuple[Floats, GeodeticOrigin | None]:
    """Return (k, 3) positions with NaN for an unknown z, and their geodetic origin if any.

    Latitude and longitude are taken about `origin`, or else about the first row (with an
    altitude, if any has one). With `dim` 3 every row needs a z, and with `dim` 2 a z that is not
    a number is passed over.
    """
    if "x" in table and "y" in table:
        for axis in "xy":
            if roles_of(name := table.name_of(axis)) & set(GEODETIC):
                raise table.source.error(
                    f"{name!r} is in degrees, so it cannot be {axis}: name such columns latitude "
                    "and longitude"
                )
        columns = [table.finite(block, "x"), table.finite(block, "y")]
        positions = np.column_stack([*columns, _heights(table, block, "z", dim)])
        return positions, _origin_of_both_forms(table, block, positions)
    places = _places(table, block, dim)
    origin = origin or GeodeticOrigin.at(places[np.isnan(places[:, 2]).argmin()])
    positions = origin.to_local(places)
    cause = f"puts the node over {_FARTHEST / 1e3:g} km from the first: check signs and columns"
    table.refuse_any(block, "latitude", ~(np.linalg.norm(positions, axis=1) < _FARTHEST), cause)
    positions[np.isnan(places[:, 2]), 2] = np.nan
    return np.round(positions, 6) + 0.0, origin


def _heights(table: Table, block: Block, role: str, dim: int | None) -> Floats:
    if dim == 3:
        return table.finite(block, role)
    try:
        heights = table.values(block, role)
    except LocalizationError:
        if dim is None:
            raise
        return np.full(len(block.numbers), np.nan)
    return np.where(np.isfinite(heights), heights, np.nan)


def _places(table: Table, block: Block, dim: int | None) -> Floats:
    latitude, longitude = (table.finite(block, role) for role in GEODETIC)
    table.refuse_any(block, "latitude", abs(latitude) > 90, "is not in degrees from -90 to 90")
    table.refuse_any(block, "longitude", abs(longitude) > 360, "is not in degrees")
    return np.column_stack([latitude, longitude, _heights(table, block, "altitude", dim)])


def _origin_of_both_forms(table: Table, block: Block, positions: Floats) -> GeodeticOrigin | None:
    """Recover the origin of a file that we wrote. In another, x need not point east."""
    if all(role in table for role in GEODETIC):
        with suppress(LocalizationError):
            places = _places(table, block, None)
            origin = GeodeticOrigin.behind(places[0], np.nan_to_num(positions[0]))
            if (abs(origin.to_local(places) - positions)[:, :2] < _SAME_PLACE).all():
                return origin
    return None
