"""The nodes and arguments that Gazebo's graph shares with those of the built-in simulator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ... import io
from ...core.antennas import Antenna
from ...core.errors import LocalizationError
from ...simulation.mounts import radio_ids
from ..picture_config import PictureConfig
from .graph import Argument, NodeSpec, Run, setting_arguments
from .parts import agent_parameters, agents, merger
from .world_files import write_antennas

MERGERS = Argument("mergers", 1, "Number of mergers. One leads, and the others stand by.")
(ELLIPSE_SCALE,) = setting_arguments(PictureConfig(), only=["ellipse_scale"])


def chosen_antennas(run: Run, default: Mapping[str, Antenna]) -> Mapping[str, Antenna]:
    """Return the antennas in the user's `antennas_file`, or else the default ones."""
    path = run.without("rate").settings(PictureConfig).antennas_file
    return io.read_antennas(path) if path else default


def antennas_file(run: Run, antennas: Mapping[str, Antenna]) -> dict[str, str]:
    """Write the antennas, if any, to a temporary file, and return the parameter that names it."""
    if not antennas:
        return {}
    write_antennas(run.folder / "antennas.csv", antennas)
    return {"antennas_file": str(run.folder / "antennas.csv")}


def body_agents(
    run: Run, bodies: Sequence[str], antennas: Mapping[str, Antenna], **parameters: Any
) -> list[NodeSpec]:
    """Return agents that share the sensors and robots. One agent has all radios of a robot."""
    specs = []
    for spec in agents(bodies, run.values["agents"], **parameters | agent_parameters(run)):
        own = radio_ids(spec.parameters["node_ids"], antennas)
        specs.append(replace(spec, parameters={**spec.parameters, "node_ids": own}))
    return specs


def mergers(run: Run, **parameters: Any) -> list[NodeSpec]:
    """Return as many mergers as the argument `mergers` asks for, or one."""
    count = run.values.get("mergers", 1)
    if count < 1:
        raise LocalizationError(f"mergers must be at least 1, not {count}")
    names = [f"frame_merger_{k}" for k in range(count)] if count > 1 else [""]
    return [merger(run, name, **parameters) for name in names]
