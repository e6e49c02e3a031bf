"""Latitude and longitude on WGS 84, to and from a local east-north-up (ENU) frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.network import Floats
from .optional import require

_ITERATIONS = 4  # in `behind`; each gains the ratio of the offset to the Earth's radius


@dataclass(frozen=True)
class GeodeticOrigin:
    """The place, in degrees and metres, from which x points east, y north and z up."""

    latitude: float
    longitude: float
    altitude: float | None = None
    """None if the anchors state no altitude. The frame then lies on the ellipsoid."""

    @staticmethod
    def behind(place: Floats, position: Floats) -> GeodeticOrigin:
        """Return the origin from which a (3,) geodetic place has this (3,) local position."""
        origin = GeodeticOrigin.at(place)
        for _ in range(_ITERATIONS):
            origin = GeodeticOrigin.at(origin.to_geodetic(origin.to_local(place) - position)[0])
        return origin

    @staticmethod
    def at(place: Floats) -> GeodeticOrigin:
        """Return the origin at a latitude, a longitude and an altitude that may be NaN."""
        latitude, longitude, altitude = map(float, place)
        return GeodeticOrigin(latitude, longitude, None if np.isnan(altitude) else altitude)

    def to_local(self, places: Floats) -> Floats:
        """Return (n, 3) east, north and up for (n, 3) latitude, longitude and altitude.

        An altitude of NaN stands for that of the origin.
        """
        latitude, longitude, altitude = np.reshape(places, (-1, 3)).T
        altitude = np.where(np.isnan(altitude), self.altitude or 0.0, altitude)
        columns = (column.tolist() for column in (longitude, latitude, altitude))
        return np.column_stack(self._transformer.transform(*columns))

    def to_geodetic(self, positions: Floats) -> Floats:
        """Return (n, 3) latitude, longitude and altitude for (n, 3) east, north and up.

        A row with NaN stays NaN, and so is every altitude if the origin has none.
        """
        columns = np.reshape(positions, (-1, 3)).T.tolist()
        longitude, latitude, altitude = self._transformer.transform(*columns, direction="INVERSE")
        places = np.column_stack([latitude, longitude, altitude])
        places[~np.isfinite(places).all(axis=1)] = np.nan
        if self.altitude is None:
            places[:, 2] = np.nan
        return places

    def columns(self, positions: Floats) -> dict[str, Floats]:
        """Return the columns that an output gains for (n, 2) or (n, 3) positions."""
        padded = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))
        names = ("latitude", "longitude", "altitude")[: 2 if self.altitude is None else 3]
        return dict(zip(names, self.to_geodetic(padded).T))

    @cached_property
    def _transformer(self) -> Any:
        pyproj = require("pyproj", "a position in latitude and longitude")
        return pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
            f"+lat_0={self.latitude:.12f} +lon_0={self.longitude:.12f} "
            f"+h_0={self.altitude or 0.0:.6f}"
        )
