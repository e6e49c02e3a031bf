"""A sparse, one-sided prior on many variables, by expectation propagation (EP; Minka, 2001).

Each variable is 0 or else positive and exponential, and both cases have Gaussian noise. EP stands
for that prior by one Gaussian factor, the site, for each variable, which the optimizer can use. A
site is chosen so that the variable gets the mean and the variance that the true prior would give
it in the company of all other sites.

Sites that have settled on a wrong set of zeros hold each other there. So every call starts afresh
from the exponential part, which is log-concave and has one solution, and phases the zeros in.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.special import expit, log_ndtr

from ..core.network import Floats

_SCHEDULE = np.r_[np.zeros(6), np.linspace(0, 1, 5), np.ones(5)]  # of the zeros, in each sweep
_DAMPING = 0.5  # all sites change at once, and would overshoot with whole steps
_WIDEST_CAVITY = 10.0  # times the prior's mean, for a variable that the data leave open


@dataclass(frozen=True)
class SpikeAndExponential:
    """A variable is 0 with probability `spike_share`, and otherwise exponential with this `mean`.

    Both cases have Gaussian noise with the sigma `spike`.
    """

    spike_share: float
    mean: float
    spike: float

    def sites(
        self, values: Floats, covariance: Floats, means: Floats, sigmas: Floats
    ) -> tuple[Floats, Floats]:
        """Return the means (k,) and the sigmas (k,) of the Gaussian priors that stand for this one.

        `values` (k,) and `covariance` (k, k) are the result of a fit whose priors had these `means`
        and `sigmas` (k,).
        """
        information = np.linalg.inv(covariance)
        gradient = information @ values - means / sigmas**2
        information -= np.diag(sigmas**-2.0)
        precisions = np.full(len(values), self.mean**-2)
        shifts = precisions * self.mean
        for progress in _SCHEDULE:
            factor = cholesky(information + np.diag(precisions), lower=True, check_finite=False)
            root = lapack.dtrtri(factor, lower=1)[0]
            variances = (root**2).sum(axis=0)
            posterior = root.T @ (root @ (gradient + shifts))
            cavity = 1 / np.maximum(1 / variances - precisions, (_WIDEST_CAVITY * self.mean) ** -2)
            centres = cavity * (posterior / variances - shifts)
            tilted, spreads = self._tilted(centres, cavity, progress * self.spike_share)
            # A site whose mean lay far off would push its variable away once the data change.
            gradients = (tilted - centres) / cavity
            least = np.maximum(abs(gradients), 0.5 / self.mean) / self.mean
            new = np.maximum(1 / spreads - 1 / cavity, least)
            precisions += _DAMPING * (new - precisions)
            shifts += _DAMPING * (new * tilted + gradients - shifts)
        return shifts / precisions, precisions**-0.5

    def _tilted(self, centres: Floats, variances: Floats, zeros: float) -> tuple[Floats, Floats]:
        """Return the means (k,) and the variances (k,) of this prior times Gaussians (k,)."""
        total = variances + self.spike**2
        cuts = (centres - total / self.mean) / np.sqrt(total)
        # The positive part is a Gaussian that is cut off at 0, `cuts` sigmas below its centre.
        log_ratios = -(cuts**2 + np.log(2 * np.pi)) / 2 - log_ndtr(cuts)
        ratios = np.exp(log_ratios)
        means = np.sqrt(total) * (cuts + ratios)
        spreads = total * np.maximum(1 - ratios * (cuts + ratios), 0)
        odds = (1 - zeros) / max(zeros, 1e-300) * np.sqrt(total) / self.mean
        positive = expit(np.log(odds) - log_ratios)
        spreads = positive * (spreads + (1 - positive) * means**2)
        gains = variances / total
        return (
            centres + gains * (positive * means - centres),
            gains * self.spike**2 + gains**2 * spreads,
        )
