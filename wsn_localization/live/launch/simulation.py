"""The graphs behind `simulation.launch.py`, `swarm.launch.py` and the demo."""

from __future__ import annotations

from dataclasses import replace

from ...core.errors import LocalizationError
from ...mspa.config import MspaConfig
from ...simulation.fields import FieldConfig, anchors_of, place
from ...simulation.live_field import LiveField, SimulatorConfig
from ...simulation.motion import MotionConfig
from ...simulation.radio import RadioConfig
from ..config import MergerConfig
from .graph import Argument, Graph, NodeSpec, Run, setting_arguments
from .parts import AGENTS, RVIZ, agents, anchors_file, merger, viewers

_RADIO = ("radius", "noise", "loss", "offset", "blocked")


def _simulated(run: Run) -> list[NodeSpec]:
    if "robots" in run.values:
        run = replace(run, values={**run.values, "nodes": _swarm_size(run)})
    field = run.settings(FieldConfig)
    LiveField(field, run.settings(MotionConfig), run.settings(SimulatorConfig))  # it checks them
    truth, count = place(field), run.values.get("mergers", 1)
    if count < 1:
        raise LocalizationError(f"mergers must be at least 1, not {count}")
    known = {"dim": field.dim, **anchors_file(run, anchors_of(field, truth))}
    if "robots" in run.values:
        known["still_ids"] = truth.ids[: field.nodes - run.values["robots"]]
    radios = run.parameters(FieldConfig, RadioConfig, MotionConfig, SimulatorConfig)
    return [
        NodeSpec("range_simulator", radios, essential=True),
        *agents(truth.ids, run.values["agents"], field.dim, **run.parameters(MspaConfig)),
        *(merger(run, f"frame_merger_{k}" if count > 1 else "", **known) for k in range(count)),
        *viewers(run, (0, 0), (field.width, field.length)),
    ]


def _swarm_size(run: Run) -> int:
    if run.values["beacons"] < 0:
        raise LocalizationError(f"beacons must be at least 0, not {run.values['beacons']}")
    return int(run.values["robots"] + run.values["beacons"] + run.values["anchors"])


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
    _simulated,
)

SWARM = Graph(
    [
        Argument("robots", 20, "Number of robots."),
        Argument("beacons", 0, "Number of still radios whose position is not known."),
        *setting_arguments(
            FieldConfig(width=30.0, length=30.0), only=["width", "length", "anchors", "seed"]
        ),
        *setting_arguments(RadioConfig(radius=20.0, blocked=0.05), only=_RADIO),
        *setting_arguments(SimulatorConfig(), only=["rate", "odometry", "antenna_x", "antenna_y"]),
        *setting_arguments(MotionConfig(), only=["speed"]),
        *setting_arguments(MergerConfig(), only=["frame_file"]),
        Argument("mergers", 1, "Number of mergers. One leads, and the others stand by."),
        AGENTS,
        RVIZ,
    ],
    _simulated,
)
