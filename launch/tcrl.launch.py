"""A simulated field with a coverage hole and no ranges, localized by tcrl_server.

List the arguments with: ros2 launch wsn_localization tcrl.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.range_free import RANGE_FREE
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(RANGE_FREE)
