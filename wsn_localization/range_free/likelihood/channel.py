"""The radio channel, as functions of u = log(distance / radius) - gain[i] - gain[j].

A pair is linked with probability `ceiling / (1 + exp(u / width))`. A link's RSSI is
`level - slope * u` plus logistic noise, cut off below the weakest signal that radios report.
A radio's gain thus makes its links both louder and longer. Costs are negative log-likelihoods.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.network import Floats

_HIGHEST_CEILING = 0.99995  # below 1, so that a missing link has a finite cost
_CEILING_LOGITS = (-1.0, np.log(_HIGHEST_CEILING / (1 - _HIGHEST_CEILING)))
_WIDTHS = (0.003, 0.5)  # from a disc to a reach that varies by a factor of 2.5
_SMALLEST_SPREAD = 0.015  # of the slope: finer than this, the sampler's steps are too long
_SMEAR = 4.0  # blurs by which a pair moves in one trajectory of the sampler
_LARGEST_STEP = 0.4  # of the logarithm of any parameter


def sigmoid(values: Floats) -> Floats:
    """Return 1 / (1 + exp(-values)). On float32 this is faster than SciPy's `expit`."""
    return 1 / (1 + np.exp(np.clip(-values, -30.0, 30.0)))


def softplus(values: Floats) -> Floats:
    """Return log(1 + exp(values))."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.minimum(abs(values), 30.0)))


@dataclass(frozen=True)
class Reception:
    """Who hears whom. `delivery` is 1 for a link, 0 for a missing one, or a share between.

    `blur` is each pair's least width: a true disc's edge would be a wall with no gradient.
    """

    width: float
    ceiling: float = _HIGHEST_CEILING

    @property
    def deviation(self) -> float:
        """The standard deviation of log(reach) from link to link."""
        return float(self.width * np.pi / np.sqrt(3))

    def probabilities(self, u: Floats, blur: Floats) -> Floats:
        """Return the probability that each pair is linked."""
        return self.ceiling * sigmoid(-u / np.maximum(self.width, blur))

    def costs(self, u: Floats, delivery: Floats, blur: Floats) -> Floats:
        """Return each pair's cost."""
        logs = math.log(self.ceiling) - softplus(u / np.maximum(self.width, blur))
        return -delivery * logs - (1 - delivery) * np.log1p(-np.exp(np.maximum(logs, -30.0)))

    def derivatives(self, u: Floats, delivery: Floats, blur: Floats) -> Floats:
        """Return the derivative of each pair's cost by u."""
        widths = np.maximum(self.width, blur)
        inside = sigmoid(-u / widths)
        linked = self.ceiling * inside
        return (delivery - linked) * (1 - inside) / ((1 - linked) * widths)

    def information(self, u: Floats, blur: Floats) -> Floats:
        """Return each pair's Fisher information on u, smeared over the pair's likely motion."""
        widths = np.maximum(self.width, blur)
        smeared = np.hypot(widths, _SMEAR * blur)
        inside = sigmoid(-u / smeared)
        return inside * (1 - inside) / (widths * smeared)

    def refitted(self, u: Floats, delivery: Floats, blur: Floats) -> Reception:
        """Return the model after one step towards the best fit."""
        derivatives = self.derivatives(u, delivery, blur)
        linked = self.probabilities(u, blur)
        by_width = derivatives * u * (self.width >= blur)
        by_ceiling = (delivery - linked) / (1 - linked) * (1 - self.ceiling)
        step = _scoring_step(np.column_stack([by_width, by_ceiling]))
        logit = np.log(self.ceiling / (1 - self.ceiling)) + 3 * step[1]
        width = np.clip(self.width * np.exp(step[0]), max(_WIDTHS[0], blur.min()), _WIDTHS[1])
        return Reception(float(width), float(sigmoid(np.clip(logit, *_CEILING_LOGITS))))


@dataclass(frozen=True)
class PathLoss:
    """The log-distance path-loss model, in dB. `spread` is the scale of its logistic noise."""

    level: float
    slope: float
    spread: float
    floor: float

    @property
    def exponent(self) -> float:
        """The power of the distance with which the signal falls."""
        return float(self.slope * np.log(10) / 10)

    @staticmethod
    def regressed(u: Floats, rssi: Floats) -> PathLoss:
        """Return a first model: the line that matches the means and spreads of both."""
        slope = rssi.std() / max(u.std(), 0.1)
        level = rssi.mean() + slope * u.mean()
        spread = 0.55 * np.std(rssi - level + slope * u)
        return PathLoss(*map(float, (level, slope, max(spread, 0.1 * slope), rssi.min())))

    def costs(self, u: Floats, rssi: Floats) -> Floats:
        """Return each link's cost."""
        residuals, margins = self._standardized(u, rssi)
        return residuals + 2 * softplus(-residuals) - softplus(-margins)

    def derivatives(self, u: Floats, rssi: Floats) -> Floats:
        """Return the derivative of each link's cost by u."""
        residuals, margins = self._standardized(u, rssi)
        return (2 * sigmoid(residuals) - 1 - sigmoid(-margins)) * (self.slope / self.spread)

    def information(self) -> float:
        """Return a link's Fisher information on u."""
        return (self.slope / self.spread) ** 2 / 3

    def refitted(self, u: Floats, rssi: Floats) -> PathLoss:
        """Return the model after one step towards the best fit."""
        residuals, margins = self._standardized(u, rssi)
        scores = 2 * sigmoid(residuals) - 1
        cut = sigmoid(-margins)
        by_level = (scores - cut) * self.slope / self.spread
        by_spread = scores * residuals - 1 + cut * margins
        step = _scoring_step(np.column_stack([by_level, -by_level * u, by_spread]))
        slope = self.slope * math.exp(step[1])
        spread = max(self.spread * math.exp(step[2]), _SMALLEST_SPREAD * slope)
        return replace(
            self, level=self.level + self.slope * float(step[0]), slope=slope, spread=spread
        )

    def _standardized(self, u: Floats, rssi: Floats) -> tuple[Floats, Floats]:
        """Return the RSSI's excess over its mean, and the mean's over the floor, in spreads."""
        means = self.level - self.slope * u
        return (rssi - means) / self.spread, (means - self.floor) / self.spread


@dataclass(frozen=True, eq=False)
class Channel:
    """The whole model. `radius` is the distance at which half of the pairs are linked."""

    radius: float
    reception: Reception
    path_loss: PathLoss | None = None
    range_spread: float = 0.0
    """Scale of the logistic noise on a range."""
    gains: Floats = field(default_factory=lambda: np.zeros(0))
    """(n,) log of the factor by which each radio lengthens its links; empty if all are alike."""
    gain_spread: float = 0.0
    """Standard deviation of the gains' normal prior, or 0 if there are none."""

    def with_gains_of(self, other: Channel) -> Channel:
        """Return this channel with the gains of another."""
        return replace(self, gains=other.gains, gain_spread=other.gain_spread)

    def scaled(self, factor: float) -> Channel:
        """Return the channel with a radius this many times as large, and the same RSSI."""
        loss = self.path_loss
        loss = loss and replace(loss, level=loss.level - loss.slope * math.log(factor))
        return replace(self, radius=self.radius * factor, path_loss=loss)

    def blurred(self, width: float) -> Channel:
        """Return the channel with an edge at least this wide, and readings at least as noisy."""
        reception = replace(self.reception, width=max(width, self.reception.width))
        loss = self.path_loss
        loss = loss and replace(loss, spread=max(loss.spread, width * loss.slope))
        range_spread = max(self.range_spread, width * self.radius / 2)
        return replace(self, reception=reception, path_loss=loss, range_spread=range_spread)


def _scoring_step(scores: Floats) -> Floats:
    """Return a bounded Berndt-Hall-Hall-Hausman step from each pair's scores (m, parameters)."""
    scores = scores.astype(float)
    step = np.linalg.solve(scores.T @ scores + np.eye(scores.shape[1]), scores.sum(axis=0))
    return step / max(1.0, abs(step).max() / _LARGEST_STEP)
