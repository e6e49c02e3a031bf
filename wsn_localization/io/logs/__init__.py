"""Logs of measurements in every layout, and their reduction to a network."""
