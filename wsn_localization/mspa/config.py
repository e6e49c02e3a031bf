"""Settings of MSPA's clustering, on paper and on a live network."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.settings import Settings, setting


@dataclass(frozen=True)
class MspaConfig(Settings):
    """Algorithm 1 of Wang and Xu 2010 (doi:10.3390/s100605899)."""

    alpha: float = setting(
        2.0,
        "Factor by which an M1 stretches the remaining wait of those who hear it. "
        "1 makes every sensor a master; inf lets no two masters be neighbours.",
        low=1.0,
    )
    alpha_rule: str = setting(
        "constant",
        "How the factor varies. distance: from alpha beside the master to 1 at the edge of its "
        "reach. time: from 1 at the start to alpha after max_wait.",
        choices=("constant", "distance", "time"),
    )
    max_wait: float = setting(
        1.0, "Longest wait before a sensor becomes a master (Tmax), in s.", low=0.001, high=3600.0
    )
    timer_seed: int = setting(0, "Seed of the sensors' waiting timers.", low=0)
    trilaterate: bool = setting(
        False, "In the paper's methods, also trilaterate the nodes that no merge reached."
    )


@dataclass(frozen=True)
class UpkeepConfig(Settings):
    """What keeps the clusters alive where messages are lost and sensors move or die."""

    heartbeat: float = setting(
        0.5,
        "Seconds between repeats of a master's M1. After three are missed, its members regroup.",
        low=0.01,
        high=3600.0,
    )
    link_timeout: float = setting(
        1.5,
        "Least number of seconds without a range after which a neighbour is forgotten. "
        "It grows by itself for a link that is measured less often.",
        low=0.01,
        high=86400.0,
    )
    refresh: float = setting(
        10.0,
        "Seconds after which a master asks for an M2 again although nothing has moved.",
        low=0.01,
        high=86400.0,
    )
