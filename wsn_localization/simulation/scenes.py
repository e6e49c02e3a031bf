"""Descriptions of whole places: still sensors, anchors, walls and robots."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.antennas import Antenna
from ..core.errors import LocalizationError
from ..core.network import Floats, Points
from ..core.settings import Settings, setting
from .fields import FieldConfig, place
from .mounts import ANTENNAS_HELP, MAX_ANTENNAS, antenna_circle
from .walls import WALLS_HELP, Wall, parse_walls

MAX_MODELS = 2_000
_DOOR_WIDTH = 1.6  # metres
_ROOM_WIDTH = 8.0  # metres
_START_SPACING = 1.2  # metres between robots


@dataclass(frozen=True)
class _Preset:
    """The defaults of one scene. `nodes` counts its sensors, or in a swarm its robots."""

    nodes: int
    spacing: float
    """The width of the place over the square root of its number of nodes, in metres."""
    aspect: float
    """Length over width."""
    radius: float
    """A reach in metres that suits the spacing."""
    anchors: int = 0
    robots: int = 0
    antennas: int = 1
    beacons: bool = False
    """Whether the sensors stand along the edge and range only to the robots."""
    height: float = 0.0
    """Of those sensors, in metres."""


_PRESETS = {
    "field": _Preset(nodes=100, spacing=5.0, aspect=1.0, radius=13.0),
    "building": _Preset(nodes=80, spacing=3.6, aspect=0.6, radius=13.0),
    "swarm": _Preset(nodes=6, spacing=6.0, aspect=1.0, radius=25.0, anchors=4),
    "hall": _Preset(
        nodes=4,
        spacing=7.5,
        aspect=2 / 3,
        radius=25.0,
        anchors=4,
        robots=1,
        beacons=True,
        height=3.0,
    ),
    "warehouse": _Preset(
        nodes=10, spacing=8.0, aspect=0.6, radius=18.0, robots=2, antennas=2, beacons=True
    ),
}


@dataclass(frozen=True)
class SceneConfig(Settings):
    """Which place to build. Where a value is left at its default, the scene chooses."""

    scene: str = setting(
        "field",
        "A still field with a hole, a building, a swarm, a hall with anchors on its ceiling,"
        " or a warehouse whose robots map unsurveyed beacons",
        choices=tuple(_PRESETS),
    )
    nodes: int = setting(
        0, "Number of sensors, or of robots in the swarm; 0 for the scene's", low=0, high=MAX_MODELS
    )
    size: float = setting(0.0, "Width in metres; 0 to suit the number of nodes", low=0, high=1e4)
    anchors: int = setting(
        -1, "Number of sensors at known positions; -1 for the scene's", low=-1, high=MAX_MODELS
    )
    robots: int = setting(0, "Number of robots; 0 for the scene's", low=0, high=MAX_MODELS)
    walls: str = setting("", WALLS_HELP)
    seed: int = setting(0, "Seed of the layout and the noise", low=0)
    antennas: int = setting(0, f"{ANTENNAS_HELP}; 0 for the scene's", low=0, high=MAX_ANTENNAS)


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
    antennas: Mapping[str, Antenna]
    """The radios of the robots that carry several."""
    beacons: tuple[str, ...]
    """The sensors that range only to the robots."""


def build_scene(config: SceneConfig, layout: Points | None = None) -> Scene:
    """Lay out a scene. A `layout` gives the sensors' own ids and positions, anchors first."""
    preset = _PRESETS[config.scene]
    nodes = config.nodes or preset.nodes
    anchors = preset.anchors if config.anchors < 0 else config.anchors
    width = config.size or preset.spacing * math.sqrt(nodes)
    low = np.zeros(2)
    high = np.array([width, width * preset.aspect])
    if layout is not None:
        sensors = _checked_layout(layout)
        low, high = sensors.positions[:, :2].min(axis=0), sensors.positions[:, :2].max(axis=0)
    elif config.scene == "swarm":
        sensors = _along_the_edge("post", anchors, high, preset.height)
    elif preset.beacons:
        sensors = _along_the_edge("beacon", nodes, high, preset.height)
    else:
        shape = "hole" if config.scene == "field" else "open"
        sensors = place(FieldConfig(nodes, high[0], high[1], shape=shape, seed=config.seed))
    if config.anchors < 0 and preset.anchors == preset.nodes:  # a scene in which all are surveyed
        anchors = len(sensors)
    if anchors > len(sensors):
        raise LocalizationError(f"{anchors} anchors is more than the {len(sensors)} sensors")
    count = config.robots or (nodes if config.scene == "swarm" else preset.robots)
    rooms = _rooms(low, high) if config.scene == "building" else []
    robots = _starts(count, low, high, in_a_row=bool(rooms))
    antennas = antenna_circle(robots.ids, config.antennas or preset.antennas)
    for name in sorted({*robots.ids, *antennas}.intersection(sensors.ids)):
        raise LocalizationError(f"{name!r} names both a sensor and a robot or its antenna")
    return Scene(
        sensors=sensors,
        anchors=Points(sensors.ids[:anchors], sensors.positions[:anchors]),
        robots=robots,
        walls=(*rooms, *parse_walls(config.walls)),
        low=(float(low[0]), float(low[1])),
        high=(float(high[0]), float(high[1])),
        radius=preset.radius,
        antennas=antennas,
        beacons=sensors.ids if preset.beacons else (),
    )


def _checked_layout(layout: Points) -> Points:
    if not 0 < len(layout) <= MAX_MODELS:
        raise LocalizationError(f"a layout needs 1 to {MAX_MODELS:,} sensors, not {len(layout):,}")
    missing = 3 - layout.positions.shape[1]
    return Points(layout.ids, np.pad(layout.positions, ((0, 0), (0, missing))))


def _along_the_edge(prefix: str, count: int, high: Floats, height: float) -> Points:
    """Return sensors spread evenly round the edge of the box, from its corner at the origin."""
    along = 4 * np.arange(count) / max(count, 1)
    x = np.interp(along, range(5), (0, 1, 1, 0, 0)) * high[0]
    y = np.interp(along, range(5), (0, 0, 1, 1, 0)) * high[1]
    ids = tuple(f"{prefix}{k}" for k in range(count))
    return Points(ids, np.column_stack([x, y, np.full(count, height)]))


def _starts(count: int, low: Floats, high: Floats, in_a_row: bool) -> Points:
    """Return robots in the middle of the box: on a grid, or in a row along x."""
    ids = tuple(f"robot{k}" for k in range(count))
    rows = 1 if in_a_row else max(math.isqrt(count), 1)
    grid = np.array([math.ceil(count / rows), rows])
    step = np.maximum((high - low) / (grid + 1), _START_SPACING)
    cells = np.column_stack(np.divmod(np.arange(count), rows)) - (grid - 1) / 2
    return Points(ids, np.column_stack([(low + high) / 2 + cells * step, np.zeros(count)]))


def _rooms(low: Floats, high: Floats) -> list[Wall]:
    """Return the walls of two rows of rooms, each with a door to the corridor between them."""
    (west, south), (east, north) = low.tolist(), high.tolist()
    if min(east - west, north - south) < 2 * _DOOR_WIDTH:
        raise LocalizationError(f"a building must be at least {2 * _DOOR_WIDTH:g} m each way")
    corners = [(west, south), (east, south), (east, north), (west, north)]
    walls = [Wall(corners[k - 1], corners[k]) for k in range(4)]
    edges = np.linspace(west, east, max(round((east - west) / _ROOM_WIDTH), 1) + 1).tolist()
    for outer, share in ((south, 0.4), (north, 0.6)):
        inner = south + share * (north - south)
        walls += [Wall((x, outer), (x, inner)) for x in edges[1:-1]]
        walls += [Wall((a + _DOOR_WIDTH, inner), (b, inner)) for a, b in pairwise(edges)]
    return walls
