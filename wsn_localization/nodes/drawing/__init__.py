"""What the visualizer draws. Only `markers` needs ROS."""
