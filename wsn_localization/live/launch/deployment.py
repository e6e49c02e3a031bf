"""The graphs for real radios: a robot, a base station and the replay of a log."""

from __future__ import annotations

from ...core.errors import LocalizationError
from ...io import FileConfig
from ...io.ids import topic_token
from ...mspa.config import MspaConfig
from ...solver import SolveConfig
from ...tracking.config import TrackConfig
from ..config import MergerConfig
from ..playback import PlayerConfig
from .graph import Argument, Graph, NodeSpec, Run, setting_arguments
from .parts import RVIZ, merger, viewers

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


def _centred_viewers(run: Run) -> list[NodeSpec]:
    half = run.values["view"] / 2
    return viewers(run, (-half, -half), (half, half))


def _replayed(run: Run) -> list[NodeSpec]:
    if not run.values["file"]:
        raise LocalizationError("name the log to replay: file:=ranges.csv")
    return [
        NodeSpec("range_player", run.parameters(PlayerConfig, FileConfig), essential=True),
        NodeSpec("cluster_agent", run.parameters(SolveConfig, MspaConfig)),
        merger(run),
        *_centred_viewers(run),
    ]


def _robot(run: Run) -> list[NodeSpec]:
    robot = run.values["id"]
    if not robot:
        raise LocalizationError("name this robot's radio: id:=robot_1")
    own = {"node_ids": (robot,), **run.parameters(SolveConfig, MspaConfig)}
    agent = NodeSpec("cluster_agent", own, f"cluster_agent_{topic_token(robot)}")
    standby = merger(run, f"frame_merger_{topic_token(robot)}")
    return [agent, standby] if run.values["merger"] else [agent]


def _base_station(run: Run) -> list[NodeSpec]:
    agent = [NodeSpec("cluster_agent", run.parameters(SolveConfig))] if run.values["agent"] else []
    return [merger(run), *agent, *_centred_viewers(run)]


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
