"""The agents that a merger hears: which are alive, what was lost, and how their clocks differ."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from ...core.limits import MAX_LIVE_NODES
from ..config import KEYFRAME_PERIOD, PEER_TIMEOUT
from ..protocol import AgentFlag, Summary

_MEMORY = 60.0  # seconds for which a silent agent's repeats are still recognized
_LAG_WINDOW = 10.0  # seconds of nothing but late summaries after which the clock is blamed
_LOSS_SHOWN_FOR = 2 * PEER_TIMEOUT  # seconds, so that the agent hears of it despite more losses
_MOST_MISSING = 20  # sequence numbers that are remembered as skipped
_MOST_AGENTS = MAX_LIVE_NODES


@dataclass
class _Agent:
    heard: float = -math.inf
    acknowledged: float = -math.inf
    """When a summary last came on `summaries`, and not only on `fallback_summaries`."""
    last_loss: float = -math.inf
    sequence: int = -1
    missing: set[int] = field(default_factory=set)
    """The last few numbers that were skipped, which a repeat may yet bring."""
    lags: deque[tuple[float, float]] = field(default_factory=deque)
    """Arrivals with their lags behind the stamp, both ascending: a sliding-window minimum."""


class AgentTable:
    """Each `now` is in seconds on the merger's clock. `dropped` counts the summaries left out."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.last_loss = -math.inf
        """When a gap in any agent's sequence numbers last showed that packets are lost."""
        self._dropped = dropped
        self._agents: dict[str, _Agent] = {}

    def receive(self, summary: Summary, now: float, *, fallback: bool) -> bool:
        """Note a summary's arrival, and say whether it is the first copy."""
        agent = self._agents.get(summary.agent_id)
        if agent is None:
            if len(self._agents) >= _MOST_AGENTS:
                self._dropped["summaries past the limit on agents"] += 1
                return False
            agent = self._agents[summary.agent_id] = _Agent(sequence=summary.sequence - 1)
        if not fallback:
            agent.acknowledged = now
        if summary.sequence in agent.missing:
            agent.missing.remove(summary.sequence)
            self._dropped["lost summaries"] -= 1
            return True
        if summary.sequence <= agent.sequence:
            self._dropped["repeated summaries"] += 1
            return False
        if skipped := range(agent.sequence + 1, summary.sequence):
            self._dropped["lost summaries"] += len(skipped)
            self.last_loss = agent.last_loss = now
            agent.missing = set(skipped[-_MOST_MISSING:])
        agent.heard = now
        agent.sequence = summary.sequence
        return True

    def sending_time(self, summary: Summary, now: float) -> float:
        """Return when a summary that was just received was sent, on the merger's clock.

        The least lag of late is the offset between the clocks, and any more is delay on the way.
        """
        lags, stamp = self._agents[summary.agent_id].lags, summary.stamp
        while lags and lags[-1][1] >= now - stamp:
            lags.pop()
        lags.append((now, now - stamp))
        while abs(now - lags[0][0]) > _LAG_WINDOW:
            lags.popleft()
        offset = lags[0][1]
        return stamp if 0 <= offset < KEYFRAME_PERIOD else min(stamp + offset, now)

    def is_alive(self, agent_id: str, now: float) -> bool:
        """Say whether an agent has been heard within `PEER_TIMEOUT`."""
        return agent_id in self._agents and abs(now - self._agents[agent_id].heard) < PEER_TIMEOUT

    def alive(self, now: float) -> set[str]:
        """Return the ids of the live agents."""
        return {agent_id for agent_id in self._agents if self.is_alive(agent_id, now)}

    def all_reported(self, now: float) -> bool:
        """Say whether every live agent's summary of the present keyframe has come."""
        ages = (abs(now - agent.heard) for agent in self._agents.values())
        return not any(KEYFRAME_PERIOD / 2 < age < PEER_TIMEOUT for age in ages)

    def reception(self, now: float) -> dict[str, int]:
        """Return a sum of `AgentFlag` for each live agent."""
        return {
            agent_id: AgentFlag.ACKNOWLEDGED * (abs(now - agent.acknowledged) < PEER_TIMEOUT)
            + AgentFlag.LOSSY * (abs(now - agent.last_loss) < _LOSS_SHOWN_FOR)
            for agent_id, agent in self._agents.items()
            if self.is_alive(agent_id, now)
        }

    def expire(self, now: float) -> None:
        """Forget the agents that have long been silent."""
        self._agents = {k: one for k, one in self._agents.items() if abs(now - one.heard) < _MEMORY}

    def clear(self) -> None:
        """Forget all agents, so that summaries that pass unread are not counted as lost."""
        self._agents = {}
