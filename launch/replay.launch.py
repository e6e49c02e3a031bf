"""A log of your own radios, played through the live nodes.

List the arguments with: ros2 launch wsn_localization replay.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.deployment import REPLAY
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(REPLAY)
