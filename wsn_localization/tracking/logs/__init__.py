"""Tracking a recorded log, either as if its rows were arriving or smoothed as a whole."""
