"""The `ros_gz_bridge` configuration of a generated world."""

from __future__ import annotations

from collections.abc import Mapping

from ..scenes import Scene
from .names import SHARED_POSES, WORLD, model_name
from .releases import Release
from .world import RobotNames

_TF = ("tf2_msgs/msg/TFMessage", "Pose_V")
_CLOCK = ("rosgraph_msgs/msg/Clock", "Clock")
_ODOMETRY = ("nav_msgs/msg/Odometry", "Odometry")
_TWIST = ("geometry_msgs/msg/Twist", "Twist")


def bridge_entries(
    scene: Scene, release: Release, robots: Mapping[str, RobotNames], pose_topic: str
) -> list[dict[str, str]]:
    """Return an entry for each topic. Every true pose goes to `pose_topic`, and none to `/tf`."""

    def entry(
        gazebo: str, ros: str, types: tuple[str, str], direction: str = "GZ_TO_ROS"
    ) -> dict[str, str]:
        return {
            "gz_topic_name": gazebo,
            "ros_topic_name": ros,
            "gz_type_name": f"{release.messages}.{types[1]}",
            "ros_type_name": types[0],
            "direction": direction,
        }

    # Gazebo leaves its own /clock silent while another simulator runs.
    entries = [
        entry(f"/world/{WORLD}/clock", "/clock", _CLOCK),
        entry(SHARED_POSES, pose_topic, _TF),
    ]
    for node_id in (*scene.sensors.ids, *scene.robots.ids):
        topic = f"/model/{model_name(node_id)}/pose"
        # After a reset, Harmonic publishes under the world's name.
        entries += [entry(topic, pose_topic, _TF), entry(f"/world/{WORLD}{topic}", pose_topic, _TF)]
    for node_id in scene.robots.ids:
        model = f"/model/{model_name(node_id)}"
        names = robots[node_id]
        entries += [
            entry(f"{model}/odometry", names.odometry_topic, _ODOMETRY),
            entry(f"{model}/tf", "/tf", _TF),
            entry(f"{model}/cmd_vel", names.velocity_topic, _TWIST, "ROS_TO_GZ"),
        ]
    return entries
