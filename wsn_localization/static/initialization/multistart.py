"""Multistart for small networks, which have local minima: keep what the best fits agree on."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms, robust_procrustes
from ...core.network import Bools, Floats
from ...core.range_graph import RangeGraph
from ...core.significance import INLIER_SIGMAS
from ...estimation.hypothesis import DECISIVE
from ...estimation.mds import classical_mds
from ...mspa.patches import AdaptiveLoss, Patches, minimize_stress, path_lengths
from ..embedding import UNPLACED, Embedding
from ..growth.thresholds import WEAK_NODE
from ..missing_links import missing_link_costs
from ..noise import NoiseModel
from .rigidity import globally_rigid_part
from .single_faults import FaultHypotheses

SMALL_NETWORK = 40
"""Most nodes for which many starts cost next to nothing."""

_STARTS = 48  # fitted as one batch; the same number of folds is kept in each round
_HINGES = 2000  # random lines or planes through nodes, along which a fit is folded
_HOP = 0.5  # median ranges by which a new start scatters the nodes around a centre
_HOP_RADII = (0.5, 2.0)  # median ranges: the least and the most distance from it that is affected
_MILD = 0.2  # median ranges: a link that reads this long still tells a fold from the truth


def multistart(graph: RangeGraph, noise: NoiseModel) -> tuple[Floats, Embedding | None]:
    """Return the best (n, dim) positions, and an embedding of the nodes that they are certain for.

    There is no embedding if too few nodes are certain.
    """
    if few := FaultHypotheses.of(graph, noise):
        fits, costs, noise = few.fits, few.costs, few.noise
    else:
        fits, noise = _search(graph, noise)
        costs = _costs(graph, fits, noise)
    fits, costs = (values[costs < costs[0] + 2 * DECISIVE] for values in (fits, costs))
    costs = costs + missing_link_costs(graph, fits, noise, np.ones(graph.count, bool))
    best = fits[costs.argmin()]
    certain = _unambiguous_nodes(graph, best, fits[costs < costs.min() + DECISIVE], noise)
    embedding = Embedding(graph, best.copy(), np.where(certain, 1, UNPLACED), noise)
    return best, embedding if certain.any() else None


def _search(graph: RangeGraph, noise: NoiseModel) -> tuple[Floats, NoiseModel]:
    """Return fits (S, n, dim) from random starts, folds and hops, the best first, and the noise."""
    random = np.random.default_rng(0)
    patches = Patches.cut(graph, np.tile(np.arange(graph.count), (_STARTS, 1)))
    scaled = classical_mds(path_lengths(patches)[:1], graph.dim)
    jitters = np.geomspace(0.01, 2, _STARTS)[:, None, None]
    fits = scaled + jitters * random.normal(size=(_STARTS, graph.count, graph.dim))
    fits = minimize_stress(patches, fits, np.ones_like, 6)
    fits = minimize_stress(patches, fits, AdaptiveLoss(patches, graph.dim), 12)
    noise = _noise_of_best(patches, fits, noise)
    fits = _refined(patches, fits, noise)
    fits = _best_first(graph, fits, noise)
    for _ in range(4):
        folds = _partial_reflections(graph, fits[0], noise.cautious_sigma, random)
        starts = [folds]
        if len(hops := _hops_at_outliers(graph, fits[0], noise, random)):
            starts.append(minimize_stress(patches, hops, np.ones_like, 6))
        before = _costs(graph, fits[0], noise)
        for start in starts:
            start = minimize_stress(patches, start, AdaptiveLoss(patches, graph.dim), 7)
            fits = np.concatenate([fits, _refined(patches, start, noise)])
        fits = _best_first(graph, fits, noise)
        if _costs(graph, fits[0], noise) > before - 1:
            break
        noise = _noise_of_best(patches, fits[:_STARTS], noise)
    return fits, noise


def _costs(graph: RangeGraph, fits: Floats, noise: NoiseModel) -> Floats:
    return noise.costs(graph.residuals(fits), noise.cautious_sigma * graph.scales).sum(axis=-1)


def _inliers(graph: RangeGraph, points: Floats, noise: NoiseModel) -> Bools:
    return noise.weights(graph.residuals(points), noise.cautious_sigma * graph.scales) > 0.5


def _best_first(graph: RangeGraph, fits: Floats, noise: NoiseModel) -> Floats:
    return fits[np.argsort(_costs(graph, fits, noise), kind="stable")]


def _noise_of_best(patches: Patches, fits: Floats, noise: NoiseModel) -> NoiseModel:
    """Learn the noise from the fit that is best under a loss that needs no noise level."""
    errors, scales = (
        rows.reshape(len(fits), -1) for rows in (patches.residuals(fits), patches.scales)
    )
    width = np.quantile(abs(errors), 0.75, axis=1).min() + 1e-9
    best = np.log1p((errors / width) ** 2).sum(axis=1).argmin()
    return noise.learn(
        errors[best] * scales[0], scales[0], patches.degrees_of_freedom(fits.shape[2])[0]
    )


def _refined(patches: Patches, fits: Floats, noise: NoiseModel) -> Floats:
    """Refine fits (S, n, dim) under the NLOS loss."""
    sigmas = noise.cautious_sigma * patches.scales
    return minimize_stress(
        patches, fits, lambda errors: noise.weights(errors * patches.scales, sigmas), 4
    )


def _partial_reflections(
    graph: RangeGraph, points: Floats, sigma: float, random: np.random.Generator
) -> Floats:
    """Reflect parts of a fit (n, dim) in lines or planes through its nodes: partial reflections.

    Returns those (S, n, dim) that change the links' lengths least.
    """
    count, dim = points.shape
    hinges = points[np.unique(np.sort(random.integers(count, size=(_HINGES, dim))), axis=0)]
    normals = np.linalg.svd(hinges - hinges[:, :1])[2][:, -1:]
    heights = ((points - hinges[:, :1]) * normals).sum(axis=2, keepdims=True)
    folds = points - 2 * np.maximum(heights, 0) * normals
    strains = np.log1p((graph.residuals(folds) / (INLIER_SIGMAS * sigma * graph.scales)) ** 2).sum(
        axis=1
    )
    trivial = (
        np.minimum(heights.max(axis=(1, 2)), -heights.min(axis=(1, 2))) < INLIER_SIGMAS * sigma
    )
    return folds[np.resize(np.argsort(strains + 1e9 * trivial), _STARTS)]


def _hops_at_outliers(
    graph: RangeGraph, points: Floats, noise: NoiseModel, random: np.random.Generator
) -> Floats:
    """Return starts (S, n, dim) for basin hopping from a fit (n, dim); none if all links fit.

    A local minimum shows as links that seem to be NLOS. Each start scatters the nodes around one
    end of such a link, and leaves the rest of the fit as it is.
    """
    ends = graph.links[~_inliers(graph, points, noise)].ravel()
    if not len(ends):
        return np.zeros((0, *points.shape))
    centres = points[random.choice(ends, _STARTS), None]
    near = norms(points - centres) < random.uniform(*_HOP_RADII, (_STARTS, 1))
    return points + _HOP * near[..., None] * random.normal(size=(_STARTS, *points.shape))


def _unambiguous_nodes(graph: RangeGraph, best: Floats, rivals: Floats, noise: NoiseModel) -> Bools:
    """Mark (n,) the nodes on which all `rivals` (S, n, dim) agree, if they are globally rigid."""
    certain = np.ones(graph.count, bool)
    apart = noise.largest_sigma(WEAK_NODE)
    shapes = norms(rivals[:, :, None] - rivals[:, None]) - norms(best[:, None] - best)
    for rival in rivals[abs(shapes).max(axis=(1, 2)) > apart / 4]:
        certain &= norms(robust_procrustes(rival, best)(rival) - best) < apart
    errors = graph.residuals(best)
    good = _inliers(graph, best, noise) | (errors > 0) & (errors < _MILD)
    while True:
        rigid = globally_rigid_part(graph.links[good & certain[graph.links].all(axis=1)], graph)
        if (rigid == certain).all():
            return certain
        certain = rigid
