"""The nodes and arguments that several launch files share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ... import io
from ...core.errors import LocalizationError
from ...core.network import Points
from ...mspa.config import MspaConfig, UpkeepConfig
from ...solver import SolveConfig
from ...tracking.config import TrackConfig
from ..config import AgentConfig, MergerConfig
from ..names import MAP_FRAME
from ..picture_config import PictureConfig
from .graph import PACKAGE, Argument, NodeSpec, Run, installed
from .rviz_view import aim_camera

AGENTS = Argument("agents", 2, "Number of cluster_agent processes that share the sensors.")
RVIZ = Argument("rviz", False, "Open RViz with a ready configuration.")
_MAX_AGENTS = 24  # discovery on localhost finds 32 processes
_RADIO_ARGUMENTS = (
    "rate",
    "radius",
)  # where a launch file declares these, they describe the radios


def agents(ids: Sequence[str], count: int, dim: int = 2, **parameters: Any) -> list[NodeSpec]:
    """Return up to `count` agents, with the sensors assigned to them round-robin."""
    if not 1 <= count <= _MAX_AGENTS:
        raise LocalizationError(f"agents must be from 1 to {_MAX_AGENTS}, not {count}")
    return [
        NodeSpec(
            "cluster_agent",
            {"node_ids": tuple(ids[number::count]), "dim": dim, **parameters},
            f"cluster_agent_{number}",
        )
        for number in range(min(count, len(ids)))
    ]


def agent_parameters(run: Run) -> dict[str, Any]:
    """Return the parameters of `cluster_agent` that the arguments give."""
    kinds = (AgentConfig, SolveConfig, TrackConfig, MspaConfig, UpkeepConfig)
    return run.without(*_RADIO_ARGUMENTS).parameters(*kinds)


def merger(run: Run, name: str = "", **parameters: Any) -> NodeSpec:
    """Return a merger. The launch ends with it, unless `name` marks it as one of several."""
    given = run.without(*_RADIO_ARGUMENTS).parameters(MergerConfig, SolveConfig, TrackConfig)
    return NodeSpec("frame_merger", {**parameters, **given}, name, essential=not name)


def anchors_file(run: Run, anchors: Points) -> dict[str, str]:
    """Write the anchors, if any, to a temporary file, and return the parameter that names it."""
    if not len(anchors):
        return {}
    io.write_points(run.folder / "anchors.csv", anchors)
    return {"anchors_file": str(run.folder / "anchors.csv")}


def viewers(
    run: Run, low: Sequence[float], high: Sequence[float], **parameters: Any
) -> list[NodeSpec]:
    """Return the visualizer and, with `rviz:=true`, RViz aimed at the box `low` to `high` (m)."""
    given = run.without("rate").parameters(PictureConfig)
    visualizer = NodeSpec("visualizer", {**given, **parameters})
    if not run.values["rviz"]:
        return [visualizer]
    topic = "/".join(["", *filter(None, run.values["namespace"].split("/")), "markers"])
    shipped = installed("share", PACKAGE, "config/wsn.rviz").read_text(encoding="utf-8")
    frame = run.parameter(NodeSpec("frame_merger"), "map_frame") or MAP_FRAME
    text = shipped.replace("/wsn/markers", topic).replace(f": {MAP_FRAME}", f": {frame}")
    path = run.folder / "wsn.rviz"
    path.write_text(aim_camera(text, low, high), encoding="utf-8")
    return [visualizer, NodeSpec("rviz2", package="rviz2", arguments=["-d", str(path)])]
