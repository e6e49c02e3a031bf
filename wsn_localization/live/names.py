"""Names of TF frames and topics for sensor ids, which may hold any character."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence

from ..core.errors import LocalizationError
from ..io.ids import id_of_token, topic_token
from .reports import usable_id

MAP_FRAME = "wsn_map"
_TOPIC = re.compile(r"(/|~/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def node_frame(node: str) -> str:
    """Return the TF frame of a radio. TF takes any text, so the id stands as it is."""
    return f"wsn/{node}"


def cluster_frame(master: str, nodes: Container[str] = ()) -> str:
    """Return the TF frame of a cluster. It gives way to any of `nodes` that has its name."""
    name = f"cluster_{master}"
    while name in nodes:
        name = name.replace("cluster_", "cluster/", 1) if name[7] == "_" else f"{name}/"
    return node_frame(name)


def topic_for(pattern: str, node: str) -> str:
    """Fill in the `{id}` of a topic pattern."""
    return pattern.replace("{id}", topic_token(node))


def absolute(topic: str, namespace: str) -> str:
    """Return the full name of a topic that may be relative to a namespace."""
    return topic if topic.startswith("/") else f"{namespace.rstrip('/')}/{topic}"


def check_topic_pattern(parameter: str, pattern: str) -> None:
    """Refuse a pattern that cannot give a topic's name."""
    if not _TOPIC.fullmatch(topic_for(pattern, "a")):
        raise LocalizationError(f"{parameter} {pattern!r} is no valid topic name")


class RobotTopics:
    """Says which robot a topic belongs to.

    Each entry is a pattern that holds `{id}`, or `ID=TOPIC` for one robot. A relative topic lies
    in `namespace`. `parameter` is the name under which a bad entry is refused.
    """

    def __init__(self, parameter: str, entries: Sequence[str], namespace: str) -> None:
        self._named: dict[str, str] = {}
        self._patterns: list[re.Pattern[str]] = []
        for entry in entries:
            robot, _, topic = entry.rpartition("=")
            check_topic_pattern(parameter, topic)
            if topic.count("{id}") != (0 if robot else 1) or topic.startswith("~"):
                raise LocalizationError(
                    f"{parameter} {entry!r} must be like /{{id}}/odom, or like robot_1=/odom"
                )
            topic = absolute(topic, namespace)
            if robot:
                self._named[topic] = robot
            else:
                self._patterns.append(re.compile(topic.replace("{id}", r"(\w+)")))

    def robot(self, topic: str) -> str:
        """Return the id of the robot that a fully qualified topic belongs to, or nothing."""
        matches = filter(None, (pattern.fullmatch(topic) for pattern in self._patterns))
        robot = self._named.get(topic) or next((id_of_token(match[1]) for match in matches), "")
        return robot if usable_id(robot) else ""
