"""What formulas say of sensors scattered evenly over a rectangle, with no simulation."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable

from ...mspa.analysis import EdgeCorrected, Theorem1, Traffic

ENOUGH_NEIGHBORS = 4
"""The MSPA paper's guideline: a sensor with this many neighbours can be localized."""

FEWEST_NODES = ENOUGH_NEIGHBORS + 1
_MOST_NODES = 10**15


def nodes_for(coverage: float, width: float, length: float, radius: float) -> int:
    """Return the fewest sensors with which P(X ≥ 4) reaches `coverage`, edges counted."""
    return _fewest(coverage, lambda nodes: EdgeCorrected(nodes, width, length, radius))


def nodes_by_paper(coverage: float, width: float, length: float, radius: float) -> int:
    """Return the same by Theorem 1, which knows no edges."""
    return _fewest(coverage, lambda nodes: Theorem1(nodes / (width * length), radius))


def expected_error(law: EdgeCorrected, noise: float) -> float:
    """Return the root-mean-square position error of a least-squares fit with no anchors.

    The network is taken as an elastic sheet with a spring of stiffness 1 / noise² on each link.
    Of a node's k links four are used up in making the sheet rigid, which leaves s = k - 4. In
    units of noise², a node's variance is then the sum of

    - 4 / s, within its neighbours;
    - (64 / 3) ln(W / R) / (k s), from waves between the radius R and the width W;
    - L³ / (35 Y W³), from the bending of a free beam of length L and modulus Y = k s / (12 π).
    """
    neighbors = law.mean
    spare = max(neighbors - 4, 1.0)
    width, length = sorted(max(side, law.radius) for side in (law.width, law.length))
    waves = 64 / 3 * math.log(width / law.radius)
    bending = 12 * math.pi / 35 * (length / width) ** 3
    return noise * math.sqrt(4 / spare + (waves + bending) / (neighbors * spare))


def expected_traffic(law: EdgeCorrected, masters: float) -> Traffic:
    """Return the means of the paper's N_T and N_R, taking a master for an ordinary sensor.

    The neighbours of a sensor's neighbours number E(X²) in all.
    """
    sent = 1 + law.mean
    received = law.mean + law.variance + law.mean**2
    return Traffic(round(masters * sent), round(masters * received))


def _fewest(coverage: float, law_of: Callable[[int], Theorem1 | EdgeCorrected]) -> int:
    def covers(nodes: int) -> bool:
        return law_of(nodes).at_least(ENOUGH_NEIGHBORS) >= coverage

    enough = FEWEST_NODES
    while enough < _MOST_NODES and not covers(enough):
        enough *= 2
    return bisect_left(range(enough), True, lo=FEWEST_NODES, key=covers)
