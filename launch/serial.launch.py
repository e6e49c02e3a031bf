"""A radio on a serial port, through range_serial, to a map.

List the arguments with: ros2 launch wsn_localization serial.launch.py --show-args
"""

from launch import LaunchDescription

from wsn_localization.live.launch.deployment import SERIAL
from wsn_localization.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(SERIAL)
