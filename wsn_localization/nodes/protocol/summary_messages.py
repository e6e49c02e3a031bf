"""Summaries, the shared map and the shared poses, to messages and back. Bad ones are refused."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from std_msgs.msg import Header
from wsn_localization_msgs import msg

from ...core.errors import LocalizationError
from ...core.limits import MAX_ID_LENGTH, MAX_LIVE_NODES
from ...core.network import Floats, Points
from ...core.readings import Readings
from ...live.poses import OdometryPose, Transform
from ...live.protocol import SharedMap, SharedPose, SharedPoses, Summary
from ..common.convert import seconds_of, stamp_of

_NO_REFERENCE = msg.AgentSummary.NO_REFERENCE
_NO_AGENT = msg.SharedPoses.NO_AGENT
_LONGEST_WAIT = 2**16 - 1  # milliseconds


def summary_message(summary: Summary) -> msg.AgentSummary:
    """Return a summary as a message."""
    readings, poses, frames = summary.readings, summary.odometry, summary.odom_frames
    index = {name: node for node, name in enumerate(readings.ids)} if poses else {}
    tdoa = readings.references >= 0
    references = np.where(tdoa, readings.references, _NO_REFERENCE) if tdoa.any() else ()
    return msg.AgentSummary(
        header=Header(stamp=stamp_of(summary.stamp)),
        agent_id=summary.agent_id,
        sequence=summary.sequence,
        ids=list(readings.ids),
        flags=_packed("B", summary.flags),
        sources=_packed("H", readings.sources),
        targets=_packed("H", readings.targets),
        values=_packed("f", np.where(tdoa, readings.differences, readings.ranges)),
        offsets=_packed("f", readings.times - summary.stamp),
        waits=_milliseconds(summary.waits),
        references=_packed("H", references),
        sigmas=_packed("f", () if np.isnan(readings.sigmas).all() else readings.sigmas),
        rssi=_packed("f", () if np.isnan(readings.rssi).all() else readings.rssi),
        robots=_packed("H", [index[one.robot] for one in poses]),
        odometry=_packed(
            "d", [(one.x, one.y, one.z, one.roll, one.pitch, one.yaw) for one in poses]
        ),
        odometry_offsets=_packed("f", [one.stamp - summary.stamp for one in poses]),
        odometry_waits=_milliseconds([-one.arrival for one in poses]),
        odom_frames=[frames[name] for name in sorted(frames, key=index.__getitem__)],
    )


def summary_of(message: msg.AgentSummary) -> Summary:
    """Return a message's summary."""
    if fault := _fault_of_summary(message):
        raise LocalizationError(f"dropped a malformed summary: {fault}")
    ids = tuple(message.ids)
    stamp = seconds_of(message.header.stamp)
    size = len(message.sources)
    references = np.array(message.references or np.full(size, _NO_REFERENCE), int)
    tdoa = references != _NO_REFERENCE
    values = np.array(message.values, float)
    readings = Readings(
        ids,
        np.array(message.sources, int),
        np.array(message.targets, int),
        np.where(tdoa, np.nan, values),
        _column(message.sigmas, size),
        _column(message.rssi, size),
        np.full(size, np.nan),
        stamp + np.array(message.offsets, float),
        references=np.where(tdoa, references, -1),
        differences=np.where(tdoa, values, np.nan),
    )
    poses = np.reshape(message.odometry, (-1, 6)).tolist()
    rows = zip(message.robots, poses, message.odometry_offsets, message.odometry_waits)
    odometry = [
        OdometryPose(ids[robot], stamp + offset, x, y, yaw, z, roll, pitch, -wait / 1000)
        for robot, (x, y, z, roll, pitch, yaw), offset, wait in rows
    ]
    frames = {ids[k]: frame for k, frame in zip(sorted(set(message.robots)), message.odom_frames)}
    flags = np.array(message.flags, int)
    waits = np.array(message.waits, float) / 1000
    return Summary(
        message.agent_id, message.sequence, stamp, readings, flags, waits, odometry, frames
    )


def _fault_of_summary(message: msg.AgentSummary) -> str:
    ids = message.ids
    rows = len(message.sources)
    poses = len(message.robots)
    named = all(ids) and max(map(len, ids), default=0) <= MAX_ID_LENGTH
    if not (message.agent_id and named and len(set(ids)) == len(ids)):
        return "an id is empty, too long or repeated"
    if (
        len(message.flags) != len(ids)
        or {len(message.targets), len(message.values), len(message.offsets), len(message.waits)}
        != {rows}
        or not {len(message.references), len(message.sigmas), len(message.rssi)} <= {0, rows}
        or {len(message.odometry) / 6, len(message.odometry_offsets), len(message.odometry_waits)}
        != {poses}
        or len(message.odom_frames) != len(set(message.robots))
    ):
        return "its arrays are of unequal length"
    references = [node for node in message.references if node != _NO_REFERENCE]
    nodes = (message.sources, message.targets, references, message.robots)
    if any(len(part) and np.max(part) >= len(ids) for part in nodes):
        return "it refers to an id that it does not list"
    finite = np.isfinite(message.offsets).all() and math.isfinite(sum(message.odometry_offsets))
    return "" if finite and not np.isinf(message.values).any() else "a number is not finite"


def map_message(shared: SharedMap) -> msg.SharedMap:
    """Return the leader's map, whose positions must be (k, 3), as a message."""
    return msg.SharedMap(
        epoch=shared.epoch,
        settings=shared.settings,
        ids=list(shared.points.ids),
        anchor_count=shared.anchor_count,
        positions=_packed("d", shared.points.positions),
        sigmas=_packed("f", shared.points.sigmas),
    )


def map_of(message: msg.SharedMap) -> SharedMap:
    """Return a message's map."""
    ids = tuple(message.ids)
    count = len(message.ids)
    whole = len(message.positions) == 3 * count == 3 * len(message.sigmas)
    if not (whole and message.anchor_count <= count <= 2 * MAX_LIVE_NODES):
        raise LocalizationError("dropped a malformed map")
    points = Points(ids, np.reshape(message.positions, (-1, 3)), np.array(message.sigmas, float))
    return SharedMap(message.epoch, message.settings, points, message.anchor_count)


def poses_message(shared: SharedPoses) -> msg.SharedPoses:
    """Return the leader's word on the agents and the robots as a message."""
    robots = shared.robots
    agents = {**{one.agent_id: 0 for one in robots if one.agent_id}, **shared.agents}
    index = {agent_id: number for number, agent_id in enumerate(agents)}
    return msg.SharedPoses(
        header=Header(stamp=stamp_of(shared.stamp)),
        epoch=shared.epoch,
        agent_ids=list(agents),
        agent_flags=_packed("B", list(agents.values())),
        robots=[one.robot for one in robots],
        publishers=_packed("H", [index.get(one.agent_id, _NO_AGENT) for one in robots]),
        frame_conflicts=[one.frame_conflict for one in robots],
        transforms=_packed("d", [one.transform for one in robots]),
        sigmas=_packed("f", [one.sigma for one in robots]),
        yaw_sigmas=_packed("f", [one.yaw_sigma for one in robots]),
    )


def poses_of(message: msg.SharedPoses) -> SharedPoses:
    """Return a message's shared poses."""
    if fault := _fault_of_poses(message):
        raise LocalizationError(f"dropped malformed shared poses: {fault}")
    publishers = ("" if k == _NO_AGENT else message.agent_ids[k] for k in message.publishers)
    transforms = (Transform(*row) for row in np.reshape(message.transforms, (-1, 4)).tolist())
    columns = message.robots, publishers, message.frame_conflicts, transforms
    robots = list(map(SharedPose, *columns, message.sigmas, message.yaw_sigmas))
    agents = dict(zip(message.agent_ids, message.agent_flags))
    return SharedPoses(seconds_of(message.header.stamp), message.epoch, robots, agents)


def _fault_of_poses(message: msg.SharedPoses) -> str:
    columns = message.publishers, message.frame_conflicts, message.sigmas, message.yaw_sigmas
    lengths = {*map(len, columns), len(message.transforms) / 4}
    if lengths != {len(message.robots)} or len(message.agent_flags) != len(message.agent_ids):
        return "their arrays are of unequal length"
    if any(len(message.agent_ids) <= number != _NO_AGENT for number in message.publishers):
        return "they refer to an agent that they do not list"
    finite = math.isfinite(sum(message.transforms) + sum(message.sigmas) + sum(message.yaw_sigmas))
    return "" if finite else "they hold NaN or infinity"


def _packed(code: str, values: ArrayLike) -> array[Any]:
    """Return numbers as the flat array of that type code, which rclpy takes without a check."""
    return array(code, np.asarray(values, code).tobytes())


def _milliseconds(seconds: ArrayLike) -> array[Any]:
    return _packed("H", np.clip(np.ceil(np.multiply(seconds, 1000)), 0, _LONGEST_WAIT))


def _column(values: Sequence[float], size: int) -> Floats:
    return np.array(values, float) if len(values) else np.full(size, np.nan)
