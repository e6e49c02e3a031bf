"""Robots' odometry in a bag."""

from __future__ import annotations

import numpy as np

from ...core.network import Floats
from ..drivers.topics import check_patterns, match_topic
from .bag import Bag

_TYPE = "nav_msgs/msg/Odometry"
_DEFAULT_TOPICS = "{id}/odom"
_Z_VARIANCE = 14  # index into the 6 x 6 covariance of a pose
_UNMEASURED_VARIANCE = 1e3  # wheeled bases state 1e3 to 1e12 for what they do not measure


def bag_poses(bag: Bag) -> tuple[tuple[str, ...], Floats]:
    """Return the robots' ids, and columns (9, k): index into them, time, x, y, z, quaternion."""
    robots = _robots(bag)
    list(bag.definitions.members(_TYPE))
    numbers = {topic: k for k, topic in enumerate(robots.values())}
    rows = []
    for (topic, _), time, message in bag.messages({(topic, _TYPE) for topic in numbers}):
        values = [np.nan] * 7
        if message is not None:
            place, turn = message.pose.pose.position, message.pose.pose.orientation
            z = place.z if message.pose.covariance[_Z_VARIANCE] < _UNMEASURED_VARIANCE else np.nan
            values = [place.x, place.y, z, turn.x, turn.y, turn.z, turn.w]
        rows.append((numbers[topic], time, *values))
    return tuple(robots), np.array(rows).reshape(-1, 9).T


def _robots(bag: Bag) -> dict[str, str]:
    """Return the topic of each robot, by patterns with {id} in them or by `ID=TOPIC`."""
    flag = bag.config.flag("topics")
    advice = f"give {flag} as /{{id}}/odom, or as ID=TOPIC,ID=TOPIC with the radios' ids"
    topics = [name for name, kind in bag.topics if kind == _TYPE]
    if not topics:
        raise bag.error(f"it holds no {_TYPE}")
    robots: dict[str, str] = {}
    for item in (bag.config.topics or _DEFAULT_TOPICS).split(","):
        fixed, _, pattern = item.strip().rpartition("=")
        check_patterns(pattern, ("id",), flag)
        matches = {t: ids for t in topics if (ids := match_topic(pattern, t)) is not None}
        if not matches:
            raise bag.error(f"{pattern} fits none of {', '.join(topics[:5])}: {advice}")
        for topic, ids in matches.items():
            robot = fixed or ids.get("id")
            if not robot:
                raise bag.error(f"nothing names the robot of {topic}: {advice}")
            if robots.setdefault(robot, topic) != topic:
                raise bag.error(f"{robots[robot]} and {topic} are both of {robot!r}: {advice}")
    if len(set(robots.values())) < len(robots):
        raise bag.error(f"one topic is given to two robots: {advice}")
    return robots
