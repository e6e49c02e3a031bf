"""The graphs behind `simulation.launch.py`, `swarm.launch.py` and the demo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.antennas import Antenna
from ...core.errors import LocalizationError
from ...mspa.config import MspaConfig
from ...simulation.fields import FieldConfig, anchors_of, place
from ...simulation.live_field import LiveField, SimulatorConfig
from ...simulation.motion import MotionConfig
from ...simulation.mounts import ANTENNAS_HELP, antenna_circle
from ...simulation.radio import RadioConfig
from ..config import MergerConfig
from .graph import Argument, Graph, NodeSpec, Run, setting_arguments
from .parts import AGENTS, RVIZ, anchors_file, viewers
from .simulated_parts import (
    ELLIPSE_SCALE,
    MERGERS,
    antennas_file,
    body_agents,
    chosen_antennas,
    mergers,
)

_RADIO = ("radius", "noise", "loss", "offset", "blocked")


def _swarm_graph(run: Run) -> list[NodeSpec]:
    robots, beacons = run.values["robots"], run.values["beacons"]
    if beacons < 0:
        raise LocalizationError(f"beacons must be at least 0, not {beacons}")
    still = beacons + run.values["anchors"]
    run = replace(run, values={**run.values, "nodes": robots + still})
    ids = place(run.settings(FieldConfig)).ids
    if not run.values["beacon_links"]:
        run = replace(run, values={**run.values, "beacon_ids": ids[:still]})
    antennas = antenna_circle(ids[still:], run.values["antennas"])
    if antennas and (run.values["antenna_x"] or run.values["antenna_y"]):
        raise LocalizationError("antenna_x and antenna_y place a single antenna: set antennas:=1")
    return _simulation_graph(run, antennas, still_ids=ids[:still])


def _simulation_graph(
    run: Run, antennas: Mapping[str, Antenna] | None = None, **merging: Any
) -> list[NodeSpec]:
    field = run.settings(FieldConfig)
    antennas = chosen_antennas(run, antennas or {})
    motion, config = run.settings(MotionConfig), run.settings(SimulatorConfig)
    LiveField(field, motion, config, antennas)  # refuses bad settings before any node starts
    truth = place(field)
    mounted = antennas_file(run, antennas)
    known = {"dim": field.dim, **anchors_file(run, anchors_of(field, truth)), **mounted}
    radios = run.parameters(FieldConfig, RadioConfig, MotionConfig, SimulatorConfig)
    bodies = [name for name in truth.ids if name not in config.beacon_ids]  # beacons only answer
    return [
        NodeSpec("range_simulator", {**radios, **mounted}, essential=True),
        *body_agents(run, bodies, antennas, dim=field.dim),
        *mergers(run, **known, **merging),
        *viewers(run, (0, 0), (field.width, field.length), **mounted),
    ]


SIMULATION = Graph(
    [
        *setting_arguments(FieldConfig()),
        *setting_arguments(RadioConfig(), only=_RADIO),
        *setting_arguments(SimulatorConfig(), only=["rate"]),
        *setting_arguments(MergerConfig(), only=["axes", "frame_file"]),
        *setting_arguments(MspaConfig(), only=["alpha"]),
        AGENTS,
        RVIZ,
    ],
    _simulation_graph,
)

SWARM = Graph(
    [
        Argument("robots", 20, "Number of robots."),
        Argument("beacons", 0, "Number of still radios whose position is not known."),
        Argument("beacon_links", True, "Let the still radios range to each other too."),
        Argument("antennas", 1, f"{ANTENNAS_HELP}."),
        *setting_arguments(
            FieldConfig(width=30.0, length=30.0), only=["width", "length", "anchors", "seed"]
        ),
        *setting_arguments(RadioConfig(radius=20.0, blocked=0.05), only=_RADIO),
        *setting_arguments(SimulatorConfig(), only=["rate", "odometry", "antenna_x", "antenna_y"]),
        *setting_arguments(MotionConfig(), only=["speed"]),
        *setting_arguments(MergerConfig(), only=["frame_file"]),
        MERGERS,
        AGENTS,
        RVIZ,
        ELLIPSE_SCALE,
    ],
    _swarm_graph,
)
