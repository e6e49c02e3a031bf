"""External reliability: how far a lasting NLOS bias that no residual shows may have moved a node.

A robust loss rejects a long range only if other ranges contradict it. Where few do, the fit moves
the node until the range fits. So each link in turn is given a constant bias, whose posterior
follows from the linearized fit and the prior of NLOS. The displacement that it causes is Baarda's
external reliability. It is near 0 wherever the geometry would have exposed the bias.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import softmax

from ...core.network import Floats
from ...estimation.losses import NlosMixture
from ...estimation.optimizer import Fit
from ..inputs.measurements import Measurements, link_keys
from ..models.nlos_biases import LARGEST_NLOS

_MOST_LINKS = 200  # that are tested, since each takes a solution of the normal equations
_BIASES, _BIAS_STEP = np.linspace(0.0, LARGEST_NLOS, 61, retstep=True)  # metres


def bias_displacements(fit: Fit, rows: Measurements, loss: NlosMixture) -> Floats:
    """Return the root-mean-square displacement (variables, l) by the bias of each of l links.

    `rows` are the measurements of the fit's first rows, and `loss` holds the prior of a bias. The
    displacements' outer products add to the covariance.
    """
    ranged = np.flatnonzero(rows.radios[:, 2] < 0)
    keys, links = np.unique(link_keys(rows.radios[ranged]), return_inverse=True)
    if not 0 < len(keys) <= _MOST_LINKS:
        return np.zeros((len(fit.problem.places), 0))
    roots = np.sqrt(fit.weights)
    equations = fit.equations
    by_bias = sparse.csr_matrix((roots[ranged], (ranged, links)), (len(roots), len(keys)))
    coupling = (equations.jacobian.T @ by_bias).toarray()
    gains = fit.cholesky.solve(coupling)
    information = np.bincount(links, fit.weights[ranged]) - (coupling * gains).sum(axis=0)
    gradients = by_bias.T @ equations.residuals - equations.gradient @ gains
    sizes = _posterior_sizes(gradients, np.maximum(information, 0), loss)
    return np.vstack([gains * sizes, np.zeros(len(keys))])[fit.problem.places]


def _posterior_sizes(gradients: Floats, information: Floats, loss: NlosMixture) -> Floats:
    """Return the root mean square (l,) of each bias b, whose log-likelihood is g b - I b² / 2."""
    priors = loss.densities(_BIASES, np.ones(1))[1] * _BIAS_STEP
    priors[0] = 1 - priors.sum()
    logs = np.log(priors) + np.outer(gradients, _BIASES) - np.outer(information, _BIASES**2 / 2)
    return np.sqrt(softmax(logs, axis=1) @ _BIASES**2)
