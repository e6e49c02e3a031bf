"""Names of TF frames and topics for sensor ids, which may hold any character."""

from __future__ import annotations

import re
from collections.abc import Container

from ..core.errors import LocalizationError
from ..io.ids import topic_token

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


def check_topic_pattern(parameter: str, pattern: str) -> None:
    """Refuse a pattern that cannot give a topic's name."""
    if not _TOPIC.fullmatch(topic_for(pattern, "a")):
        raise LocalizationError(f"{parameter} {pattern!r} is no valid topic name")
