"""The settings of `cluster_agent` that are not those of the protocol."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.settings import Settings, setting


@dataclass(frozen=True)
class AgentConfig(Settings):
    """Whom an agent acts for."""

    node_ids: tuple[str, ...] = setting(
        (), "Ids of the sensors that this agent acts for; empty for every sensor that it hears"
    )
