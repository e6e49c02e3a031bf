"""Priors on calibration variables whose width the evidence chooses (empirical Bayes)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.network import Floats


@dataclass(frozen=True)
class SpikeAndSlab:
    """A variable that is usually near 0, within `spike`, and otherwise within `slab`."""

    spike: float
    slab: float
    slab_share: float = 0.2

    def sigmas(self, values: Floats, variances: Floats, sigmas: Floats) -> Floats:
        """Return the Gaussian priors' widths that give the mixture's posterior means.

        `values` and `variances` (k,) are the result of a fit whose priors had the widths `sigmas`.
        """
        information = np.maximum(1 / np.maximum(variances, 1e-30) - sigmas**-2.0, 1e-9)
        measured = values / np.maximum(variances, 1e-30) / information
        priors = np.array([[self.spike], [self.slab]]) ** 2
        spreads = priors + 1 / information
        costs = measured**2 / spreads + np.log(spreads)
        chances = np.array([[1 - self.slab_share], [self.slab_share]])
        chances = chances * np.exp((costs.min(axis=0) - costs) / 2) / spreads
        return np.sqrt((chances * priors).sum(axis=0) / chances.sum(axis=0))


def common_sigma(
    values: Floats, variances: Floats, sigmas: Floats, usual: float, weight: float
) -> float:
    """Return the spread of k variables that share one prior, by MacKay's evidence update.

    `values` and `variances` (k,) are the result of a fit whose priors had the widths `sigmas`.
    The spread `usual` counts as much as `weight` known variables.
    """
    known = np.clip(1 - variances / sigmas**2, 0, 1).sum()
    return float(np.sqrt((values @ values + weight * usual**2) / (known + weight)))
