"""How ranges err, learned from the residuals.

With e = measured - true range, a link is one of three kinds:

    good      e ~ Normal(0, sigma)
    blocked   e > 0, log-logistic with median `excess`
    wild      e ~ Cauchy, half a typical range wide, so it may read short too

Every cost in this package is -2 log(likelihood), so a lead of 12 means odds of 400 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.network import Floats

DECISIVE = 12.0
"""The lead in cost at which one layout is believed over another."""

FINEST = 1e-7
"""Least noise, in median ranges: the precision of a float32."""

_WILD_WIDTH = 0.5
_UNKNOWN_SIGMA = 0.02  # assumed while no link is spare to measure the noise with
_PRIOR_LINKS = 50.0


@dataclass(frozen=True)
class Noise:
    """The mixture above, in units of the median range."""

    sigma: float = _UNKNOWN_SIGMA
    blocked: float = 0.01
    wild: float = 0.002
    excess: float = 0.3
    stated: float | None = None
    """The sigma that the radios claim. It counts as much as a few spare links."""
    spare: float = 0.0
    """Number of links beyond those that hold the nodes in place, which `sigma` rests on."""

    @property
    def cautious_sigma(self) -> float:
        """Sigma for decisions: wider when few links stand behind it, and never next to zero."""
        return max(self.sigma * (1 + 2 / (self.spare + 1)) ** 0.5, 1e-4)

    @property
    def clean(self) -> bool:
        """Whether bad links are so rare that one which nothing checks can be believed."""
        return self.blocked + self.wild < 0.0033

    def densities(self, errors: Floats, sigmas: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Return each error's density as a good, a blocked and a wild link, shares included."""
        share = (1 - self.blocked - self.wild) / np.sqrt(2 * np.pi)
        good = share / sigmas * np.exp(-np.minimum(0.5 * (errors / sigmas) ** 2, 80))
        ratio = np.maximum(errors, 0) / self.excess
        blocked = 2 * self.blocked / self.excess * ratio / (1 + ratio**2) ** 2
        wild = self.wild * _WILD_WIDTH / np.pi / (_WILD_WIDTH**2 + errors**2)
        return good, blocked, wild

    def costs(self, errors: Floats, sigmas: Floats | float) -> Floats:
        good, blocked, wild = self.densities(errors, sigmas)
        return -2 * np.log(good + blocked + wild)

    def trust(self, errors: Floats, sigmas: Floats | float) -> Floats:
        """Return the probability that each link is good, which is its least-squares weight."""
        good, blocked, wild = self.densities(errors, sigmas)
        return good / (good + blocked + wild)

    def chance_of_fault(self, least: Floats, most: Floats) -> Floats:
        """Return the probability that a link errs grossly, by between `least` and `most`."""
        blocked = 1 / (1 + (least / self.excess) ** 2) - 1 / (1 + (most / self.excess) ** 2)
        wild = (np.arctan(most / _WILD_WIDTH) - np.arctan(least / _WILD_WIDTH)) * 2 / np.pi
        return np.maximum(self.blocked * blocked + self.wild * wild, 0)

    def learn(self, errors: Floats, scales: Floats, unknowns: float) -> Noise:
        """Fit the mixture to the residuals of a fit that had this many unknowns."""
        count = len(errors)
        if count - unknowns < 1:
            return replace(self, sigma=self.stated or self.sigma, spare=4.0 * bool(self.stated))
        stride = -(-count // 20_000)
        errors, scales = errors[::stride], scales[::stride]
        count, unknowns = len(errors), unknowns / stride
        typical = 1.48 * np.median(abs(errors / scales)) * np.sqrt(count / (count - unknowns))
        noise = replace(self, sigma=max(float(typical), FINEST), blocked=max(self.blocked, 0.02))
        for _ in range(8):
            noise, last = noise._maximize(errors, scales, unknowns), noise
            if (
                abs(noise.sigma / last.sigma - 1) < 0.003
                and abs(noise.blocked - last.blocked) < 2e-3
            ):
                break
        return noise

    def _maximize(self, errors: Floats, scales: Floats, unknowns: float) -> Noise:
        """Take one step of expectation-maximization."""
        good, blocked, wild = self.densities(errors, self.cautious_sigma * scales)
        total = good + blocked + wild
        good, blocked, wild = good / total, blocked / total, wild / total
        spare = max(float(good.sum()) - unknowns, 0.0)
        squares = float(good @ (errors / scales) ** 2)
        prior_sigma = self.stated or _UNKNOWN_SIGMA
        prior = 4.0 if self.stated else max(3.0 - spare, 0.0) / 2
        sigma = max(np.sqrt((squares + prior * prior_sigma**2) / (spare + prior)), FINEST)
        logs = float(blocked @ np.log(np.maximum(errors, FINEST))) + 2 * np.log(Noise.excess)
        links = len(errors) + _PRIOR_LINKS
        return Noise(
            sigma=float(sigma),
            blocked=min((float(blocked.sum()) + _PRIOR_LINKS * Noise.blocked) / links, 0.45),
            wild=min((float(wild.sum()) + _PRIOR_LINKS * Noise.wild) / links, 0.2),
            excess=float(max(np.exp(logs / (blocked.sum() + 2)), 6 * sigma)),
            stated=self.stated,
            spare=spare + 4.0 * bool(self.stated),
        )


def soft_weights(errors: Floats, sigmas: Floats | float) -> Floats:
    """Return Cauchy weights: a bad link loses its pull, but not so fully that a loop stays open."""
    return 1 / (1 + (errors / sigmas / np.where(errors > 0, 2.0, 4.0)) ** 2)
