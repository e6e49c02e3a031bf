"""Descriptions of whole places: still sensors, anchors, walls and robots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats, Points
from ..core.settings import Settings, setting
from .fields import FieldConfig, place
from .radio import Wall

MAX_MODELS = 2_000
WALLS_HELP = "Walls, in metres, as 'x1 y1 x2 y2; x1 y1 x2 y2'"
_DOOR = 1.6  # metres
_ROOM = 8.0  # metres
_START_SPACING = 1.2  # metres between robots


@dataclass(frozen=True)
class _Preset:
    nodes: int
    anchors: int
    spacing: float
    """The side of the place over the square root of its number of nodes, in metres."""
    aspect: float
    """Length over width."""
    radius: float
    """A reach in metres that suits the spacing."""


_PRESETS = {
    "field": _Preset(nodes=100, anchors=0, spacing=5.0, aspect=1.0, radius=13.0),
    "building": _Preset(nodes=80, anchors=0, spacing=3.6, aspect=0.6, radius=13.0),
    "swarm": _Preset(nodes=6, anchors=4, spacing=6.0, aspect=1.0, radius=25.0),
}


@dataclass(frozen=True)
class SceneConfig(Settings):
    """Which place to build. Where a value is left at its default, the scene chooses."""

    scene: str = setting(
        "field", "A still field with a hole, a building or a swarm", choices=tuple(_PRESETS)
    )
    nodes: int = setting(
        0, "Number of sensors, or of robots in the swarm; 0 for the scene's", low=0, high=MAX_MODELS
    )
    size: float = setting(0.0, "Width in metres; 0 to suit the number of nodes", low=0, high=1e4)
    anchors: int = setting(
        -1, "Number of sensors at known positions; -1 for the scene's", low=-1, high=MAX_MODELS
    )
    robots: int = setting(0, "Robots to add to a still scene", low=0, high=MAX_MODELS)
    walls: str = setting("", WALLS_HELP)
    seed: int = setting(0, "Seed of the layout and the noise", low=0)


@dataclass(frozen=True, eq=False)
class Scene:
    """A place between the corners `low` and `high`. The anchors are among the sensors."""

    sensors: Points
    anchors: Points
    robots: Points
    walls: tuple[Wall, ...]
    low: tuple[float, float]
    high: tuple[float, float]
    radius: float
    """A radio reach that suits the scene."""


def build_scene(config: SceneConfig, layout: Points | None = None) -> Scene:
    """Lay out a scene. A `layout` gives the sensors' own ids and positions, anchors first."""
    preset = _PRESETS[config.scene]
    nodes = config.nodes or preset.nodes
    anchors = preset.anchors if config.anchors < 0 else config.anchors
    width = config.size or preset.spacing * math.sqrt(nodes)
    low, high = np.zeros(2), np.array([width, width * preset.aspect])
    if layout is not None:
        sensors = _checked_layout(layout)
        low, high = sensors.positions[:, :2].min(axis=0), sensors.positions[:, :2].max(axis=0)
    elif config.scene == "swarm":
        sensors = _posts(anchors, high)
    else:
        shape = "hole" if config.scene == "field" else "open"
        sensors = place(FieldConfig(nodes, high[0], high[1], shape=shape, seed=config.seed))
    if anchors > len(sensors):
        raise LocalizationError(f"{anchors} anchors is more than the {len(sensors)} sensors")
    robots = config.robots or (nodes if config.scene == "swarm" else 0)
    rooms = _rooms(low, high) if config.scene == "building" else []
    return Scene(
        sensors=sensors,
        anchors=Points(sensors.ids[:anchors], sensors.positions[:anchors]),
        robots=_starts(robots, low, high, sensors.ids, in_a_row=bool(rooms)),
        walls=(*rooms, *parse_walls(config.walls)),
        low=(float(low[0]), float(low[1])),
        high=(float(high[0]), float(high[1])),
        radius=preset.radius,
    )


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


def _checked_layout(layout: Points) -> Points:
    if not 0 < len(layout) <= MAX_MODELS:
        raise LocalizationError(f"a layout needs 1 to {MAX_MODELS:,} sensors, not {len(layout):,}")
    missing = 3 - layout.positions.shape[1]
    return Points(layout.ids, np.pad(layout.positions, ((0, 0), (0, missing))))


def _posts(count: int, high: Floats) -> Points:
    """Return sensors spread evenly round the edge of the box, from its corner at the origin."""
    along = 4 * np.arange(count) / max(count, 1)
    x = np.interp(along, range(5), (0, 1, 1, 0, 0)) * high[0]
    y = np.interp(along, range(5), (0, 0, 1, 1, 0)) * high[1]
    return Points(tuple(f"post{k}" for k in range(count)), np.column_stack([x, y, np.zeros(count)]))


def _starts(count: int, low: Floats, high: Floats, taken: Sequence[str], in_a_row: bool) -> Points:
    """Return robots in the middle of the box: on a grid, or in a row along x."""
    ids = tuple(f"robot{k}" for k in range(count))
    for name in set(ids).intersection(taken):
        raise LocalizationError(f"{name!r} names both a sensor and a robot")
    rows = 1 if in_a_row else max(math.isqrt(count), 1)
    grid = np.array([math.ceil(count / rows), rows])
    step = np.maximum((high - low) / (grid + 1), _START_SPACING)
    cells = np.column_stack(np.divmod(np.arange(count), rows)) - (grid - 1) / 2
    return Points(ids, np.column_stack([(low + high) / 2 + cells * step, np.zeros(count)]))


def _rooms(low: Floats, high: Floats) -> list[Wall]:
    """Return the walls of two rows of rooms, each with a door to the corridor between them."""
    (west, south), (east, north) = low.tolist(), high.tolist()
    if min(east - west, north - south) < 2 * _DOOR:
        raise LocalizationError(f"a building must be at least {2 * _DOOR:g} m each way")
    corners = [(west, south), (east, south), (east, north), (west, north)]
    walls = [Wall(corners[k - 1], corners[k]) for k in range(4)]
    edges = np.linspace(west, east, max(round((east - west) / _ROOM), 1) + 1).tolist()
    for outer, share in ((south, 0.4), (north, 0.6)):
        inner = south + share * (north - south)
        walls += [Wall((x, outer), (x, inner)) for x in edges[1:-1]]
        walls += [Wall((a + _DOOR, inner), (b, inner)) for a, b in pairwise(edges)]
    return walls
