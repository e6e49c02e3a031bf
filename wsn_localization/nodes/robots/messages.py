"""Odometry, initial poses and estimated poses, from and to their standard messages."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus

from ...core.errors import LocalizationError
from ...core.network import Floats
from ...io.geodetic import GeodeticOrigin
from ...io.orientation import euler_angles, quaternion_faults, quaternions_of
from ...live.poses import BodyPose, InitialPose, OdometryPose, Transform
from ...live.reports import Warn
from ..common.convert import quaternion_of, seconds_of, stamp_of

_UNMEASURED_VARIANCE = 1e3  # from here on, odometry is saying that it does not measure height
_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])
_USUAL_VARIANCES = (0.25, 0.25, (math.pi / 12) ** 2)  # RViz's, for an initial pose that has none


def odometry_poses(
    messages: Sequence[tuple[str, Odometry, float]], warn: Warn
) -> list[OdometryPose]:
    """Return the usable poses among messages, each given with its robot and time of arrival."""
    poses = [message.pose.pose for _, message, _ in messages]
    quaternions = quaternion_rows([pose.orientation for pose in poses])
    rows = zip(
        messages, poses, euler_angles(quaternions).T.tolist(), *quaternion_faults(quaternions)
    )
    usable = []
    for (robot, message, arrival), pose, (roll, pitch, yaw), zero, unnormalized in rows:
        point = pose.position
        if zero:
            warn("dropped odometry whose quaternion is zero", repr(robot))
        elif not math.isfinite(point.x + point.y + yaw):
            warn("dropped odometry that is NaN or infinite", repr(robot))
        else:
            if unnormalized:
                warn("normalized the quaternion of some odometry", repr(robot))
            measured = message.pose.covariance[14] < _UNMEASURED_VARIANCE and math.isfinite(point.z)
            z = point.z if measured else math.nan
            stamp = seconds_of(message.header.stamp)
            usable.append(
                OdometryPose(robot, stamp, point.x, point.y, yaw, z, roll, pitch, arrival)
            )
    return usable


def initial_pose_of(
    robot: str, message: PoseWithCovarianceStamped, map_frame: str, origin: Transform
) -> InitialPose:
    """Return a pose in the anchors' coordinates, which lie at `origin` in `map_frame`."""
    frame, point = message.header.frame_id, message.pose.pose.position
    refusal = f"refused an initial pose for {robot!r}"
    if frame.lstrip("/") != map_frame:
        raise LocalizationError(f"{refusal}: its frame is {frame[:64]!r}, not {map_frame!r}")
    yaw = float(euler_angles(quaternion_rows([message.pose.pose.orientation]))[2, 0])
    covariance = np.reshape(message.pose.covariance, (6, 6))[_PLANAR]
    if not np.isfinite([point.x, point.y, point.z, yaw, *covariance.ravel()]).all():
        raise LocalizationError(f"{refusal}: it holds NaN or infinity, or its quaternion is zero")
    stated = covariance.diagonal() > 0
    covariance = (covariance + covariance.T) / 2 * np.outer(stated, stated)
    covariance += np.diag(np.where(stated, 0.0, _USUAL_VARIANCES))
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        raise LocalizationError(f"{refusal}: its covariance is not positive definite")
    back = origin.inverse()
    pose = back @ Transform(point.x, point.y, 0.0, yaw)
    return InitialPose(
        robot, pose.x, pose.y, pose.yaw, back.rotation @ covariance @ back.rotation.T
    )


def pose_message(pose: BodyPose, frame: str) -> PoseWithCovarianceStamped:
    """Return a pose as MAVROS and `robot_localization` take it."""
    message = PoseWithCovarianceStamped()
    message.header.stamp = stamp_of(pose.time)
    message.header.frame_id = frame
    point = message.pose.pose.position
    roll, pitch, yaw = pose.angles or (0.0, 0.0, 0.0)
    point.x, point.y, point.z = pose.position.tolist()
    if roll or pitch:
        x, y, z, w = quaternions_of(*np.array([[roll], [pitch], [yaw]]))[0].tolist()
        message.pose.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    else:
        message.pose.pose.orientation = quaternion_of(yaw)
    message.pose.covariance = pose.covariance.ravel()
    return message


def fix_message(pose: BodyPose, origin: GeodeticOrigin, frame: str) -> NavSatFix:
    """Return a position in the anchors' east-north-up coordinates as a fix of `frame`."""
    message = NavSatFix()
    message.header.stamp = stamp_of(pose.time)
    message.header.frame_id = frame
    message.status.status, message.status.service = NavSatStatus.STATUS_FIX, 0  # no satellites
    place = origin.to_geodetic(pose.position)[0].tolist()
    message.latitude, message.longitude, message.altitude = place
    message.position_covariance = pose.covariance[:3, :3].flatten()
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
    return message


def quaternion_rows(quaternions: Sequence[Quaternion]) -> Floats:
    """Return (k, 4) x, y, z and w."""
    return np.array([(one.x, one.y, one.z, one.w) for one in quaternions]).reshape(-1, 4)
