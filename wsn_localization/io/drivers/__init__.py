"""Drivers' own messages as readings, for both bags and `range_adapter`. It needs no ROS."""
