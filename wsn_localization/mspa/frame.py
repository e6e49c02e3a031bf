"""A cluster's own coordinate system."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.network import Floats


@dataclass(frozen=True, eq=False)
class LocalFrame:
    """Where a master has placed the nodes around it. Its rotation and handedness are arbitrary."""

    master: str
    ids: tuple[str, ...]
    """The placed nodes, the master among them."""
    positions: Floats
    """(k, dim), with the master at the origin."""
