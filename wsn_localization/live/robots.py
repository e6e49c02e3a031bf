"""What the simulators call a robot's topics and frames."""

from __future__ import annotations

from ..io.ids import topic_token
from ..simulation.gazebo.world import RobotNames

POSE_TOPIC = "true_poses"


def robot_names(robot: str) -> RobotNames:
    """Return the names for a robot's id. The topics are relative to the nodes' namespace."""
    token = topic_token(robot)
    return RobotNames(f"{token}/odom", f"{token}/cmd_vel", f"{token}/odom", f"{token}/base_link")
