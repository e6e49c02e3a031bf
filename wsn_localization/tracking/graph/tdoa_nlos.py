"""Which anchors a TDoA tag has no line of sight to.

One difference that misfits does not say which of its two anchors is NLOS, and a small excess passes
for noise. But NLOS lasts, and it enters every difference with that anchor. So each difference takes
its prior from the others that the tag has measured with the same anchors at about the same time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ...estimation.losses import DifferenceMixture, NlosMixture
from ..inputs.measurements import Measurements
from ..table import Table

_SPAN = 0.6  # seconds before and after a difference: NLOS from a person lasts longer
_PRIOR_ROWS = 1.0  # what the usual share of NLOS counts for, as a number of differences
_MOST_LIKELY = 0.8  # so that an anchor is taken back as soon as it fits again
_ROUNDS = 2  # of the mean-field iteration, in a window


@dataclass(eq=False)
class _Verdicts(Table):
    """The probability (k,) that the path from a tag to an anchor was NLOS at a time."""

    paths: Ints
    times: Floats
    nlos: Floats

    @staticmethod
    def of(rows: Measurements, nlos: Floats) -> _Verdicts:
        """Return two entries for each difference, given (m, 2) for its target and its reference."""
        paths = rows.radios[:, :1].astype(np.int64) << 32 | rows.radios[:, 1:]
        return _Verdicts(paths.ravel(), np.repeat(rows.times, 2), nlos.ravel())

    def around(self, others: _Verdicts) -> tuple[Floats, Floats]:
        """Return the sum (k,) and the number (k,) of the entries here near each of the `others`."""
        both = self.joined(others)
        times, ranks = both.times - both.times.min(), np.unique(both.paths, return_inverse=True)[1]
        keys, sought = np.split(ranks * (times.max() + 4 * _SPAN) + times, [len(self)])
        order = np.argsort(keys)
        first, last = np.searchsorted(keys[order], [sought - _SPAN, sought + _SPAN])
        sums = np.concatenate([[0.0], np.cumsum(self.nlos[order])])
        return sums[last] - sums[first], last - first


class TdoaNlos:
    """Gives differences their loss: from the past in the filter, from both sides in a window."""

    def __init__(self) -> None:
        self._recent = _Verdicts(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))

    def remember(self, rows: Measurements, nlos: Floats) -> None:
        """Keep the filter's verdicts (m, 2) on the targets and references of new differences."""
        recent = self._recent.joined(_Verdicts.of(rows, nlos))
        self._recent = recent[abs(recent.times - rows.times.max()) < _SPAN]

    def predicted(self, rows: Measurements, mixture: NlosMixture) -> DifferenceMixture:
        """Return the loss of new differences."""
        sums, counts = self._recent.around(_Verdicts.of(rows, np.zeros((len(rows), 2))))
        return _loss(mixture, sums, counts)

    @staticmethod
    def fitted(
        rows: Measurements, mixture: NlosMixture, residuals: Floats, sigmas: Floats
    ) -> DifferenceMixture:
        """Return the loss of a window's differences, which have these residuals (m,) so far."""
        loss = _loss(mixture, *np.zeros((2, 2 * len(rows))))
        for _ in range(_ROUNDS):
            verdicts = _Verdicts.of(rows, loss.nlos_probabilities(residuals, sigmas))
            sums, counts = verdicts.around(verdicts)
            loss = _loss(mixture, np.maximum(sums - verdicts.nlos, 0), counts - 1)
        return loss


def _loss(mixture: NlosMixture, sums: Floats, counts: Floats) -> DifferenceMixture:
    priors = (sums + _PRIOR_ROWS * mixture.nlos / 2) / (counts + _PRIOR_ROWS)
    return DifferenceMixture(mixture, np.minimum(priors, _MOST_LIKELY).reshape(-1, 2))
