"""A scene's files: the world for Gazebo and the configuration for `ros_gz_bridge`."""

from __future__ import annotations

from pathlib import Path

from ... import io
from ...simulation.gazebo.bridge import bridge_yaml
from ...simulation.gazebo.releases import Release
from ...simulation.gazebo.world import world_sdf
from ...simulation.scenes import Scene
from ..robots import POSE_TOPIC, robot_names


def write_world(scene: Scene, release: Release, folder: Path) -> tuple[Path, Path]:
    """Write both and return their paths. Run the bridge in the namespace of the nodes."""
    robots = {robot: robot_names(robot) for robot in scene.robots.ids}
    world, bridge = folder / "world.sdf", folder / "bridge.yaml"
    io.write_text(world, world_sdf(scene, release, robots))
    io.write_text(bridge, bridge_yaml(scene, release, robots, POSE_TOPIC))
    return world, bridge
