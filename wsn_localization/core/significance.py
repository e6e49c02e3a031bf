"""The thresholds of statistical tests, each from the probability that it stands for."""

from __future__ import annotations

import math

from scipy.special import ndtri


def sigmas_for(false_alarm: float) -> float:
    """Return the size, in standard deviations, that normal noise exceeds with this probability."""
    return -float(ndtri(false_alarm / 2))


def odds_cost(odds: float) -> float:
    """Return the cost, -2 log(probability), of something that the odds are so many to 1 against."""
    return 2 * math.log(odds)


INLIER_SIGMAS = sigmas_for(1 / 370)
"""About 3. A residual within this fits, and two estimates within it are of the same place."""

FAULT_SIGMAS = sigmas_for(1 / 16_000)
"""About 4. It takes this much to blame a radio or an anchor, since each of many is tested."""
