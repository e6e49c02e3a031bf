"""What runs on a base station: a merger and the visualizer.

List the arguments with: ros2 launch wsn_localization base_station.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.deployment import BASE_STATION
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(BASE_STATION)
