"""How an agent sends its summaries, which depends on what the leader says it receives."""

from __future__ import annotations

import math

from ..config import LOSSY_FOR, SHARING_PERIOD
from ..protocol import AgentFlag, SharedPoses

_ACKNOWLEDGED_FOR = 1.75 * SHARING_PERIOD  # so that one missed message is noticed


class Uplink:
    """Each `now` is in seconds on the agent's clock."""

    def __init__(self, agent_id: str) -> None:
        self._agent_id = agent_id
        self._acknowledged = self._last_loss = -math.inf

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

    def is_lossy(self, now: float) -> bool:
        """Say whether to send each summary twice."""
        return abs(now - self._last_loss) < LOSSY_FOR
