"""The graphs for real radios: a robot, a base station, a driver, a serial port and a replay."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ... import io
from ...core.errors import LocalizationError
from ...io.config import AdapterConfig, FileConfig, MappingConfig
from ...io.drivers.mapping import TopicMapper
from ...io.ids import topic_token
from ...io.radios.port import SerialConfig
from ...mspa.config import MspaConfig
from ...solver import SolveConfig
from ...tracking.config import TrackConfig
from ..config import MergerConfig
from ..playback import PlayerConfig
from ..poses import Transform
from .graph import Argument, Graph, NodeSpec, Run, setting_arguments
from .parts import RVIZ, agent_parameters, merger, viewers

_RAW_TOPICS = ("ranges", "range_differences")
_VIEW_MARGIN = 1.3  # the view's width over the anchors' extent, since tags go beyond them
_NARROWEST_VIEW = 10.0  # metres


def _robot_graph(run: Run) -> list[NodeSpec]:
    robot = run.values["id"]
    if not robot:
        raise LocalizationError("name this robot's radio: id:=robot_1")
    token = topic_token(robot)
    own = {"node_ids": (robot,), **agent_parameters(run)}
    agent = NodeSpec("cluster_agent", own, f"cluster_agent_{token}")
    # Only the agent listens to the robot's own topics, so raw readings stay on the robot.
    remappings = {topic: f"{token}/{topic}" for topic in _RAW_TOPICS}
    readers = [replace(node, remappings=remappings) for node in _readers(run, agent, token)]
    standby = [merger(run, f"frame_merger_{token}")] if run.values["merger"] else []
    return [agent, *readers, *standby]


def _readers(run: Run, agent: NodeSpec, token: str) -> list[NodeSpec]:
    """Return the node that reads a robot's serial port or its driver, if one is asked for."""
    if run.values["port"]:
        node = NodeSpec("range_serial", name=f"range_serial_{token}")
        sender = run.parameter(node, "from_id") or run.values["id"]
        return [replace(node, parameters={**run.parameters(SerialConfig), "from_id": sender})]
    if run.values["adapter"] or any(run.parameters(MappingConfig).values()):
        node = _adapter(run, node_ids=_radios_of(agent, run))
        return [replace(node, name=f"range_adapter_{token}")]
    return []


def _radios_of(agent: NodeSpec, run: Run) -> tuple[str, ...]:
    """Return the ids that an agent acts for, and those of the other antennas on their robots."""
    ids = agent.parameters["node_ids"]
    path = run.parameter(agent, "antennas_file")
    antennas = io.read_antennas(path) if path else {}
    mounted = (radio for radio, antenna in antennas.items() if antenna.robot in ids)
    return tuple(dict.fromkeys([*ids, *mounted]))


def _adapter(run: Run, **parameters: Any) -> NodeSpec:
    TopicMapper(run.settings(MappingConfig))  # refuses a bad mapping before any node starts
    return NodeSpec("range_adapter", {**run.parameters(AdapterConfig), **parameters})


def _base_station_graph(run: Run) -> list[NodeSpec]:
    return _localizers(run, with_agent=run.values["agent"])


def _adapter_graph(run: Run) -> list[NodeSpec]:
    localizers = _localizers(run, with_agent=True) if run.values["localize"] else []
    return [replace(_adapter(run), essential=True), *localizers]


def _serial_graph(run: Run) -> list[NodeSpec]:
    localizers = _localizers(run, with_agent=True) if run.values["localize"] else []
    return [NodeSpec("range_serial", run.parameters(SerialConfig), essential=True), *localizers]


def _replay_graph(run: Run) -> list[NodeSpec]:
    if not run.values["file"]:
        raise LocalizationError("name the log to replay: file:=ranges.csv")
    player = NodeSpec("range_player", run.parameters(PlayerConfig, FileConfig), essential=True)
    return [player, *_localizers(run, with_agent=True)]


def _localizers(run: Run, with_agent: bool) -> list[NodeSpec]:
    """Return a merger, the viewers and perhaps one agent for all radios."""
    agents = [NodeSpec("cluster_agent", agent_parameters(run))] if with_agent else []
    return [merger(run), *agents, *viewers(run, *_first_view(run))]


def _first_view(run: Run) -> tuple[list[float], list[float]]:
    """Return the corners (x, y) in metres of what RViz shows: the anchors, or else the origin."""
    node = merger(run)
    centre = np.zeros(2)
    width = run.values["view"]
    if run.values["rviz"] and (path := run.parameter(node, "anchors_file")):
        origin = {**run.from_file(node), **node.parameters}.get("map_origin", (0.0, 0.0, 0.0))
        anchors = np.pad(io.read_anchors(path).positions[:, :2], ((0, 0), (0, 1)))
        points = Transform.planar(origin).apply(anchors)[:, :2]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        if "view" not in run.given:
            width = max(_VIEW_MARGIN * np.ptp(points, axis=0).max(), _NARROWEST_VIEW)
    return (centre - width / 2).tolist(), (centre + width / 2).tolist()


_SITE = (
    *setting_arguments(SolveConfig(), only=["dim"]),
    *setting_arguments(
        MergerConfig(),
        only=["anchors_file", "heights_file", "height_range", "frame_file", "axes", "still_ids"],
    ),
    *setting_arguments(MergerConfig(), only=["map_frame", "map_origin"]),
)
_ROBOTS = (
    *setting_arguments(MergerConfig(), only=["odometry_topics", "robot_tf_topic", "antennas_file"]),
    *setting_arguments(TrackConfig(), only=["antenna_x", "antenna_y"]),
)
_ALPHA = setting_arguments(MspaConfig(), only=["alpha"])
_LOCALIZE = Argument(
    "localize", True, "Also run one agent for all radios, a merger and a visualizer."
)
_VIEW = (
    RVIZ,
    Argument("view", 50.0, "Width in metres of RViz's first view; by default that of the anchors."),
)

ROBOT = Graph(
    [
        Argument("id", "", "Id of this robot's radio, or its name in antennas_file."),
        Argument("merger", False, "Also run a merger, which stands by until it is chosen to lead."),
        Argument("adapter", False, "Read this robot's driver; preset and topics imply this."),
        *setting_arguments(MappingConfig(), only=["preset", "topics"]),
        *setting_arguments(SerialConfig(), only=["port"]),
        *_SITE,
        *_ROBOTS,
        *_ALPHA,
    ],
    _robot_graph,
)

BASE_STATION = Graph(
    [
        Argument("agent", False, "Also run one agent for all radios, if they have none."),
        *_SITE,
        *_ROBOTS,
        *_VIEW,
    ],
    _base_station_graph,
)

ADAPTER = Graph(
    [
        *setting_arguments(MappingConfig()),
        _LOCALIZE,
        *_SITE,
        *_ROBOTS,
        *_VIEW,
    ],
    _adapter_graph,
)

SERIAL = Graph(
    [*setting_arguments(SerialConfig()), _LOCALIZE, *_SITE, *_ROBOTS, *_VIEW], _serial_graph
)

REPLAY = Graph(
    [
        *setting_arguments(PlayerConfig()),
        *setting_arguments(FileConfig()),
        *_SITE,
        *_ALPHA,
        *_VIEW,
    ],
    _replay_graph,
)
