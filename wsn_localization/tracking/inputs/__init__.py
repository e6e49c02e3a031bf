"""Readings and odometry as they arrive: their clocks, their cleaning and their recent past."""
