"""A scene's files: the world for Gazebo, the configuration for `ros_gz_bridge`, the antennas."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

from ... import io
from ...core.antennas import Antenna
from ...simulation.gazebo.bridge import bridge_entries
from ...simulation.gazebo.releases import Release
from ...simulation.gazebo.world import world_sdf
from ...simulation.scenes import Scene
from ..robots import POSE_TOPIC, robot_names


def write_world(scene: Scene, release: Release, folder: Path) -> tuple[Path, Path]:
    """Write `world.sdf` and `bridge.yaml`, for a bridge in the nodes' namespace; return both."""
    robots = {robot: robot_names(robot) for robot in scene.robots.ids}
    world, bridge = folder / "world.sdf", folder / "bridge.yaml"
    io.write_text(world, world_sdf(scene, release, robots))
    entries = bridge_entries(scene, release, robots, POSE_TOPIC)
    # JSON is valid YAML, and `wsn-localize world` must work without PyYAML.
    io.write_text(bridge, "".join(f"- {json.dumps(entry)}\n" for entry in entries))
    return world, bridge


def write_antennas(path: Path, antennas: Mapping[str, Antenna]) -> None:
    """Write the file that the parameter `antennas_file` names."""
    columns = {
        name: [getattr(antenna, name) for antenna in antennas.values()]
        for name in ("robot", "x", "y", "z")
    }
    io.write_table(path, {"id": list(antennas), **columns})
