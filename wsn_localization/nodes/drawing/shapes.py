"""The geometric primitives that layers are made of, and their RGBA colours."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...core.network import Floats

MAX_COORDINATE = 1e12  # metres: RViz draws in single precision

Color = tuple[float, float, float, float]

GREEN: Color = (0.2, 0.9, 0.6, 1.0)
GOLD: Color = (1.0, 0.82, 0.2, 1.0)
ORANGE: Color = (1.0, 0.55, 0.15, 1.0)
RED: Color = (1.0, 0.25, 0.3, 1.0)
VIOLET: Color = (0.78, 0.5, 1.0, 1.0)
BLUE: Color = (0.35, 0.7, 1.0, 1.0)
WHITE: Color = (0.95, 0.96, 1.0, 1.0)
SLATE: Color = (0.5, 0.6, 0.75, 1.0)
PALETTE = (BLUE, ORANGE, VIOLET, GREEN, RED, GOLD)


class MarkerType(IntEnum):
    """The values are those of `visualization_msgs/Marker`."""

    LINES = 5
    CUBES = 6
    SPHERES = 7
    TEXT = 9
    TRIANGLES = 11


@dataclass(frozen=True, eq=False)
class Shape:
    """Primitives of one type and one colour, which become one marker. Lengths are in metres.

    `points` is (k, 3), or (k, 2, 3) for lines and (k, 3, 3) for triangles. A text has one point.
    `size` is a diameter, a line's width or a text's height.
    """

    kind: MarkerType
    points: Floats
    size: float
    color: Color
    text: str = ""


def faded(color: Color, alpha: float) -> Color:
    """Return the colour with another opacity."""
    return (*color[:3], alpha)


def segments(starts: Floats, ends: Floats, width: float, color: Color) -> Shape:
    """Return the line segments from `starts` (k, 3) to `ends` (k, 3)."""
    return Shape(MarkerType.LINES, np.stack([starts, ends], axis=1), width, color)


def polygon(sides: int) -> Floats:
    """Return the corners (sides, 3) of a flat regular polygon of radius 1."""
    angles = 2 * np.pi * np.arange(sides) / sides
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(sides)])


def outlines(corners: Floats, width: float, color: Color) -> Shape:
    """Return the outlines of closed polygons, given their corners (k, sides, 3)."""
    following = np.roll(corners, 1, axis=1)
    return segments(corners.reshape(-1, 3), following.reshape(-1, 3), width, color)
