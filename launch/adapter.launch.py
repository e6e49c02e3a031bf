"""Your radios' own driver, through range_adapter, to a map.

List the arguments with: ros2 launch wsn_localization adapter.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.deployment import ADAPTER
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(ADAPTER)
