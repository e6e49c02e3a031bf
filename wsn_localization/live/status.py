"""The line in which a node tells the terminal what it is waiting for and what would help."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

from ..core.network import Solution
from ..core.report import listed
from ..io.ids import topic_token

NO_CLOCK = "waiting for /clock, since use_sim_time is set"

_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 30.0  # seconds between lines while the state keeps changing
_MOST_NAMED = 4


class StateLog:
    """Passes on a line when it differs from the last, and ever more rarely while that goes on."""

    def __init__(self) -> None:
        self._line = ""
        self._time = -math.inf
        self._pause = _SHORTEST_PAUSE

    def changed(self, line: str, now: float) -> bool:
        """Say whether to log this line. `now` is in seconds on a steady clock."""
        if line == self._line or now - self._time < self._pause:
            return False
        changing = now - self._time < self._pause + _SHORTEST_PAUSE
        self._pause = min(1.5 * self._pause, _LONGEST_PAUSE) if changing else _SHORTEST_PAUSE
        self._line = line
        self._time = now
        return True


def waiting_line(topic: str, publishers: int) -> str:
    """Return the line of a node that gets no ranges."""
    if publishers:
        return f"waiting for ranges on {topic}: it has a publisher, but nothing usable has come"
    return (
        f"waiting for ranges on {topic}: nothing publishes it; start the radios' driver with "
        "range_adapter, and check the namespace and ROS_DOMAIN_ID; a robot may also publish on "
        f"{topic.removesuffix('ranges')}<id>/ranges"
    )


def nodes_line(solution: Solution) -> str:
    """Return how many nodes are `ok`, and the commonest reason why the others are not."""
    line = f"{int(solution.trusted.sum()):,} of {len(solution.ids):,} nodes ok"
    return "; ".join([line, *_commonest(solution.report.reasons, "not ok:")])


def robots_line(headless: Mapping[str, str]) -> str:
    """Return why some robots have no pose and what would help, or nothing if all have one."""
    if not headless:
        return ""
    topic = f"/{topic_token(min(headless))}/initialpose"
    advice = f"drive it through a turn, or send its pose to {topic}"
    return "; ".join([*_commonest(headless, "no pose yet for"), advice])


def _commonest(reasons: Mapping[str, str], label: str) -> list[str]:
    """Return the commonest reason with the ids that have it, or nothing if there is no reason."""
    if not reasons:
        return []
    ((reason, _),) = Counter(reasons.values()).most_common(1)
    names = sorted(name for name in reasons if reasons[name] == reason)
    return [f"{label} {listed(names, _MOST_NAMED)} ({reason})"]
