"""How an agent sends its summaries, which depends on what the leader says it receives."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from ..config import LOSSY_FOR, SHARING_PERIOD
from ..protocol import AgentFlag, SharedPoses, Summary

_ACKNOWLEDGED_FOR = 1.75 * SHARING_PERIOD  # so that one missed message is noticed
# A robot whose summaries are lost for 1.5 s is no longer `ok`. With 30 % of the packets lost,
# one repeat leaves 9 % of the summaries missing, and two leave 3 %.
_REPEATS = 2


class Uplink:
    """Each `now` is in seconds on the agent's clock."""

    def __init__(self, agent_id: str) -> None:
        self._agent_id = agent_id
        self._acknowledged = self._last_loss = -math.inf
        self._to_repeat: deque[Sequence[Summary]] = deque(maxlen=_REPEATS)

    def hear(self, shared: SharedPoses, now: float) -> None:
        """Take the leader's word on this agent's summaries."""
        reception = shared.agents.get(self._agent_id, 0)
        if reception & AgentFlag.ACKNOWLEDGED:
            self._acknowledged = now
        if reception & AgentFlag.LOSSY:
            self._last_loss = now

    def needs_fallback(self, now: float) -> bool:
        """Say whether to send to the cold standbys too, since one may have to take the lead."""
        return abs(now - self._acknowledged) > _ACKNOWLEDGED_FOR

    def with_repeats(self, new: Sequence[Summary], now: float) -> list[Summary]:
        """Return what to send at this tick: while summaries are lost, the last ticks' go again."""
        repeats = [summary for tick in self._to_repeat for summary in tick]
        self._to_repeat.append(new if abs(now - self._last_loss) < LOSSY_FOR else ())
        return [*repeats, *new]
