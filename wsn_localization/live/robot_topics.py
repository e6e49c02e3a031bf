"""Which robot an odometry topic belongs to."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..core.errors import LocalizationError
from ..io.ids import id_of_token
from .names import check_topic_pattern
from .reports import usable_id


class OdometryTopics:
    """Each entry is a pattern that holds `{id}`, or `ID=TOPIC` for one robot."""

    def __init__(self, entries: Sequence[str], namespace: str) -> None:
        self._named: dict[str, str] = {}
        self._patterns: list[re.Pattern[str]] = []
        for entry in entries:
            robot, _, topic = entry.rpartition("=")
            check_topic_pattern("odometry_topics", topic)
            if topic.count("{id}") != (0 if robot else 1) or topic.startswith("~"):
                raise LocalizationError(
                    f"odometry_topics {entry!r} must be like /{{id}}/odom, or like robot_1=/odom"
                )
            topic = topic if topic.startswith("/") else f"{namespace.rstrip('/')}/{topic}"
            if robot:
                self._named[topic] = robot
            else:
                self._patterns.append(re.compile(topic.replace("{id}", r"(\w+)")))

    def robot(self, topic: str) -> str:
        """Return the id of the radio on the robot that publishes a topic, or nothing."""
        matches = filter(None, (pattern.fullmatch(topic) for pattern in self._patterns))
        robot = self._named.get(topic) or next((id_of_token(match[1]) for match in matches), "")
        return robot if usable_id(robot) else ""
