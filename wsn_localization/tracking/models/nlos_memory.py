"""Which paths are NLOS at a time, as the prior of each measurement.

A few ranges that read long at once can pass for a manoeuvre, or for the drift of odometry. And one
TDoA that is off does not say which of its two anchors is NLOS. But NLOS lasts. So a measurement
takes its prior from the others that crossed the same path at about the same time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ...estimation.losses import DifferenceMixture, RangeMixture
from ..column_table import ColumnTable
from ..inputs.measurements import Measurements
from .range_noise import RangeNoise

Mixture = RangeMixture | DifferenceMixture

_SPAN = 0.6  # seconds before and after a measurement: NLOS from a person lasts longer
_PRIOR_ROWS = 1.0  # what the usual share of NLOS counts for, as a number of measurements
_MOST_LIKELY = 0.8  # so that a path is taken back as soon as it fits again
_ROUNDS = 2  # of the mean-field iteration, in a window


@dataclass(eq=False)
class _NlosHistory(ColumnTable):
    """The probability (k,) that the path between two radios was NLOS at a time."""

    paths: Ints
    times: Floats
    nlos: Floats

    @staticmethod
    def of(rows: Measurements, nlos: Floats | float) -> _NlosHistory:
        """Return an entry for each range, or two for each difference, given (m, 1) or (m, 2)."""
        source, others = rows.radios[:, :1], rows.radios[:, 1 : 1 + _paths_of_a_row(rows)]
        paths = np.minimum(source, others).astype(np.int64) << 32 | np.maximum(source, others)
        if others.shape[1] == 1:  # a low probability on a range comes from its correlated errors
            nlos = np.where(np.greater(nlos, 0.5), nlos, 0.0)
        columns = np.broadcast_arrays(paths, rows.times[:, None], nlos)
        return _NlosHistory(*(column.ravel() for column in columns))

    def around(self, others: _NlosHistory) -> tuple[Floats, Floats]:
        """Return the sum (k,) and the number (k,) of the entries here near each of the `others`."""
        both = self.joined(others)
        times = both.times - both.times.min()
        ranks = np.unique(both.paths, return_inverse=True)[1]
        keys, sought = np.split(ranks * (times.max() + 4 * _SPAN) + times, [len(self)])
        order = np.argsort(keys)
        first, last = np.searchsorted(keys[order], [sought - _SPAN, sought + _SPAN])
        sums = np.concatenate([[0.0], np.cumsum(self.nlos[order])])
        return sums[last] - sums[first], last - first


class NlosMemory:
    """Gives rows of one kind their loss: from the past in the filter, and else from both sides."""

    def __init__(self) -> None:
        self._recent = _NlosHistory(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))

    def remember(
        self, rows: Measurements, loss: Mixture, residuals: Floats, sigmas: Floats
    ) -> None:
        """Keep the filter's NLOS probabilities of m new measurements, given their residuals."""
        recent = self._recent.joined(
            _NlosHistory.of(rows, loss.nlos_probabilities(residuals, sigmas))
        )
        self._recent = recent[abs(recent.times - rows.times.max()) < _SPAN]

    def predicted(self, rows: Measurements, noise: RangeNoise) -> Mixture:
        """Return the loss of new measurements."""
        return _loss(rows, noise, *self._recent.around(_NlosHistory.of(rows, 0.0)))

    @staticmethod
    def fitted(rows: Measurements, noise: RangeNoise, residuals: Floats, sigmas: Floats) -> Mixture:
        """Return the loss of a window's measurements, which have these residuals (m,) so far."""
        loss = _loss(rows, noise, *np.zeros((2, len(rows) * _paths_of_a_row(rows))))
        for _ in range(_ROUNDS):
            history = _NlosHistory.of(rows, loss.nlos_probabilities(residuals, sigmas))
            sums, counts = history.around(history)
            loss = _loss(rows, noise, np.maximum(sums - history.nlos, 0), counts - 1)
        return loss


def _paths_of_a_row(rows: Measurements) -> int:
    return 1 if rows.radios[0, 2] < 0 else 2


def _loss(rows: Measurements, noise: RangeNoise, sums: Floats, counts: Floats) -> Mixture:
    """Return the loss whose priors are the means of nearby NLOS probabilities, from their sums.

    Those count for less where errors are correlated, since one long error then passes for many.
    """
    usual = noise.loss
    weight = _PRIOR_ROWS / noise.discount
    share = usual.nlos / _paths_of_a_row(rows)
    priors = np.minimum((sums + weight * share) / (counts + weight), _MOST_LIKELY)
    if _paths_of_a_row(rows) == 2:
        return DifferenceMixture(usual, priors.reshape(-1, 2))
    return RangeMixture(usual, np.maximum(priors, share))
