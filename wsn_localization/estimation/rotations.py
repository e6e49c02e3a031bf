"""Rotations of many vectors at once. SciPy's `Rotation` is too slow for the filter's inner loop."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.network import Floats


def rotate_z(vectors: Floats, yaws: Floats) -> Floats:
    """Return vectors (..., k) with their first two entries rotated by `yaws` (...) radians."""
    cos = np.cos(yaws)
    sin = np.sin(yaws)
    x = vectors[..., 0]
    y = vectors[..., 1]
    east = cos * x - sin * y
    result = np.empty(east.shape + vectors.shape[-1:])
    result[..., 0] = east
    result[..., 1] = sin * x + cos * y
    result[..., 2:] = vectors[..., 2:]
    return result


def tilt(arms: Floats, rolls: Floats, pitches: Floats) -> Floats:
    """Return lever arms (k, 3) rotated by a roll about x and then a pitch about y, in radians."""
    x, y, z = arms.T
    y, z = np.cos(rolls) * y - np.sin(rolls) * z, np.sin(rolls) * y + np.cos(rolls) * z
    x, z = np.cos(pitches) * x + np.sin(pitches) * z, np.cos(pitches) * z - np.sin(pitches) * x
    return np.array([x, y, z]).T


def wrap_angle(angles: Any) -> Any:
    """Return an angle in radians, or an array of them, wrapped to between -pi and pi."""
    return np.angle(np.exp(1j * angles))
