"""Robust losses, as the weights of iteratively reweighted least squares (IRLS).

A residual is measured less predicted, so a non-line-of-sight (NLOS) range has a positive one.
Every cost is -2 log(likelihood), so a lead of 12 means odds of 400 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core.network import Floats


class Loss(Protocol):
    """Says how far to believe each of m residuals, given their standard deviations."""

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the factors (m,), from 0 to 1, on the weights of plain least squares."""


@dataclass(frozen=True)
class Gaussian:
    """Plain least squares."""

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return 1 for each residual."""
        return np.ones(residuals.shape)


@dataclass(frozen=True)
class Cauchy:
    """Halves the weight at `long` sigmas above the prediction and at `short` sigmas below it.

    No residual loses all its weight, so a fit converges from far off.
    """

    long: float = 2.0
    short: float = 4.0

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the Cauchy weights."""
        return 1 / (1 + (residuals / sigmas / np.where(residuals > 0, self.long, self.short)) ** 2)


@dataclass(frozen=True)
class NlosMixture:
    """The error e of a range is of one of three kinds. Lengths are in the residuals' unit.

    line of sight   e ~ Normal(0, sigma)
    NLOS            e > 0, log-logistic with median `excess`; a share `nlos` of the ranges
    outlier         e ~ Cauchy(0, `outlier_width`), so it may read short too; a share `outliers`
    """

    nlos: float = 0.05
    excess: float = 1.0
    outliers: float = 0.005
    outlier_width: float = 2.0

    def densities(self, residuals: Floats, sigmas: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each residual's density under the three kinds, their shares included."""
        share = (1 - self.nlos - self.outliers) / np.sqrt(2 * np.pi)
        sight = share / sigmas * np.exp(-np.minimum(0.5 * (residuals / sigmas) ** 2, 80))
        ratio = np.maximum(residuals, 0) / self.excess
        nlos = 2 * self.nlos / self.excess * ratio / (1 + ratio**2) ** 2
        width = self.outlier_width
        return sight, nlos, self.outliers * width / np.pi / (width**2 + residuals**2)

    def costs(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return -2 log(density) of each residual."""
        sight, nlos, outlier = self.densities(residuals, sigmas)
        return -2 * np.log(sight + nlos + outlier)

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the probability that each range has line of sight."""
        sight, nlos, outlier = self.densities(residuals, sigmas)
        return sight / (sight + nlos + outlier)


@dataclass(frozen=True)
class TwoSided:
    """A loss for differences of ranges, in which NLOS can make either of the two long."""

    one_sided: Loss

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the weights that residuals of the same size would have if they were long."""
        return self.one_sided.weights(abs(residuals), sigmas)
