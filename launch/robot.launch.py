"""What runs on one robot: its agent, and perhaps its radio's adapter and a merger.

List the arguments with: ros2 launch wsn_localization robot.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.deployment import ROBOT
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(ROBOT)
