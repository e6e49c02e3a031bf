"""Checking the anchors against the ranges, and moving the network into their frame."""
