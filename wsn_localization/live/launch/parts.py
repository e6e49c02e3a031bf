"""Pieces that several launch files share."""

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
from .rviz_view import fitted_config

AGENTS = Argument("agents", 2, "Number of cluster_agent processes that share the sensors.")
RVIZ = Argument("rviz", False, "Open RViz with a ready configuration.")
_MOST_AGENTS = 24  # discovery on localhost finds 32 processes
_RADIOS_OWN = ("rate", "radius")  # where a launch file declares these, they describe the radios


def agents(ids: Sequence[str], count: int, dim: int = 2, **parameters: Any) -> list[NodeSpec]:
    """Return agents among which the sensors are dealt out."""
    if not 1 <= count <= _MOST_AGENTS:
        raise LocalizationError(f"agents must be from 1 to {_MOST_AGENTS}, not {count}")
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
    return run.without(*_RADIOS_OWN).parameters(*kinds)


def merger(run: Run, name: str = "", **parameters: Any) -> NodeSpec:
    """Return a merger. One with a name of its own is one of several, and the launch outlives it."""
    given = run.without(*_RADIOS_OWN).parameters(MergerConfig, SolveConfig, TrackConfig)
    return NodeSpec("frame_merger", {**parameters, **given}, name, essential=not name)


def anchors_file(run: Run, anchors: Points) -> dict[str, str]:
    """Return the parameter that hands these anchors to a node, if there are any."""
    if not len(anchors):
        return {}
    io.write_points(run.folder / "anchors.csv", anchors)
    return {"anchors_file": str(run.folder / "anchors.csv")}


def viewers(
    run: Run, low: Sequence[float], high: Sequence[float], **parameters: Any
) -> list[NodeSpec]:
    """Return the visualizer and, with `rviz:=true`, RViz looking at the box from low to high."""
    given = run.without("rate").parameters(PictureConfig)
    visualizer = NodeSpec("visualizer", {**given, **parameters})
    if not run.values["rviz"]:
        return [visualizer]
    topic = "/".join(["", *filter(None, run.values["namespace"].split("/")), "markers"])
    shipped = installed("share", PACKAGE, "config/wsn.rviz").read_text(encoding="utf-8")
    frame = run.parameter(NodeSpec("frame_merger"), "map_frame") or MAP_FRAME
    text = shipped.replace("/wsn/markers", topic).replace(f": {MAP_FRAME}", f": {frame}")
    path = run.folder / "wsn.rviz"
    path.write_text(fitted_config(text, low, high), encoding="utf-8")
    return [visualizer, NodeSpec("rviz2", package="rviz2", arguments=["-d", str(path)])]
