"""Conversion of shapes to `visualization_msgs` markers."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from .shapes import MAX_COORDINATE, MarkerType, Shape

_MAX_TEXT_LENGTH = 24


def marker_array(layers: Mapping[str, Sequence[Shape]], frame: str) -> MarkerArray:
    """Return markers that replace all earlier ones. Stamps are 0, so none is ahead of TF."""
    markers = [Marker(action=Marker.DELETEALL)]  # with a namespace, it would clear that one alone
    for namespace, shapes in layers.items():
        for number, shape in enumerate(shapes):
            if points := _points(shape):
                markers.append(_marker(namespace, number, shape, points))
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)


def _points(shape: Shape) -> list[Point]:
    """Return the points of the drawable primitives. RViz hides a marker that holds one NaN."""
    drawable = (abs(shape.points) < MAX_COORDINATE).all(axis=tuple(range(1, shape.points.ndim)))
    corners = np.asarray(shape.points[drawable], float).reshape(-1, 3).tolist()
    return [Point(x=x, y=y, z=z) for x, y, z in corners]


def _marker(namespace: str, number: int, shape: Shape, points: list[Point]) -> Marker:
    size = float(shape.size)
    marker = Marker(ns=namespace, id=number, type=int(shape.kind), action=Marker.ADD)
    marker.color = ColorRGBA(**dict(zip("rgba", shape.color)))
    marker.scale = Vector3(x=size, y=size, z=size)
    if shape.kind == MarkerType.TEXT:
        marker.scale = Vector3(z=size)
        marker.pose.position = points[0]
        # RViz's font has the printable ASCII characters only.
        marker.text = re.sub(r"[^!-~]", "?", shape.text[:_MAX_TEXT_LENGTH].replace(" ", "_")) or "?"
    else:
        marker.points = points
    if shape.kind == MarkerType.LINES:
        marker.scale = Vector3(x=size)
    return marker
