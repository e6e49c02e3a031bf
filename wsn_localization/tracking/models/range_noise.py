"""The noise model of ranges, learned from the smoother's residuals by variance components.

The mean of n readings of a link has the variance white² / n + correlated². The correlated part,
from multipath and the antennas' patterns, does not average out. It also carries over from one bin
to the next, with a correlation r, so that a bin adds only (1 - r) / (1 + r) of its information.

Many radios err more on long links, so a share `growth` of correlated² grows with the range squared.

A fit absorbs the slow errors first, so its residuals understate r, and the more so the lower its
redundancy. A bin's share is therefore raised to the power of measurements / redundancy.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.network import Floats
from ...core.readings import MAD_TO_SIGMA
from ...estimation.losses import NlosMixture
from ..inputs.measurements import Measurements, link_keys

LEARNED = 10.0
"""The degrees of freedom from which the noise counts as learned."""

_FIRST_CORRELATED = 0.1  # metres, until residuals say otherwise: usual for ultra-wideband radios
_LEAST_CORRELATED = 0.005  # metres: the factors' own approximations err this much
_PRIOR_REDUNDANCY = 3.0  # the weight of the last estimate, in degrees of freedom
_PRIOR_PAIRS = 20.0  # the same for the correlation
_PRIOR_ROWS = 100.0  # and for the share of NLOS
# Limits that keep a poor fit from leaving the ranges no weight.
_MOST_CORRELATION = 0.85  # of the errors of successive bins
_MOST_UNDERSTATEMENT = 2.5  # the factor by which the residuals' variance may be below the errors'
_LEAST_DISCOUNT = 0.05  # the share of its information that a bin always adds
_MOST_GROWTH = 0.8  # the share of a usual range's variance that may grow with the range
_LONGEST_SHARE = 3.0  # usual ranges, past which the variance grows no further
_GROWTH_INFORMATION = 100.0  # the weight of the last estimate: a sigma of 0.14
_WHITE_MEMORY = 500  # samples, which give the white noise to about 3 %
_LEAST_NLOS, _MOST_NLOS = 0.02, 0.25  # shares; with more, a wrong fit would pass for NLOS


class RangeNoise:
    """The parameters of that model, and the NLOS mixture that goes with it. Lengths are metres."""

    def __init__(self) -> None:
        self.white = 0.0
        self._samples = 0
        self.per_bin = 1.0
        """The usual number of a link's readings in a bin."""
        self.forget_residuals()

    def forget_residuals(self) -> None:
        """Go back to the first guess at all that residuals show."""
        self.correlated = _FIRST_CORRELATED
        self.correlation = 0.3
        self.growth = 0.0
        self._usual_range = np.inf
        self.redundancy = 0.0
        """The degrees of freedom that the estimate rests on: measurements less unknowns."""
        self.loss = NlosMixture()
        self.wall_bias = 0.0
        """The root mean square of what walls add to the ranges; see `nlos_biases`."""
        self._understatement = 1.0

    @property
    def sigma(self) -> float:
        """The standard deviation of one reading with line of sight."""
        return float(np.hypot(self.white, self.correlated))

    @property
    def discount(self) -> float:
        """The share of its information that a bin adds to the bins before it."""
        return max(
            ((1 - self.correlation) / (1 + self.correlation)) ** self._understatement,
            _LEAST_DISCOUNT,
        )

    def variances(self, rows: Measurements) -> Floats:
        """Return the variances (m,) of these measurements."""
        correlated = self.correlated**2 * (1 + self.growth * self._lengths(rows))
        return np.fmax(self.white**2 / rows.counts + correlated, rows.sigmas**2 / rows.counts)

    def repeats(self, rows: Measurements) -> Floats:
        """Return factors (m,) on the variances, for readings that share a correlated error."""
        others = (1 - rows.whole) * np.maximum(self.per_bin / rows.counts - 1, 0)
        return 1 + others * self.correlated**2 / self.variances(rows)

    def learn_white_noise(self, bins: Measurements, samples: Floats) -> None:
        """Learn from new bins, and from the samples of white noise that were taken in them."""
        if len(bins):
            self.per_bin += 0.3 * (bins.counts.mean() - self.per_bin)
        if len(samples) >= 3:
            self._samples = min(self._samples, _WHITE_MEMORY) + len(samples)
            spread = MAD_TO_SIGMA * np.median(abs(samples))
            spread = np.sqrt(np.mean(np.minimum(samples**2, (3 * spread + 0.01) ** 2)))
            self.white += (float(spread) - self.white) * len(samples) / self._samples

    def learn(
        self, rows: Measurements, residuals: Floats, sigmas: Floats, redundancies: Floats
    ) -> None:
        """Estimate the variance components from a fit in which `rows` had these `sigmas` (m,)."""
        excess = np.where(rows.radios[:, 2] < 0, residuals, abs(residuals))
        los = self.loss.weights(excess, sigmas)
        self.redundancy = float(los @ redundancies)
        self._understatement = min(los.sum() / max(self.redundancy, 1e-9), _MOST_UNDERSTATEMENT)
        scores = residuals / sigmas
        ratio = float(los @ scores**2 + _PRIOR_REDUNDANCY) / (self.redundancy + _PRIOR_REDUNDANCY)
        if los.mean() < 1 - 1.5 * _MOST_NLOS:  # so many are no outliers: the sigmas are too small
            ratio = max(ratio, min(float(np.median(scores**2)) * MAD_TO_SIGMA**2, 9.0))
        self._learn_growth(rows, los * scores**2 / ratio, los * redundancies)
        white = self.white**2 * np.mean(1 / rows.counts)
        correlated = ratio * (white + self.correlated**2) - white
        self.correlated = float(np.sqrt(max(correlated, 0.05 * white, _LEAST_CORRELATED**2)))
        self._learn_correlation(rows, scores * (los > 0.5))
        nlos = (1 - los) @ (excess > 0) + _PRIOR_ROWS * self.loss.nlos
        self.loss = replace(
            self.loss,
            nlos=float(np.clip(nlos / (len(rows) + _PRIOR_ROWS), _LEAST_NLOS, _MOST_NLOS)),
            excess=max(NlosMixture.excess, 6 * self.sigma),
            outlier_width=max(NlosMixture.outlier_width, 12 * self.sigma),
        )

    def _lengths(self, rows: Measurements) -> Floats:
        """Return each range squared over the usual one, less 1 (m,). A TDoA counts as usual."""
        shares = np.minimum(rows.values / self._usual_range, _LONGEST_SHARE)
        return (shares**2 - 1) * (rows.radios[:, 2] < 0)

    def _learn_growth(self, rows: Measurements, squares: Floats, expected: Floats) -> None:
        """Take a step of Fisher scoring, given the squared scores (m,) and their expectation."""
        if (ranged := rows.radios[:, 2] < 0).any():
            self._usual_range = float(np.sqrt(np.mean(rows.values[ranged] ** 2)))
            derivatives = self._lengths(rows) * self.correlated**2 / self.variances(rows)
            derivatives -= derivatives @ expected / max(expected.sum(), 1e-9)
            gradient = self.discount * derivatives @ (squares - expected)
            information = self.discount * derivatives**2 @ expected
            growth = self.growth + gradient / (information + _GROWTH_INFORMATION)
            self.growth = float(np.clip(growth, 0, _MOST_GROWTH))

    def _learn_correlation(self, rows: Measurements, scores: Floats) -> None:
        """Update r from the normalized residuals (m,) of each link's successive bins."""
        keys = link_keys(rows.radios)
        order = np.lexsort((rows.times, keys))
        order = order[(rows.whole[order] > 0) & (scores[order] != 0)]
        pairs = np.diff(keys[order]) == 0
        first, second = scores[order[:-1][pairs]], scores[order[1:][pairs]]
        if len(first):
            measured = 2 * first @ second / (first @ first + second @ second)
            change = (measured - self.correlation) * len(first) / (len(first) + _PRIOR_PAIRS)
            self.correlation = float(np.clip(self.correlation + change, 0, _MOST_CORRELATION))
