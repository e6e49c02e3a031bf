"""The part of sigma that no averaging removes: errors that many ranges share."""

from __future__ import annotations

import numpy as np

from ..core.network import Floats
from .least_squares import RangeFit
from .offsets import ALL, estimate_offsets
from .problem import Problem
from .radio_offsets import MOST_RADIOS

_LIKELY_OFFSET = 2.0  # sigmas of the noise
_LEAST_REPEATS = 5


def bias_sigmas(problem: Problem, fit: RangeFit) -> Floats:
    """Return (n,) the error from offsets, estimated or hidden, and from a hidden scale."""
    sigmas = np.zeros(len(problem.order))
    if not len(fit.links):
        return sigmas
    moves, variances = _offsets(problem, fit)
    if lasting := _lasting_noise(problem, fit):
        # Clutter lengthens long links most. Without anchors, that looks just like a larger network.
        stretches = fit.weights * fit.layout.graph.ranges[fit.links]
        moves = np.dstack([moves, fit.exact_factor()(fit.pull(stretches[:, None]))])
        variances = np.append(variances, lasting**2)
    moves = fit.rigid_motions().remove(moves)
    sigmas[fit.nodes] = np.sqrt((moves**2).sum(axis=1) @ variances)
    return sigmas


def _offsets(problem: Problem, fit: RangeFit) -> tuple[Floats, Floats]:
    """Return how k offsets move the nodes, and the mean square of each one's error."""
    radios = np.append(np.flatnonzero(problem.node_offsets)[:MOST_RADIOS], ALL)
    sizes, errors, moves = estimate_offsets(problem, fit, radios)
    variances = errors**2
    if not problem.offset:
        # Even odds that there is none, or one of about the size of `likely`.
        likely = (_LIKELY_OFFSET * fit.layout.noise.sigma) ** 2
        shrink = likely / (likely + variances[-1])
        odds = np.sqrt(1 - shrink) * np.exp(min(shrink * sizes[-1] ** 2 / variances[-1], 50) / 2)
        variances[-1] = odds / (1 + odds) * ((shrink * sizes[-1]) ** 2 + shrink * variances[-1])
    return moves, variances


def _lasting_noise(problem: Problem, fit: RangeFit) -> float:
    """Return the noise beyond what the spread of repeated readings explains, where that is clear.

    It comes from the paths, which only add length, so its mean is about as large as its spread.
    """
    counts, spreads = problem.network.counts[problem.rows], problem.network.spreads[problem.rows]
    repeated = counts >= _LEAST_REPEATS
    if repeated.mean() < 0.5 or not fit.layout.noise.spare:
        return 0.0
    of_median = 1.25 * np.median(spreads[repeated] / np.sqrt(counts[repeated])) / problem.unit
    return float(np.sqrt(max(fit.layout.noise.sigma**2 - (2 * of_median) ** 2, 0)))
