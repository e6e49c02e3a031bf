"""Thresholds of the hypothesis tests, each from the probability that it stands for."""

from __future__ import annotations

import math

from scipy.special import ndtri

ODDS = 400.0
"""How many times as likely one hypothesis must be as another, to be believed."""

DECISIVE = 2 * math.log(ODDS)
"""The same as a lead in cost, which is -2 log(likelihood). It is about 12."""

GATE = float(ndtri(1 - 0.5 / ODDS))
"""The sigmas either way that a Gaussian error exceeds once in `ODDS` times. It is about 3."""
