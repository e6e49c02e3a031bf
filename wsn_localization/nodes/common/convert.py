"""Between messages and the package's own types. Every field gets a plain Python value."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Quaternion, Transform, TransformStamped, Vector3
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NeighborRanges, NodePosition, NodePositions, RangeDifferences

from ...core.network import Floats, Points, Solution, Status
from ...live.names import MAP_FRAME
from ...live.reports import RangeReport
from ...live.tree import Branch

LARGEST_FLOAT32 = 3.4e38


def seconds_of(stamp: Time) -> float:
    """Return a stamp in seconds."""
    return stamp.sec + stamp.nanosec * 1e-9


def stamp_of(seconds: float) -> Time:
    """Return the stamp of a time in seconds."""
    whole, part = divmod(round(float(seconds) * 1e9), 10**9)
    return Time(sec=whole, nanosec=part)


def report_of(message: NeighborRanges | RangeDifferences) -> RangeReport:
    """Return a message's content as it is; `live.reports.cleaned` checks it."""
    if isinstance(message, RangeDifferences):
        return RangeReport(
            message.node_id,
            message.neighbor_ids,
            sigmas=list(message.sigmas),
            stamp=seconds_of(message.header.stamp),
            reference_ids=message.reference_ids,
            differences=list(message.differences),
        )
    columns = message.ranges, message.sigmas, message.rssi
    ranges, sigmas, rssi = (list(column) for column in columns)
    stamp = seconds_of(message.header.stamp)
    return RangeReport(message.node_id, message.neighbor_ids, ranges, sigmas, rssi, stamp)


def ranges_message(report: RangeReport) -> NeighborRanges:
    """Return a report as a message. Arrays pass rclpy's check of each number, NaN included."""
    return NeighborRanges(
        header=Header(stamp=stamp_of(report.stamp)),
        node_id=report.node_id,
        neighbor_ids=list(report.neighbor_ids),
        ranges=array("f", report.ranges),
        sigmas=array("f", report.sigmas),
        rssi=array("f", report.rssi),
    )


def differences_message(report: RangeReport) -> RangeDifferences:
    """Return a report that has `reference_ids` as a message."""
    return RangeDifferences(
        header=Header(stamp=stamp_of(report.stamp)),
        node_id=report.node_id,
        neighbor_ids=list(report.neighbor_ids),
        reference_ids=list(report.reference_ids),
        differences=array("f", report.differences),
        sigmas=array("f", report.sigmas),
    )


def positions_message(solution: Solution, stamp: Time, frame_id: str = MAP_FRAME) -> NodePositions:
    """Return a solution as a message, with 0 for what is not known: Humble refuses NaN."""
    positions = np.nan_to_num(solution.positions).tolist()
    sigmas = sent_sigmas(solution).tolist()
    rows = zip(solution.ids, positions, sigmas, solution.status.tolist(), solution.frames.tolist())
    nodes = [
        NodePosition(id=name, position=Point(x=x, y=y, z=z), sigma=sigma, status=state, frame=frame)
        for name, (x, y, z), sigma, state, frame in rows
    ]
    return NodePositions(header=Header(stamp=stamp, frame_id=frame_id), nodes=nodes)


def sent_sigmas(solution: Solution) -> Floats:
    """Return (n,) the sigmas as a float32 field can hold them."""
    return np.minimum(np.nan_to_num(solution.sigmas), LARGEST_FLOAT32)


def points_of(nodes: Sequence[NodePosition]) -> Points:
    """Return anchors or true positions, whatever their status."""
    positions = [(node.position.x, node.position.y, node.position.z) for node in nodes]
    sigmas = np.array([node.sigma for node in nodes])
    return Points(tuple(node.id for node in nodes), np.array(positions), sigmas)


def solution_of(message: NodePositions, dim: int | None = None) -> Solution:
    """Return a message as a solution in `dim` dimensions, which the message does not state.

    Give `dim` wherever it is known. Otherwise it is 2 if every z is 0, a guess that takes a 2D
    estimate with heights for 3D.
    """
    nodes = message.nodes
    rows = [(node.position.x, node.position.y, node.position.z, node.sigma) for node in nodes]
    table = np.array(rows, float).reshape(-1, 4)
    status = np.array([node.status for node in nodes], int)
    dim = dim or (3 if table[:, 2].any() else 2)
    table[status == Status.UNLOCALIZED] = np.nan
    frames = np.array([node.frame for node in nodes], int)
    ids = tuple(node.id for node in nodes)
    return Solution(ids, table[:, :3], table[:, 3], status, frames, dim)


def quaternion_of(yaw: float) -> Quaternion:
    """Return a turn about z."""
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def transform_message(
    parent: str, child: str, stamp: Time, position: Sequence[float], yaw: float = 0.0
) -> TransformStamped:
    """Return the transform of a frame at `position` (3,) in its parent, turned about z."""
    x, y, z = map(float, position)
    return TransformStamped(
        header=Header(stamp=stamp, frame_id=parent),
        child_frame_id=child,
        transform=Transform(translation=Vector3(x=x, y=y, z=z), rotation=quaternion_of(yaw)),
    )


def tree_message(branches: Sequence[Branch], stamp: Time) -> TFMessage:
    """Return a tree with one stamp, which lets a frame change its parent."""
    return TFMessage(
        transforms=[
            transform_message(parent, child, stamp, position, yaw)
            for parent, child, position, yaw, _ in branches
        ]
    )
