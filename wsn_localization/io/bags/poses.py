"""Robots' odometry in a bag."""

from __future__ import annotations

import numpy as np

from ...core.network import Floats
from ..drivers.topics import check_patterns, match_topic
from .bag import Bag

_TYPE = "nav_msgs/msg/Odometry"
_DEFAULT_TOPICS = "{id}/odom"


def bag_poses(bag: Bag) -> tuple[tuple[str, ...], Floats]:
    """Return the robots' ids, and columns (5, k) of index into them, time, x, y and yaw."""
    robots = _robots(bag)
    list(bag.definitions.members(_TYPE))
    numbers = {topic: k for k, topic in enumerate(robots.values())}
    rows = []
    for (topic, _), time, message in bag.messages({(topic, _TYPE) for topic in numbers}):
        values = [np.nan] * 6
        if message is not None:
            place, turn = message.pose.pose.position, message.pose.pose.orientation
            values = [place.x, place.y, turn.x, turn.y, turn.z, turn.w]
        rows.append((numbers[topic], time, *values))
    *columns, x, y, z, w = np.array(rows).reshape(-1, 8).T
    with np.errstate(all="ignore"):
        yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return tuple(robots), np.array([*columns, yaw])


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
