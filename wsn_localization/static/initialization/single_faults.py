"""The shapes that a network of very few links can have if one of them, or none, is NLOS.

Among so few, no robust loss can tell which link reads long, so each is left out in turn. A long
range may also fit another shape with more noise, so the noise is integrated out of each likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import logsumexp

from ...core.geometry import norms, procrustes
from ...core.network import Floats, Ints
from ...core.range_graph import RangeGraph
from ...estimation.mds import classical_mds
from ...mspa.patches import Patches, minimize_stress, path_lengths
from ..noise import NoiseModel

_FEW_LINKS = 16  # up to which a robust loss cannot single out an NLOS link
NLOS_SHARE = 0.1
"""Of the links, as is usual indoors. So few residuals cannot measure it."""

_STARTS = 6  # for each link that is left out
_STEPS = 16  # of Levenberg-Marquardt
_NOISE_STEPS = np.linspace(-2.5, 2.5, 15)  # standard deviations of the noise's log-normal prior
_NOISE_FACTOR, _STATED_NOISE_FACTOR = 2.0, 1.3  # one such standard deviation
_CREDIBLE = 0.97  # share of the posterior
_SAME_SHAPE = 0.05  # median ranges by which no distance differs between two fits of one shape


def noise_levels(noise: NoiseModel) -> tuple[Floats, Floats]:
    """Return the sigmas (s,) to integrate over, and -2 log of the prior (s,) of each."""
    factor = _STATED_NOISE_FACTOR if noise.stated else _NOISE_FACTOR
    return noise.expected * factor**_NOISE_STEPS, _NOISE_STEPS**2


@dataclass(frozen=True, eq=False)
class FaultHypotheses:
    """h different shapes, the likeliest first."""

    fits: Floats
    """(h, n, dim)"""
    costs: Floats
    """(h,) -2 log of each one's posterior, less that of the first."""
    noise: NoiseModel
    """As the first shows it."""

    @staticmethod
    def of(graph: RangeGraph, noise: NoiseModel) -> FaultHypotheses | None:
        """Fit a connected graph. Return None unless its links are few, with two or more spare."""
        links = len(graph.links)
        dim = graph.dim
        unknowns = dim * graph.count - dim * (dim + 1) // 2
        if not (unknowns + 2 <= links <= _FEW_LINKS and graph.connected):
            return None
        fits = _leave_one_out_fits(graph)

        sigmas, priors = noise_levels(noise)
        errors = graph.residuals(fits)
        mixture = replace(noise, nlos=NLOS_SHARE, excess=NoiseModel.excess)
        costs = mixture.costs(errors[:, None], sigmas[:, None] * graph.scales).sum(axis=2)
        costs += priors - 2 * unknowns * np.log(sigmas)  # the second is the Occam factor
        totals = -2 * logsumexp(-costs / 2, axis=1)
        rows = _distinct(fits, np.argsort(totals, kind="stable"))
        mixture = replace(mixture, sigma=float(sigmas[costs[rows[0]].argmin()]))
        learned = mixture.learn(errors[rows[0]], graph.scales, unknowns)
        return FaultHypotheses(fits[rows], totals[rows] - totals[rows[0]], learned)

    def squared_distances(self, nodes: Ints, positions: Floats) -> Floats:
        """Return each node's mean squared distance (k,) from `positions` (k, dim).

        The mean is over the credible set. A rarer shape would widen sigma, but not enough to lie
        within four of it.
        """
        chances = np.exp(-self.costs / 2)
        chances *= np.cumsum(chances) - chances < _CREDIBLE * chances.sum()
        gaps = [procrustes(fit, positions)(fit) - positions for fit in self.fits[:, nodes]]
        return chances @ norms(np.array(gaps)) ** 2 / chances.sum()


@lru_cache(maxsize=1)  # they start the solve, and serve again for its sigmas
def _leave_one_out_fits(graph: RangeGraph) -> Floats:
    """Return least-squares fits (S, n, dim): several with each link left out, and with none."""
    cases = len(graph.links) + 1
    count = _STARTS * cases
    patches = Patches.cut(graph, np.tile(np.arange(graph.count), (count, 1)))
    jitters = np.geomspace(0.05, 2, count)[:, None, None]
    starts = jitters * np.random.default_rng(0).normal(size=(count, graph.count, graph.dim))
    starts += classical_mds(path_lengths(patches)[:1], graph.dim)
    kept = (patches.sources != patches.owners % cases).astype(float)
    return minimize_stress(patches, starts, lambda _: kept, _STEPS)


def _distinct(fits: Floats, order: Ints) -> Ints:
    """Return the rows in `order` whose shape no earlier one has."""
    shapes = norms(fits[order, :, None] - fits[order, None]).reshape(len(order), -1)
    alike = abs(shapes[:, None] - shapes).max(axis=2) < _SAME_SHAPE
    return order[~np.tril(alike, -1).any(axis=1)]
