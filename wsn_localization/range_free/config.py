"""Settings of TCRL. The default method has none: it fits what it needs."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.settings import Settings, setting

STARTS = ("dv-ndr", "grown", "same", "different")


@dataclass(frozen=True)
class TcrlConfig(Settings):
    """The parameters of TCRL's distance estimate and of its Algorithm 1."""

    sigma: float = setting(0.9, "TCRL's correction parameter σ on link lengths", low=0.01, high=10)
    min_dif: float = setting(
        1e-4, "TCRL's minDif: stop when the cost falls by less than this share", low=0, high=1
    )
    max_num: int = setting(200, "TCRL's maxNum: most steps of one search", low=1, high=1_000_000)
    starts: int = setting(
        3, "TCRL's p: number of starts, of which the best is kept", low=1, high=1000
    )
    start: str = setting(
        "dv-ndr", "Kind of TCRL start; the paper's are same and different", choices=STARTS
    )
    correction: bool = setting(True, "Let TCRL promote nodes with the right neighbours to anchors")
    seed: int = setting(0, "Seed of TCRL's random starts", low=0)
