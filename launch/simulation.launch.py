"""A simulated field of still sensors that localizes itself.

List the arguments with: ros2 launch wsn_localization simulation.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.simulation import SIMULATION
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(SIMULATION)
