"""How far the channel model is from the site, by cross-validation and by correlated residuals.

Walls stop a signal and corridors guide it, so that many links share an error. The posterior
takes them as independent: it is then too sure, and it pushes groups of nodes apart. Weighted
centroids assume less and err the other way, inwards, so a mean of the two beats either.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...core.geometry import norms, procrustes
from ...core.network import Floats
from ...estimation.laplacian import adjacency
from ..anchors import anchor_folds, outside_hull, scale_between
from ..connectivity import Connectivity
from . import thresholds
from .centroids import centroid_weights, held_out_centroid_errors, weighted_centroids
from .cost import Cost
from .descent import Descent
from .sampling import laplace_sigmas
from .search import Mode

_LIKELIHOOD_FOLDS = 4  # each costs two descents and a factorization
_LEAST_SPARE = 3  # anchors, with which holding some out still leaves the frame fixed
_WIDTHS = (0.12, 0.05)  # of the edge of reception, from blurred to sharp
_RMS_OVER_MEDIAN = 1.2  # of the length of a normal error in 2D
_CORRELATED_NODES = 8  # one ring of nodes around each
_LARGEST_DESIGN_FACTOR = 4.0  # held-out anchors measure any larger error better than it does
_PRIOR_PAIRS = 100  # of links with no correlation, which keep a small network from showing any
_TAG_CENTROID_WEIGHT = 0.75  # for tags that hear only anchors: the best on three measured sites
_RIVAL_SHARE = 0.1  # the least probability of the centroids, once the channel model is refuted
_CLUSTER_RADIUS = 0.3  # radii within which anchors form a cluster
_CLUSTER_WEIGHT = 2.0  # anchors that a cluster counts as; with less, a few corners would decide


@dataclass(frozen=True, eq=False)
class Validation:
    """What held-out anchors showed. All errors are lengths, and 0 if nothing was held out."""

    centroids: Floats
    """(n, dim) the weighted centroids."""
    sigma_factor: float = 1.0
    """The least factor by which sigma must grow."""
    correlated: bool = False
    """Whether the residuals show errors that links share."""
    error: float = 0.0
    """Weighted median error of a held-out anchor under the likelihood."""
    model_error: float = 0.0
    """The part of its root-mean-square error that the posterior does not predict."""
    centroid_weight: float = 0.0
    """The inverse-variance weight of the centroids against that error, from 0 to 1."""
    centroid_biases: Floats | float = 0.0
    """(n,) how far each node lies outside the anchors' hull, which a centroid cannot leave."""
    centroid_probability: float = 0.0
    """That the centroids are right and the model is wrong, where the two are far apart."""


def cross_validate(
    observed: Connectivity, mode: Mode, shape: Floats, lengths: Floats
) -> Validation:
    """Validate a mode, given the initial `shape` (n, dim + 1) and the links' `lengths` (m,).

    Where one disc explains every link, there is nothing to test.
    """
    spare = len(observed.anchors) - observed.dim - 1
    disc = mode.channel.reception.width < thresholds.IRREGULAR_WIDTH and not observed.has_rssi
    if (disc and not mode.channel.gain_spread) or observed.has_ranges or not observed.free.any():
        return Validation(mode.positions)
    design_factor = _design_factor(observed, mode)
    correlated = design_factor > thresholds.CORRELATED_ERRORS
    if spare < 1:
        return Validation(mode.positions, design_factor, correlated)
    held_out = _likelihood_errors(observed, mode, shape[:, :-1])
    shares = _declustering_weights(observed.known, mode.channel.radius)
    error, predicted = (_weighted_median(row, shares) for row in held_out)
    allowed = thresholds.VALIDATION_MARGIN * predicted
    model_error = _RMS_OVER_MEDIAN * np.sqrt(max(error**2 - allowed**2, 0))
    # Among few radios the residuals hide what they share, since the fit bends to absorb it.
    refuted = spare >= _LEAST_SPARE and error > thresholds.REFUTED_MODEL * predicted
    shared = correlated or (observed.has_rssi and refuted)
    if observed.has_rssi and not shared:  # what misfit is left shows at the edge, not inside
        found = Validation(mode.positions, max(design_factor, error / allowed), correlated, error)
        if error <= allowed or observed.hears_only_anchors:
            return found
        limits = thresholds.VALIDATION_MARGIN, thresholds.REFUTED_MODEL
        return replace(
            found,
            centroids=weighted_centroids(observed, centroid_weights(observed, lengths)),
            centroid_probability=float(np.interp(error / predicted, limits, (0, _RIVAL_SHARE))),
        )
    found = Validation(mode.positions, design_factor, correlated, error, model_error)
    if shared and (model_error or observed.hears_only_anchors):
        return _with_centroids(found, observed, mode, lengths, shares)
    return found


def _with_centroids(
    found: Validation, observed: Connectivity, mode: Mode, lengths: Floats, shares: Floats
) -> Validation:
    """Add the centroids, weighted against the model by the errors of held-out anchors.

    `shares` (k,) is how much each anchor counts.
    """
    model_error = found.model_error
    weights = centroid_weights(observed, lengths)
    outside = outside_hull(mode.positions, observed.known)
    bias = max(np.sqrt(np.mean(outside[observed.free] ** 2)) - model_error, 0.0)
    if observed.hears_only_anchors:  # a held-out anchor would be a centroid of centroids
        weight = _TAG_CENTROID_WEIGHT * found.error**2 / (found.error**2 + bias**2)
    else:
        errors, beyond = held_out_centroid_errors(observed, weights)
        variance = (_RMS_OVER_MEDIAN * _weighted_median(errors - beyond, shares)) ** 2 + bias**2
        # With few anchors to spare, both errors are known too roughly to move far from the model.
        count = len(observed.anchors)
        spare = count - observed.dim - 1
        weight = np.sqrt(spare / count) * model_error**2 / (model_error**2 + variance)
    return replace(
        found,
        centroids=weighted_centroids(observed, weights),
        centroid_weight=float(weight),
        centroid_biases=np.maximum(outside - model_error, 0),
        centroid_probability=max(float(weight), _RIVAL_SHARE),
    )


def _declustering_weights(known: Floats, radius: float) -> Floats:
    """Return the weight (k,) of each anchor `known` (k, dim), which is low in a cluster.

    An anchor among others is found easily, and says little of the nodes that are far from all.
    """
    counts = cKDTree(known).query_ball_point(known, _CLUSTER_RADIUS * radius, return_length=True)
    return np.minimum(_CLUSTER_WEIGHT / counts, 1.0)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    ranks = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, ranks, values[order]))


def _likelihood_errors(observed: Connectivity, mode: Mode, shape: Floats) -> Floats:
    """Return (2, k): each anchor's error when it is held out, and the sigma predicted for it."""
    errors = np.zeros((2, len(observed.anchors)))
    for out in anchor_folds(observed.known, _LIKELIHOOD_FOLDS):
        rest = observed.keeping_anchors(~out)
        nodes = observed.anchors[out]
        descent = Descent(rest)
        start = mode.positions
        if not observed.has_rssi:  # links alone give a flat cost, on which the anchor would stay
            start = shape * scale_between(shape[rest.anchors], rest.known)
            start = descent.warped_onto_anchors(procrustes(start[rest.anchors], rest.known)(start))
        positions, channel = descent.annealed(start, mode.channel, _WIDTHS)
        errors[0, out] = norms(positions[nodes] - observed.known[out])
        errors[1, out] = laplace_sigmas(rest, positions, channel)[nodes]
    return errors


def _design_factor(observed: Connectivity, mode: Mode) -> float:
    """Return the factor on sigma for residuals that nearby nodes share (a design effect).

    With correlations ρ to its nearest nodes, each end of a link repeats its error 1 + Σρ times.
    The fit hides part of ρ, and more nodes share it, so this multiplies sigma, not the variance.
    """
    positions, count = mode.positions, observed.count
    if count <= _CORRELATED_NODES:
        return 1.0
    pairs, scores = Cost(observed, positions, mode.channel).scores(positions, mode.channel)
    residuals = adjacency(pairs, count, scores / (scores.std() or 1.0))
    present = adjacency(pairs, count)
    total = 0.0
    for nearest in cKDTree(positions).query(positions, _CORRELATED_NODES + 1)[1].T[1:]:
        shared = present.multiply(present[nearest]).sum()
        total += residuals.multiply(residuals[nearest]).sum() / (shared + _PRIOR_PAIRS)
    ends = 1 if observed.hears_only_anchors else 2
    return min(float(1 + max(total, 0)) ** ends, _LARGEST_DESIGN_FACTOR)
