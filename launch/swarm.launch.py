"""Simulated robots that drive about, with drifting odometry.

List the arguments with: ros2 launch wsn_localization swarm.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.simulation import SWARM
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(SWARM)
