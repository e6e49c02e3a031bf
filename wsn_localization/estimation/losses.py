"""Robust losses, as the weights of iteratively reweighted least squares (IRLS).

A residual is measured less predicted, so a non-line-of-sight (NLOS) range has a positive one.
Every cost is -2 log(likelihood), so a margin of 12 means odds of 400 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core.network import Floats


class Loss(Protocol):
    """A robust loss on m residuals, given their standard deviations."""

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
        los = share / sigmas * np.exp(-np.minimum(0.5 * (residuals / sigmas) ** 2, 80))
        ratio = np.maximum(residuals, 0) / self.excess
        nlos = 2 * self.nlos / self.excess * ratio / (1 + ratio**2) ** 2
        width = self.outlier_width
        return los, nlos, self.outliers * width / np.pi / (width**2 + residuals**2)

    def costs(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return -2 log(density) of each residual."""
        los, nlos, outlier = self.densities(residuals, sigmas)
        return -2 * np.log(los + nlos + outlier)

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the probability that each range has line of sight."""
        los, nlos, outlier = self.densities(residuals, sigmas)
        return los / (los + nlos + outlier)


@dataclass(frozen=True, eq=False)
class RangeMixture:
    """`NlosMixture` for m ranges, each with its own prior probability (m,) of being NLOS."""

    mixture: NlosMixture
    priors: Floats

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the probability that each range has line of sight."""
        return self._posteriors(residuals, sigmas)[0]

    def nlos_probabilities(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the probability (m, 1) that each range is NLOS."""
        return self._posteriors(residuals, sigmas)[1:2].T

    def _posteriors(self, residuals: Floats, sigmas: Floats) -> Floats:
        los, nlos, outlier = self.mixture.densities(residuals, sigmas)
        usual = self.mixture.nlos
        los = los * (1 - self.priors) / (1 - usual)
        nlos = nlos * self.priors / usual
        return np.array([los, nlos]) / (los + nlos + outlier)


@dataclass(frozen=True, eq=False)
class DifferenceMixture:
    """`NlosMixture` for m differences of two ranges. NLOS on the second makes one too small."""

    mixture: NlosMixture
    priors: Floats
    """(m, 2) the probability that each of the two ranges is NLOS."""

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the probability that both ranges have line of sight."""
        return self._posteriors(residuals, sigmas)[0]

    def nlos_probabilities(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return the probability (m, 2) that each of the two ranges is NLOS."""
        return self._posteriors(residuals, sigmas)[1:3].T

    def _posteriors(self, residuals: Floats, sigmas: Floats) -> Floats:
        """Return (4, m): neither range is NLOS, the first, the second, or it is an outlier."""
        mixture, (first, second) = self.mixture, self.priors.T
        los, nlos, outlier = mixture.densities(abs(residuals), sigmas)
        nlos = nlos / mixture.nlos
        densities = np.array(
            [
                (1 - first) * (1 - second) * los,
                first * (1 - second) * nlos * (residuals > 0),
                second * (1 - first) * nlos * (residuals < 0),
                (1 + first * second / mixture.outliers) * outlier,
            ]
        )
        return densities / densities.sum(axis=0)
