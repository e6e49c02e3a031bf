"""The ROS 2 nodes, a module for each. This is the only place that imports rclpy.

The folders hold their parts:

common/     the base class, parameters, timers and message conversion
protocol/   the messages between agents and mergers
sources/    the publishers of measurements, and the truth that a simulator measures
robots/     odometry in, and poses and transforms out
merger/     the inputs, outputs and services of `frame_merger`
drawing/    the markers of `visualizer`
"""

from .startup import prepare

prepare()
