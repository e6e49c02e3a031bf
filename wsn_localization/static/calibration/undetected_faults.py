"""The part of sigma that comes from an NLOS link which too few other links could expose.

In a network with only a few redundant links, one long range bends the shape and still fits. The
residuals cannot tell how common such links are either. So the position is averaged over which link
reads long, by how much, and over the noise: by refits if the links are very few, and otherwise to
first order.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Floats
from ..fit import RangeFit
from ..growth.incremental import candidates
from ..initialization.single_faults import NLOS_SHARE, FaultHypotheses, noise_levels

_MOST_REDUNDANCY = 6  # beyond which the other links expose a fault
_MOST_LINKS = 60  # bounds the dense matrices
_EXCESSES = np.linspace(0.005, 0.7, 140)  # median ranges
_FLIP = 0.4  # median ranges: a typical flip, beyond which the first order means nothing


def undetected_fault_variances(fit: RangeFit) -> Floats:
    """Return (nodes,) the mean squared distance to each node's place if one link is NLOS."""
    embedding = fit.embedding
    alone = not embedding.is_anchor.any() and len(set(embedding.components[fit.nodes])) == 1
    if alone and (few := FaultHypotheses.of(embedding.graph, embedding.noise)):
        return few.squared_distances(fit.nodes, embedding.positions[fit.nodes])
    return _first_order_variances(fit)


def _first_order_variances(fit: RangeFit) -> Floats:
    """Return the same (nodes,) from the linearized fit, by enumerating the faults."""
    noise = fit.embedding.noise
    count = len(fit.links)
    redundancy = count - fit.embedding.unknowns(fit.links)
    # Where no range checks any other, a warning says so, and sigma stays that of the noise.
    if not 1 <= redundancy <= _MOST_REDUNDANCY or count > _MOST_LINKS:
        return np.zeros(len(fit.nodes))
    rows, sigma = fit.problem.bounds[-2], noise.cautious_sigma
    jacobian = sigma * fit.result.equations.jacobian[:rows].toarray()
    jacobian[:count] /= np.sqrt(fit.inliers)[:, None]
    gain = np.linalg.pinv(jacobian, rcond=1e-6)
    leftover = (np.eye(rows) - jacobian @ gain)[:count, :count]
    residuals = fit.residuals / fit.scales

    # Hypothesis (k, b): link k reads b long. The last one is that none does.
    faults = (np.eye(count)[:, None] * _EXCESSES[:, None] / fit.scales).reshape(-1, count)
    errors = residuals - np.vstack([faults, np.zeros(count)])
    density = noise.densities(_EXCESSES, np.ones(1))[1]
    priors = np.append(np.tile(NLOS_SHARE * density / density.sum(), count), 1 - NLOS_SHARE)
    sigmas, level_costs = noise_levels(noise)
    squares = np.maximum((errors @ leftover * errors).sum(axis=1), 0)
    logs = -(squares[:, None] / sigmas**2 + level_costs) / 2
    logs -= np.trace(leftover) * np.log(sigmas)
    odds = priors * np.exp(logs - logs.max()).sum(axis=1)
    second_moments = errors.T @ (odds[:, None] * errors) / odds.sum()
    moves = fit.displacements(gain[:, :count])
    variances = np.einsum("ndk,kl,ndl->n", moves, second_moments, moves)
    # Noise beyond the expected is such a fault too, and is in sigma already.
    variances -= max(noise.sigma**2 - noise.expected**2, 0) * (moves**2).sum(axis=(1, 2))
    # A single check can also pass by chance, if the long range fits a flip of the true shape.
    # A node that is left out, but has ranges to spare, counts as a further check.
    single = fit.inliers.sum() - (count - redundancy) < 1.5
    single &= not len(candidates(fit.embedding, fit.embedding.graph.dim + 2)[0])
    chance = single * NLOS_SHARE * count * np.sqrt(2 * np.pi) * noise.expected / noise.excess
    return np.clip(variances, chance * _FLIP**2 * moves.any(axis=(1, 2)), _FLIP**2)
