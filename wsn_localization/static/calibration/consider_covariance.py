"""The part of sigma that comes from shared errors which the fit has no unknown for.

Each is propagated through the fit as a consider parameter (Schmidt).
"""

from __future__ import annotations

import numpy as np

from ...core.network import Floats
from ...core.readings import LEAST_REPEATS
from ..fit import RangeFit
from ..ranges import RangeData
from . import thresholds
from .joint_fit import JointFit
from .model import Term
from .score_tests import estimate_scalars
from .undetected_faults import undetected_fault_variances
from .walls import Walls

_LIKELY_OFFSET = 2.0  # sigmas of the noise
_WALL_PROBES = 16  # random sets of walls, which give a sigma to about 12 %
_WALL_COARSENESS = 3.0  # times the spacing of fitted walls: fewer give the same variance


def consider_variances(data: RangeData, fit: RangeFit, *, scale: bool = True) -> Floats:
    """Return the variance (n,) that the errors which were not fitted add to each position.

    They are a small offset, the scale if `scale` is set, walls, one NLOS link, and the other
    plausible sets of terms.
    """
    variances = np.zeros(len(data.order)) + data.calibration.rival_variances
    if not len(fit.links):
        return variances
    sizes, errors, changes = estimate_scalars(data, fit, [Term.OFFSET, Term.SCALE])
    squares = np.zeros(2)
    if Term.OFFSET not in data.calibration.terms:
        likely = _LIKELY_OFFSET * fit.embedding.noise.sigma
        squares[0] = _unnoticed_square(sizes[0], errors[0], likely)
    walls = data.calibration.spread(Term.WALLS)
    if scale and not (isinstance(fit, JointFit) and fit.fits_scale):
        # Clutter lengthens long links most. Without anchors, that looks just like a larger network.
        squares[1] = lasting_noise(data, fit) ** 2 + (thresholds.WALL_SCALE_SIGMA * walls) ** 2
    variances[fit.nodes] += (fit.displacements(changes) ** 2).sum(axis=1) @ squares
    variances[fit.nodes] += undetected_fault_variances(fit)
    if walls and not (isinstance(fit, JointFit) and fit.fits_walls):
        variances[fit.nodes] += walls**2 * _wall_variances(fit)
    return variances


def lasting_noise(data: RangeData, fit: RangeFit) -> float:
    """Return the noise beyond what the spread of repeated readings explains, where that is clear.

    It comes from the paths, which only add length, so its mean is about as large as its spread.
    """
    counts, spreads = data.network.counts[data.rows], data.network.spreads[data.rows]
    repeated = counts >= LEAST_REPEATS
    noise = fit.embedding.noise
    if not len(counts) or repeated.mean() < 0.5 or not noise.redundancy:
        return 0.0
    of_median = 1.25 * np.median(spreads[repeated] / np.sqrt(counts[repeated])) / data.unit
    return float(np.sqrt(max(noise.sigma**2 - (2 * of_median) ** 2, 0)))


def _unnoticed_square(size: float, error: float, likely: float) -> float:
    """Return the posterior mean square of a term that is 0, or about `likely`, at even odds."""
    shrink = likely**2 / (likely**2 + error**2)
    odds = np.sqrt(1 - shrink) * np.exp(min(shrink * (size / error) ** 2, 50) / 2)
    return float(odds / (1 + odds) * ((shrink * size) ** 2 + shrink * error**2))


def _wall_variances(fit: RangeFit) -> Floats:
    """Return each node's mean squared displacement (nodes,) under random walls of unit spread."""
    ends = fit.nodes[fit.ends]
    embedding = fit.embedding
    count = len(fit.links)
    walls = Walls.crossed(
        embedding.positions[ends], embedding.components[ends[:, 0]], _WALL_COARSENESS
    )
    draws = np.random.default_rng(0).normal(size=(walls.count, _WALL_PROBES))
    errors = np.zeros((len(fit.result.weights), _WALL_PROBES))
    errors[:count] = np.sqrt(fit.result.weights[:count, None]) * (walls.matrix(count) @ draws)
    return (fit.displacements(fit.sensitivity(errors)[0]) ** 2).sum(axis=1).mean(axis=1)
