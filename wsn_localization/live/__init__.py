"""What the ROS nodes and launch files do that needs no ROS."""
