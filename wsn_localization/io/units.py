"""Units that a header or a cell may name, as exact multiples of the package's own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeVar

from ..core.network import Floats

Units = Mapping[str, Fraction]
Value = TypeVar("Value", float, Floats)


def _units(sizes: Mapping[str, str | float]) -> Units:
    return {name: Fraction(size) for names, size in sizes.items() for name in names.split()}


def _metric(short: str, prefix: str) -> str:
    return " ".join([short, *(prefix + end for end in ("metre", "metres", "meter", "meters"))])


LENGTH = _units(
    {
        _metric("m", ""): 1,
        _metric("dm", "deci"): "1/10",
        _metric("cm", "centi"): "1/100",
        _metric("mm", "milli"): "1/1000",
        _metric("km", "kilo"): 1000,
        "ft foot feet": "0.3048",
        "in inch inches": "0.0254",
    }
)
TIME = _units(
    {
        "s sec secs second seconds utc": 1,
        "ms msec millis milliseconds": "1e-3",
        "us μs usec micros microseconds": "1e-6",
        "ns nsec nanos nanoseconds": "1e-9",
        "min minutes": 60,
        "h hours": 3600,
        "days": 86_400,
    }
)
ANGLE = _units({"rad radian radians": 1, "deg degree degrees °": math.pi / 180})
DEGREES = _units({"deg degree degrees ° dd wgs84": 1, "rad radian radians": 180 / math.pi})
POWER = _units({"dbm db": 1})
SHARE = _units({"0-1 ratio": 1, "% pct percent": "1/100"})
NUMBER = _units({"-": 1})
EVERY_UNIT = frozenset([*LENGTH, *TIME, *ANGLE, *POWER, *SHARE])


def scaled(value: Value, size: Fraction) -> Value:
    """Multiply by a unit's size. Dividing makes 8246 mm the very same float as 8.246 m."""
    return value / size.denominator if size.numerator == 1 else value * float(size)
