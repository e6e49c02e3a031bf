"""Section 4 of the MSPA paper: how many neighbours a sensor has, and what clustering costs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaln, xlogy

from ..core.network import Floats, Ints, Network

_EDGE_STEPS = 32


@dataclass(frozen=True)
class Traffic:
    """Messages of one clustering: the paper's N_T and N_R."""

    sent: int
    received: int

    def energy(self, per_send: float, per_receive: float) -> float:
        """Return E_total = N_T E_T + N_R E_R."""
        return self.sent * per_send + self.received * per_receive


def modelled_traffic(network: Network, masters: Ints) -> Traffic:
    """Return N_T = Σ (1 + N_i) and N_R = Σ (N_i + Σ N_j) over masters i and their neighbours j."""
    links = network.links[np.isfinite(network.ranges)]
    count = len(network.ids)
    neighbors = np.bincount(links.ravel(), minlength=count)
    onward = np.bincount(links.ravel(), neighbors[links[:, ::-1].ravel()], count)
    return Traffic(int((1 + neighbors[masters]).sum()), int((neighbors + onward)[masters].sum()))


@dataclass(frozen=True)
class Theorem1:
    """The paper's law for the number X of a sensor's neighbours, with λ = d π R².

    It takes X as the count of sensors in a disc, less one, given that the disc is not empty.
    """

    density: float
    radius: float

    @property
    def rate(self) -> float:
        """λ, the mean number of sensors in a disc."""
        return self.density * math.pi * self.radius**2

    @property
    def mean(self) -> float:
        """E(X) = λ / (1 - e^-λ) - 1."""
        return self.rate / -math.expm1(-self.rate) - 1

    @property
    def variance(self) -> float:
        """D(X) = λ / (1 - e^-λ) · (λ + 1 - λ / (1 - e^-λ))."""
        return (self.mean + 1) * (self.rate - self.mean)

    def probability(self, k: ArrayLike) -> Floats:
        """P(X = k) = λ^(k+1) / ((k+1)! (e^λ - 1))."""
        in_disc = np.asarray(k) + 1
        poisson = np.exp(xlogy(in_disc, self.rate) - gammaln(in_disc + 1) - self.rate)
        return poisson / -math.expm1(-self.rate)

    def at_least(self, k: int) -> float:
        """P(X ≥ k)."""
        return float(gammainc(k + 1, self.rate)) / -math.expm1(-self.rate)


@dataclass(frozen=True)
class EdgeCorrected:
    """The exact law of X for `nodes` sensors in a rectangle, where a disc may cross the edge."""

    nodes: int
    width: float
    length: float
    radius: float

    @property
    def mean(self) -> float:
        """E(X)."""
        shares, weights = self._shares_in_reach()
        return (self.nodes - 1) * float(shares @ weights)

    @property
    def variance(self) -> float:
        """D(X)."""
        shares, weights = self._shares_in_reach()
        means = (self.nodes - 1) * shares
        return float((means * (1 - shares) + means**2) @ weights) - self.mean**2

    def probability(self, k: ArrayLike) -> Floats:
        """P(X = k)."""
        from scipy.stats import binom

        shares, weights = self._shares_in_reach()
        return binom.pmf(np.asarray(k)[..., None], self.nodes - 1, shares) @ weights

    def at_least(self, k: int) -> float:
        """P(X ≥ k)."""
        return max(0.0, 1 - float(self.probability(np.arange(k)).sum()))

    def _shares_in_reach(self) -> tuple[Floats, Floats]:
        """Return the share of the field that is in reach at sample places, and their weights."""
        (x, across), (y, along) = (_places(side, self.radius) for side in (self.width, self.length))
        area = sum(
            _quarter_disc(a[:, None], b[None, :], self.radius)
            for a in (x, self.width - x)
            for b in (y, self.length - y)
        )
        shares = np.minimum(area / (self.width * self.length), 1.0)
        return shares.ravel(), np.outer(across, along).ravel()


def _places(side: float, radius: float) -> tuple[Floats, Floats]:
    """Sample half of a side: finely within reach of the edge, and once for all the rest."""
    rim = min(radius, side / 2)
    places = np.append((np.arange(_EDGE_STEPS) + 0.5) * rim / _EDGE_STEPS, side / 2)
    widths = np.append(np.full(_EDGE_STEPS, rim / _EDGE_STEPS), side / 2 - rim)
    return places, widths / (side / 2)


def _quarter_disc(a: Floats, b: Floats, radius: float) -> Floats:
    """Return the area of a disc around the origin that lies within [0, a] x [0, b]."""
    a, b = np.minimum(a / radius, 1.0), np.minimum(b / radius, 1.0)
    flat = np.minimum(a, np.sqrt(1 - b**2))

    def under_arc(x: Floats) -> Floats:
        return (x * np.sqrt(1 - x**2) + np.arcsin(x)) / 2

    return radius**2 * (b * flat + (under_arc(a) - under_arc(flat)))
