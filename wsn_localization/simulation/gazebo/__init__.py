"""Worlds for Gazebo, and the `ros_gz_bridge` configuration that goes with each."""
