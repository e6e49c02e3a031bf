"""The core's NLOS mixture with its parameters learned from the residuals, by EM.

Lengths are in median ranges.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.network import Floats
from ..core.readings import MAD_TO_SIGMA
from ..estimation.losses import Cauchy, NlosMixture

SOFT_LOSS = Cauchy()
"""The loss far from a minimum: a bad link loses weight, but not so fully that a loop stays open."""

TYPICAL_SIGMA = 0.02
"""The noise that is assumed while no redundant link measures it."""

_FINEST = 1e-7  # the precision of a float32
_PRIOR_LINKS = 50.0  # what the default shares of NLOS links and outliers count for
_STATED_LINKS = 4.0  # what a sigma that the radios state counts for
_MOST_NLOS, _MOST_OUTLIERS = 0.45, 0.2  # shares: line of sight must stay the largest kind
_CLEAN_SHARE = 0.0033  # of bad links: a node on three unchecked ones is then wrong once in 100
_SAMPLE = 20_000  # residuals that EM looks at


@dataclass(frozen=True)
class NoiseModel(NlosMixture):
    """The mixture, and the standard deviation `sigma` of a typical link with line of sight."""

    nlos: float = 0.01
    excess: float = 0.3
    outliers: float = 0.002
    outlier_width: float = 0.5
    sigma: float = TYPICAL_SIGMA
    expected: float = TYPICAL_SIGMA
    """The prior's sigma."""
    stated: bool = False
    """Whether the radios state `expected`. If not, it counts only while redundancy is below 3."""
    redundancy: float = 0.0
    """Number of links beyond those that the unknowns take up, which `sigma` rests on."""
    floor: float = 0.0
    """Least sigma for decisions, since corrections that were fitted make residuals too small."""

    @property
    def cautious_sigma(self) -> float:
        """Sigma for decisions: wider when few links stand behind it, and never next to zero."""
        return max(self.sigma * (1 + 2 / (self.redundancy + 1)) ** 0.5, self.floor, 1e-4)

    @property
    def clean(self) -> bool:
        """Whether bad links are so rare that one which no other checks can be accepted."""
        return self.nlos + self.outliers < _CLEAN_SHARE

    @property
    def prior_cost(self) -> float:
        """-2 log of the prior of sigma, over its value at `expected`."""
        ratio = (self.cautious_sigma / self.expected) ** 2
        return self._prior_links(self.redundancy) * (np.log(ratio) + 1 / ratio - 1)

    def _prior_links(self, redundancy: float) -> float:
        """Return how many redundant links the prior of sigma counts for."""
        return _STATED_LINKS if self.stated else max(3.0 - redundancy, 0.0) / 2

    def chance_of_fault(self, least: Floats, most: Floats) -> Floats:
        """Return the probability that a link errs grossly, by between `least` and `most`."""
        nlos = 1 / (1 + (least / self.excess) ** 2) - 1 / (1 + (most / self.excess) ** 2)
        width = self.outlier_width
        outlier = (np.arctan(most / width) - np.arctan(least / width)) * 2 / np.pi
        return np.maximum(self.nlos * nlos + self.outliers * outlier, 0)

    def learn(self, residuals: Floats, scales: Floats, unknowns: float) -> NoiseModel:
        """Fit the mixture to the residuals (m,) of a fit that had this many unknowns.

        `scales` (m,) is each link's noise over that of a typical link.
        """
        count = len(residuals)
        if count - unknowns < 1:
            sigma = self.expected if self.stated else self.sigma
            return replace(self, sigma=sigma, redundancy=_STATED_LINKS * self.stated)
        stride = -(-count // _SAMPLE)
        residuals, scales = residuals[::stride], scales[::stride]
        count = len(residuals)
        unknowns = unknowns / stride
        typical = MAD_TO_SIGMA * np.median(abs(residuals / scales))
        typical *= np.sqrt(count / (count - unknowns))
        noise = replace(self, sigma=max(float(typical), _FINEST), nlos=max(self.nlos, 0.02))
        for _ in range(8):
            noise, last = noise._maximize(residuals, scales, unknowns), noise
            if abs(noise.sigma / last.sigma - 1) < 0.003 and abs(noise.nlos - last.nlos) < 2e-3:
                break
        return noise

    def _maximize(self, residuals: Floats, scales: Floats, unknowns: float) -> NoiseModel:
        """Take one step of expectation-maximization."""
        sight, nlos, outlier = self.densities(residuals, self.cautious_sigma * scales)
        total = sight + nlos + outlier
        sight, nlos, outlier = sight / total, nlos / total, outlier / total
        redundancy = max(float(sight.sum()) - unknowns, 0.0)
        squares = float(sight @ (residuals / scales) ** 2)
        prior = self._prior_links(redundancy)
        sigma = max(np.sqrt((squares + prior * self.expected**2) / (redundancy + prior)), _FINEST)
        logs = float(nlos @ np.log(np.maximum(residuals, _FINEST))) + 2 * np.log(NoiseModel.excess)
        links = len(residuals) + _PRIOR_LINKS
        outliers = (float(outlier.sum()) + _PRIOR_LINKS * NoiseModel.outliers) / links
        return replace(
            self,
            sigma=float(sigma),
            nlos=min((float(nlos.sum()) + _PRIOR_LINKS * NoiseModel.nlos) / links, _MOST_NLOS),
            outliers=min(outliers, _MOST_OUTLIERS),
            excess=float(max(np.exp(logs / (nlos.sum() + 2)), 6 * sigma)),
            redundancy=redundancy + _STATED_LINKS * self.stated,
        )

    def largest_sigma(self, multiple: float) -> float:
        """Return the largest error of a well-conditioned position: about `multiple` sigmas.

        Beyond sqrt(sigma * range), only the curvature of the links would constrain the node.
        """
        sigma = self.cautious_sigma
        return multiple * min(max(sigma, 0.003), 5 * sigma, sigma**0.5 / 8)
