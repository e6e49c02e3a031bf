"""Sensors and robots in Gazebo that localize themselves.

List the arguments with: ros2 launch wsn_localization gazebo.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.gazebo import GAZEBO
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(GAZEBO)
