"""Typed settings: a stage's frozen dataclass is the only home of its defaults.

Command-line flags and ROS parameters are derived from the fields that `setting` makes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from .errors import LocalizationError

T = TypeVar("T")


def setting(
    default: T,
    description: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: Sequence[T] | None = None,
) -> T:
    """Declare a field of a `Settings` class, with its inclusive range or its choices."""
    metadata = {"description": description, "low": low, "high": high, "choices": choices}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """Base of every stage's config. It checks each `setting` on construction."""

    def __post_init__(self) -> None:
        for item in fields(self):
            if "description" in item.metadata:
                _check(item.name, getattr(self, item.name), **item.metadata)


def checked_height_range(values: Sequence[float] | None) -> tuple[float, float] | None:
    """Return the lowest and the highest z of the unknown nodes, or None if none are given."""
    if values is None or not len(values):
        return None
    if len(values) != 2 or not all(map(math.isfinite, values)) or values[0] > values[1]:
        raise LocalizationError(
            "the height range needs two finite numbers, the lowest z and then the highest, not "
            + " ".join(f"{value:g}" for value in values)
        )
    return float(values[0]), float(values[1])


def _check(
    name: str,
    value: Any,
    description: str,
    low: float | None,
    high: float | None,
    choices: Sequence[Any] | None,
) -> None:
    if choices is not None and value not in choices:
        known = ", ".join(map(str, choices))
        raise LocalizationError(f"unknown {name} {value!r}: choose from {known}")
    if isinstance(value, float) and math.isnan(value):
        raise LocalizationError(f"{name} must be a number, not NaN")
    if low is not None and value < low:
        raise LocalizationError(f"{name} must be at least {low:g}, not {value:g}")
    if high is not None and value > high:
        raise LocalizationError(f"{name} must be at most {high:g}, not {value:g}")
