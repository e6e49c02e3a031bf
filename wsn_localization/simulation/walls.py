"""Walls on a floor plan: their text form, and which lines of sight they cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Bools, Floats, Ints

WALLS_HELP = "Walls, in metres, as 'x1 y1 x2 y2; x1 y1 x2 y2'"
DRAWN_HEIGHT = 2.0  # metres, in Gazebo and RViz


@dataclass(frozen=True)
class Wall:
    """An upright wall from (x, y) `start` to (x, y) `end`. No signal passes over it."""

    start: tuple[float, float]
    end: tuple[float, float]


def parse_walls(text: str) -> tuple[Wall, ...]:
    """Read walls written as 'x1 y1 x2 y2; x1 y1 x2 y2'."""
    walls = []
    for part in filter(str.strip, text.split(";")):
        try:
            x1, y1, x2, y2 = map(float, part.replace(",", " ").split())
        except ValueError:
            raise LocalizationError(
                f"the wall {part.strip()!r} is not four numbers: x1 y1 x2 y2"
            ) from None
        if not 0 < math.hypot(x2 - x1, y2 - y1) < math.inf:
            raise LocalizationError(f"the wall {part.strip()!r} needs two different, finite ends")
        walls.append(Wall((x1, y1), (x2, y2)))
    return tuple(walls)


def format_walls(walls: Sequence[Wall]) -> str:
    """Write walls as `parse_walls` reads them, to the millimetre."""
    return "; ".join(" ".join(f"{end:.3f}" for end in (*wall.start, *wall.end)) for wall in walls)


def walls_crossed(first: Floats, second: Floats, walls: Sequence[Wall]) -> Ints:
    """Count the walls between each of the points `first` (m, 2 or 3) and its `second`."""
    first, second = first[:, :2].T, second[:, :2].T
    counts = np.zeros(first.shape[1], int)
    for wall in walls:
        start, end = np.array(wall.start), np.array(wall.end)
        across_wall = _is_left(start, end, first) != _is_left(start, end, second)
        counts += across_wall & (_is_left(first, second, start) != _is_left(first, second, end))
    return counts


def _is_left(start: Floats, end: Floats, point: Floats) -> Bools:
    """Whether `point` is left of the line from `start` to `end`. Each is (2,) or (2, m)."""
    return (end[0] - start[0]) * (point[1] - start[1]) > (end[1] - start[1]) * (point[0] - start[0])
