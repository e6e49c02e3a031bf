"""Register flexible components: their ranges let them move, but their missing links hardly do.

Such a component goes to the posterior mean of its pose, found by importance sampling. Two virtual
links, which nobody measured, then stand for the missing links in the fit, so that sigma shows the
remaining freedom.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import directions, nearest_orthogonal, norms, procrustes
from ...core.network import Floats, Ints
from ...estimation.hypothesis import DECISIVE
from ..embedding import Embedding
from ..missing_links import ComponentTree, MissingLinks
from .edge_cuts import EdgeCut, edge_cuts

_LEAST_NODES = 5  # in a component; fewer have too few missing links to be held by them
_LEAST_SHARE = 0.01  # of the network, below which the components do not repay another fit
_STARTS = 400  # random poses, for a coarse look at all that the links allow
_LOCAL_DRAWS = 200  # poses around the best of those, which are averaged
_PERTURBATIONS = 4  # samples of the error of each coarse pose
_MOST_SPREAD = 0.17  # median ranges, root mean square, by which the poses may differ
_DILUTION = 14.0  # the same in sigmas, so that exact ranges give exact positions
_LEAST_SPREAD = 0.07  # the components bend, so a tighter fit is chance
_LEAST_DRAWS = 5  # effective sample size, below which the spread of the poses is not known
_FARTHEST = 0.55  # median ranges from the mean, beyond which no plausible pose may lie


def merge_flexible_components(embedding: Embedding) -> bool:
    """Merge each flexible component whose plausible poses are all alike. Say whether any was."""
    noise = embedding.noise
    found = list(edge_cuts(embedding, embedding.graph.dim, _LEAST_NODES))
    # No other link checks these few, so they must come from radios that hardly ever err.
    if not noise.clean:
        return False
    if sum(len(cut.nodes) for cut in found) < _LEAST_SHARE * embedding.graph.count:
        return False
    index = ComponentTree(embedding.copy())
    missing = MissingLinks.learn(embedding)
    virtual = []
    moved: set[int] = set()
    for cut in found:
        untouched = moved.isdisjoint((cut.component, cut.target))
        if untouched and (places := _sample_poses(cut, index, missing)):
            virtual += _join(embedding, cut, index, *places)
            moved.add(cut.component)
    if virtual:
        first, second, lengths, sigmas = map(np.array, zip(*virtual))
        ends = np.column_stack([first, second])
        embedding.graph = embedding.graph.with_virtual_links(ends, lengths, sigmas / noise.sigma)
    return bool(virtual)


def _sample_poses(
    cut: EdgeCut, index: ComponentTree, missing: MissingLinks
) -> tuple[Floats, Floats] | None:
    """Return samples (S, w, dim) of the nodes near the cut, and their weights (S,).

    Returns None if a plausible pose lies far from their mean.
    """
    noise, rigid_fit, arms = index.embedding.noise, cut.rigid_fit, cut.arms
    random = np.random.default_rng(0)
    dim = arms.shape[1]

    def weigh(matrices: Floats, shifts: Floats, margin: float) -> tuple[Floats, Floats]:
        errors = rigid_fit.linearize(matrices, shifts)[0]
        misfit = noise.costs(errors, rigid_fit.sigmas) - noise.costs(
            np.zeros_like(errors), rigid_fit.sigmas
        )
        overlap = cut.prior_cost(index, missing, matrices, shifts, np.array([margin]))
        return arms @ matrices + shifts[:, None], misfit.sum(axis=1) + overlap

    # The first look is coarse, so it forgives more: a narrow gap elsewhere must not be missed.
    matrices, shifts = rigid_fit.search(noise.cautious_sigma, _STARTS)
    coarse, coarse_costs = weigh(matrices, shifts, 2 * noise.cautious_sigma)
    best = coarse_costs.argmin()
    turn = 0.7 * _FARTHEST / np.sqrt((arms**2).sum(axis=1).mean())
    turns = nearest_orthogonal(np.eye(dim) + turn * random.normal(size=(_LOCAL_DRAWS, dim, dim)))
    slides = 0.5 * _FARTHEST * random.normal(size=(_LOCAL_DRAWS, dim))
    nearby = rigid_fit.descend(matrices[best] @ turns, shifts[best] + slides, np.ones(5))
    points, costs = weigh(*nearby, noise.cautious_sigma)

    weights = np.exp((costs.min() - costs) / 2)
    weights /= weights.sum()
    mean = np.tensordot(weights, points, 1)
    gaps, coarse_gaps = _gaps(points, mean), _gaps(coarse, mean)
    possible = np.append(gaps, coarse_gaps)[np.append(costs, coarse_costs) < costs.min() + DECISIVE]
    fits = costs.min() < len(rigid_fit.ranges) + 4 and 1 / (weights @ weights) > _LEAST_DRAWS
    spread = min(_MOST_SPREAD, noise.largest_sigma(_DILUTION))
    if not (fits and possible.max() < _FARTHEST and weights @ gaps**2 < spread**2):
        return None
    # Links that lie close together let the component swing far within their noise.
    perturbed, perturbed_costs = weigh(
        *rigid_fit.bootstrap(matrices, shifts, _PERTURBATIONS), 2 * noise.cautious_sigma
    )
    elsewhere = (_gaps(perturbed, mean) > 2 * _FARTHEST) & (
        perturbed_costs < costs.min() + DECISIVE
    )
    return None if elsewhere.any() else (points, weights)


def _gaps(places: Floats, mean: Floats) -> Floats:
    """Return the root-mean-square distance (S,) of each of (S, w, dim) places from the mean."""
    return np.sqrt((norms(places - mean) ** 2).mean(axis=1))


def _join(
    embedding: Embedding, cut: EdgeCut, index: ComponentTree, points: Floats, weights: Floats
) -> list[tuple[int, int, float, float]]:
    """Move the component, and return its virtual links as two nodes, a length and a sigma."""
    mean = np.tensordot(weights, points, 1)
    motion = procrustes(embedding.positions[cut.near_nodes], mean)
    embedding.positions[cut.nodes] = motion(embedding.positions[cut.nodes])
    embedding.components[cut.nodes] = cut.target
    virtual = []
    for row in np.argsort(weights @ norms(points - mean) ** 2)[-2:]:
        node = cut.near_nodes[row]
        others: Ints = index.near(mean[row], np.array(cut.target), np.inf, 40)[1]
        others = others[others >= 0]
        others = others[~embedding.graph.linked(np.full(len(others), node), others)]
        if len(others):
            units, lengths = directions(embedding.positions[node] - embedding.positions[others])
            spreads = np.sqrt(weights @ ((points[:, row] - mean[row]) @ units.T) ** 2)
            best = spreads.argmax()
            sigma = np.sqrt(2) * np.hypot(spreads[best], _LEAST_SPREAD)
            virtual.append((node, others[best], lengths[best], sigma))
    return virtual
