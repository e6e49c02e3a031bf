"""Positions for every radio in a network, from ranges or from who hears whom."""

__version__ = "0.1.0"
