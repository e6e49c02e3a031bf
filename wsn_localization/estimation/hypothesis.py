"""Thresholds of the hypothesis tests, which all follow from one probability."""

from __future__ import annotations

import math

from scipy.special import chdtri

ODDS = 400.0
"""How many times as likely one hypothesis must be as another, to be believed."""

DECISIVE = 2 * math.log(ODDS)
"""The same as a margin in cost, which is -2 log(likelihood). It is about 12."""


def chi_square_gate(dimensions: int) -> float:
    """Return the squared Mahalanobis distance that a Gaussian error exceeds 1 in `ODDS` times."""
    return float(chdtri(dimensions, 1 / ODDS))


GATE = math.sqrt(chi_square_gate(1))
"""The same for one measurement, in sigmas either way. It is about 3."""
