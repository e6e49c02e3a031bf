"""Message types of each driver's shape, samples of them, and the readings that those mean."""

from typing import NamedTuple

PACKAGE = "wsn_test_drivers"
DEFINITIONS = {
    "LinktrackNode": "uint8 id\nfloat32 dis\nfloat32 rx_rssi",
    "LinktrackNodeframe3": "uint8 id\nLinktrackNode[] nodes",
    "Anchor": "string id\nfloat64 dist",
    "UWBMeas": "Anchor[] measurements",
    "Identified": "uint64 id\nsensor_msgs/Range range\nfloat64 variance",
    "RangeWithCovarianceArrayStamped": "std_msgs/Header header\nIdentified[] ranges",
    "Ranging": "int16 anchor_id\nint16 tag_id\nint32 range",
    "DeviceRange": "uint32 distance\nint16 rss",
    "RangeStamped": (
        "std_msgs/Header header\nuint16 from_id\nuint16 to_id\nfloat32 range\nfloat32 covariance"
    ),
    "LogDataGeneric": "std_msgs/Header header\nfloat32[] values",
}


class Sample(NamedTuple):
    topic: str
    kind: str
    messages: list
    """Fields by name; those left out are 0."""
    readings: set
    """From, to, range, sigma and RSSI, with 0 for what is not known."""


def _own(name):
    return f"{PACKAGE}/msg/{name}"


SAMPLES = {
    "nooploop": Sample(
        "/nlink_linktrack_nodeframe3",
        _own("LinktrackNodeframe3"),
        [
            {"id": 0, "nodes": [{"id": 1, "dis": 2.5, "rx_rssi": -80.5}, {"id": 2, "dis": 4.0}]},
            {"id": 0, "nodes": []},
        ],
        {("0", "1", 2.5, 0, -80.5), ("0", "2", 4.0, 0, 0)},
    ),
    "dwm1001": Sample(
        "/uwb/id_5772/distances",
        _own("UWBMeas"),
        [{"measurements": [{"id": "1151", "dist": 3.25}, {"id": "0E10", "dist": 1.5}]}],
        {("5772", "1151", 3.25, 0, 0), ("5772", "0E10", 1.5, 0, 0)},
    ),
    "mrs": Sample(
        "/uav21/uwb_range/range",
        _own("RangeWithCovarianceArrayStamped"),
        [{"ranges": [{"id": 22, "range": {"range": 7.5, "max_range": 100.0}, "variance": 0.25}]}],
        {("21", "22", 7.5, 0.5, 0)},
    ),
    "range": Sample(
        "/uwb/tof/n_31/n_32/distance",
        "sensor_msgs/msg/Range",
        [{"range": 6.5}, {"range": 9.0, "min_range": 0.25, "max_range": 8.0}],
        {("31", "32", 6.5, 0, 0)},
    ),
    "gtec": Sample(
        "/gtec/toa/ranging",
        _own("Ranging"),
        [{"anchor_id": 0, "tag_id": 0, "range": 2750}],
        {("tag0", "anchor0", 2.75, 0, 0)},
    ),
    "pozyx": Sample(
        "/pozyx/id_6a31/id_6e2f/range",
        _own("DeviceRange"),
        [{"distance": 1250, "rss": -79}],
        {("6a31", "6e2f", 1.25, 0, -79)},
    ),
    "decargroup": Sample(
        "/ifo001/uwb/range",
        _own("RangeStamped"),
        [{"from_id": 10, "to_id": 11, "range": 5.5}],
        {("10", "11", 5.5, 0, 0)},
    ),
    "crazyflie": Sample(
        "/cf1/ranging",
        _own("LogDataGeneric"),
        [{"values": [3.0, 0.0, 0.0, 0.75]}, {"values": [3.5, 0.0, 0.0, 0.5]}],
        {
            ("1", "0", 3.0, 0, 0),
            ("1", "3", 0.75, 0, 0),
            ("1", "0", 3.5, 0, 0),
            ("1", "3", 0.5, 0, 0),
        },
    ),
}
