"""What RViz needs of a marker before it draws it. It logs none of these faults."""

import numpy as np
from visualization_msgs.msg import Marker

CORNERS = {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3, Marker.SPHERE_LIST: 1, Marker.CUBE_LIST: 1}


def points(marker):
    places = marker.points or [marker.pose.position]
    return np.array([(point.x, point.y, point.z) for point in places])


def checked(array):
    """Return the markers that are added, by namespace, after holding each to the rules."""
    keys = [(marker.ns, marker.id) for marker in array.markers]
    assert len(set(keys)) == len(keys)
    assert (array.markers[0].action, array.markers[0].ns) == (Marker.DELETEALL, "")
    layers = {}
    for marker in array.markers[1:]:
        assert marker.action == Marker.ADD
        assert marker.header.frame_id == "wsn_map"
        assert (marker.header.stamp.sec, marker.header.stamp.nanosec) == (0, 0)
        assert marker.pose.orientation.w == 1
        assert 0 < marker.color.a <= 1
        assert (abs(points(marker)) < np.finfo(np.float32).max).all()
        sizes = [size > 0 for size in (marker.scale.x, marker.scale.y, marker.scale.z)]
        if marker.type == Marker.TEXT_VIEW_FACING:
            assert sizes == [False, False, True]
            assert marker.text.strip()
            assert marker.text.isascii()
            assert marker.text.isprintable()
        else:
            assert sizes == (
                [True, False, False] if marker.type == Marker.LINE_LIST else [True] * 3
            )
            assert marker.points
            assert len(marker.points) % CORNERS[marker.type] == 0
        layers.setdefault(marker.ns, []).append(marker)
    return layers
