"""The graphs behind the launch files for ranges, and behind the demo."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.errors import LocalizationError
from ..io import FileConfig
from ..io.ids import topic_token
from ..mspa.config import MspaConfig
from ..simulation.fields import FieldConfig, anchors_of, place
from ..simulation.live_field import LiveField, SimulatorConfig
from ..simulation.motion import MotionConfig
from ..simulation.radio import RadioConfig
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from .graph import Argument, Graph, NodeSpec, Run, setting_arguments
from .merging import MergerConfig
from .parts import AGENTS, RVIZ, agents, anchors_file, viewers
from .playback import PlayerConfig

_RADIO = ("radius", "noise", "loss", "offset", "blocked")
_ANTENNA = ("antenna_x", "antenna_y")
_MERGER = (
    *setting_arguments(SolveConfig(), only=["dim"]),
    *setting_arguments(
        MergerConfig(), only=["anchors_file", "heights_file", "frame_file", "axes", "still_ids"]
    ),
)
_ROBOTS = (
    *setting_arguments(MergerConfig(), only=["odometry_topics", "robot_tf_topic", "antennas_file"]),
    *setting_arguments(TrackConfig(), only=_ANTENNA),
)
_ALPHA = setting_arguments(MspaConfig(), only=["alpha"])
_VIEW = Argument("view", 50.0, "Width of what RViz shows at first, in metres.")


def _merger(run: Run, name: str = "", **parameters: Any) -> NodeSpec:
    """Return a merger. `rate` and `radius` are the radios' in every launch file, not its own."""
    own = {key: value for key, value in run.values.items() if key not in ("rate", "radius")}
    given = replace(run, values=own).parameters(MergerConfig, SolveConfig, TrackConfig)
    return NodeSpec("frame_merger", {**given, **parameters}, name, essential=not name)


def _centred_viewers(run: Run) -> list[NodeSpec]:
    half = run.values["view"] / 2
    return viewers(run, (-half, -half), (half, half))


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
        *(_merger(run, f"frame_merger_{k}" if count > 1 else "", **known) for k in range(count)),
        *viewers(run, (0, 0), (field.width, field.length)),
    ]


def _swarm_size(run: Run) -> int:
    if run.values["beacons"] < 0:
        raise LocalizationError(f"beacons must be at least 0, not {run.values['beacons']}")
    return int(run.values["robots"] + run.values["beacons"] + run.values["anchors"])


def _replayed(run: Run) -> list[NodeSpec]:
    if not run.values["file"]:
        raise LocalizationError("name the log to replay: file:=ranges.csv")
    return [
        NodeSpec("range_player", run.parameters(PlayerConfig, FileConfig), essential=True),
        NodeSpec("cluster_agent", run.parameters(SolveConfig, MspaConfig)),
        _merger(run),
        *_centred_viewers(run),
    ]


def _robot(run: Run) -> list[NodeSpec]:
    robot = run.values["id"]
    if not robot:
        raise LocalizationError("name this robot's radio: id:=robot_1")
    own = {"node_ids": (robot,), **run.parameters(SolveConfig, MspaConfig)}
    agent = NodeSpec("cluster_agent", own, f"cluster_agent_{topic_token(robot)}")
    merger = _merger(run, f"frame_merger_{topic_token(robot)}")
    return [agent, merger] if run.values["merger"] else [agent]


def _base_station(run: Run) -> list[NodeSpec]:
    agent = [NodeSpec("cluster_agent", run.parameters(SolveConfig))] if run.values["agent"] else []
    return [_merger(run), *agent, *_centred_viewers(run)]


SIMULATION = Graph(
    [
        *setting_arguments(FieldConfig()),
        *setting_arguments(RadioConfig(), only=_RADIO),
        *setting_arguments(SimulatorConfig(), only=["rate"]),
        *setting_arguments(MergerConfig(), only=["axes", "frame_file"]),
        *_ALPHA,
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
        *setting_arguments(SimulatorConfig(), only=["rate", "odometry", *_ANTENNA]),
        *setting_arguments(MotionConfig(), only=["speed"]),
        *setting_arguments(MergerConfig(), only=["frame_file"]),
        Argument("mergers", 1, "Number of mergers. One leads, and the others stand by."),
        AGENTS,
        RVIZ,
    ],
    _simulated,
)

REPLAY = Graph(
    [
        *setting_arguments(PlayerConfig()),
        *setting_arguments(FileConfig()),
        *_MERGER,
        *_ALPHA,
        RVIZ,
        _VIEW,
    ],
    _replayed,
)

ROBOT = Graph(
    [
        Argument("id", "", "Id of this robot's radio."),
        Argument(
            "merger", False, "Also run a merger, which stands by unless it is chosen to lead."
        ),
        *_MERGER,
        *_ROBOTS,
        *_ALPHA,
    ],
    _robot,
)

BASE_STATION = Graph(
    [
        Argument(
            "agent", False, "Also run one agent for all radios, if they have none of their own."
        ),
        *_MERGER,
        *_ROBOTS,
        RVIZ,
        _VIEW,
    ],
    _base_station,
)
