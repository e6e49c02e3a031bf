"""Aiming the camera of the shipped RViz configuration."""

from __future__ import annotations

import re
from collections.abc import Sequence

# RViz sees 45 degrees from top to bottom. This also leaves room for the tilt and the caption.
_DISTANCE_PER_METRE = 1.5
_ASPECT = 1.2  # of the narrowest window that should hold the whole field
_MIN_SPAN = 2.0  # metres


def aim_camera(text: str, low: Sequence[float], high: Sequence[float]) -> str:
    """Return the configuration with its camera on the box `low` to `high`: (x, y) in metres."""
    span = max((high[0] - low[0]) / _ASPECT, high[1] - low[1], _MIN_SPAN)
    x, y = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2
    text = re.sub(r"(?m)^( +Distance:) .*", rf"\1 {_DISTANCE_PER_METRE * span:.1f}", text)
    return re.sub(r"(Focal Point:) \{.*\}", rf"\1 {{X: {x:.1f}, Y: {y:.1f}, Z: 0}}", text)
