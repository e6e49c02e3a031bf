"""Each node's sigma, by Hutchinson's estimator on the factored normal equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.network import Floats
from .fit import RangeFit

_MOST_KEPT_LINKS = 20_000
_DISTRUSTED = 0.64  # weight below which a link hardly takes part in the fit


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the errors that a fit allows for do to its result."""

    sigmas: Floats
    """(n,) each node's root-mean-square error within its component; 0 if it has no place."""
    length_sigmas: Floats
    """(links,) the error of the fitted length of the links that the fit distrusts; otherwise 0."""
    simulated: Floats
    """(k, p) weighted residuals that the errors would leave in the first k links, by p probes."""


def propagate(fit: RangeFit) -> Uncertainty:
    """Propagate the errors of the ranges and of the priors to first order."""
    sigmas, variances = np.zeros(fit.embedding.graph.count), np.zeros(len(fit.links))
    if not len(fit.links):
        return Uncertainty(sigmas, variances, np.zeros((0, 0)))
    fit.linearize()
    weak = np.flatnonzero(fit.inliers < _DISTRUSTED)
    units = fit.embedding.residuals(fit.links[weak])[0]
    first, second = fit.ends[weak].T
    simulated = []
    for probes in fit.probes():
        changes, residuals = fit.sensitivity(probes)
        moves = fit.displacements(changes)
        sigmas[fit.nodes] += np.einsum("ndk,ndk->n", moves, moves)
        stretches = np.einsum("md,mdk->mk", units, moves[first] - moves[second])
        variances[weak] += (stretches**2).sum(axis=1)
        simulated.append(residuals[: min(len(fit.links), _MOST_KEPT_LINKS)].copy())
    return Uncertainty(np.sqrt(sigmas), np.sqrt(variances), np.hstack(simulated))
