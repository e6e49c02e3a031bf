"""Join components whose ranges leave them free to move, but whose missing links hardly do.

Such a component goes to the mean of the poses that remain. Two virtual links, which nobody
measured, then stand for the missing links in the fit, so that sigma shows the remaining freedom.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import directions, nearest_orthogonal, norms, procrustes
from ...core.network import Floats, Ints
from ...estimation.hypothesis import DECISIVE
from ..embedding import Embedding
from ..missing_links import MissingLinks, NodeIndex
from .contacts import Contact, contacts

_LEAST_NODES = 5
_LEAST_SHARE = 0.01  # of the network, below which the components do not repay another fit
_STARTS = 400
_LOCAL_DRAWS = 200
_SWINGS = 4
_MOST_SPREAD = 0.17  # median ranges, root mean square
_DILUTION = 14.0  # the same in sigmas, so that exact ranges give exact positions
_LEAST_SPREAD = 0.07  # the components bend, so a tighter fit is chance
_FARTHEST = 0.55  # median ranges from the mean, beyond which no plausible pose may lie


def confine(embedding: Embedding) -> bool:
    """Carry out every such join, and say whether there was one."""
    noise, found = embedding.noise, list(contacts(embedding, embedding.graph.dim, _LEAST_NODES))
    # No other link checks these few, so they must come from radios that hardly ever err.
    if not noise.clean:
        return False
    if sum(len(contact.nodes) for contact in found) < _LEAST_SHARE * embedding.graph.count:
        return False
    index, missing, virtual = NodeIndex(embedding.copy()), MissingLinks.learn(embedding), []
    moved: set[int] = set()
    for contact in found:
        untouched = moved.isdisjoint((contact.component, contact.target))
        if untouched and (places := _places(contact, index, missing)):
            virtual += _join(embedding, contact, index, *places)
            moved.add(contact.component)
    if virtual:
        first, second, lengths, sigmas = map(np.array, zip(*virtual))
        ends = np.column_stack([first, second])
        embedding.graph = embedding.graph.with_virtual_links(ends, lengths, sigmas / noise.sigma)
    return bool(virtual)


def _places(
    contact: Contact, index: NodeIndex, missing: MissingLinks
) -> tuple[Floats, Floats] | None:
    """Return (S, w, dim) where the near nodes may be and (S,) how likely, if all lie close."""
    noise, rigid_fit, arms = index.embedding.noise, contact.rigid_fit, contact.arms
    random, dim = np.random.default_rng(0), arms.shape[1]

    def weigh(matrices: Floats, shifts: Floats, margin: float) -> tuple[Floats, Floats]:
        errors = rigid_fit.linearize(matrices, shifts)[0]
        misfit = noise.costs(errors, rigid_fit.sigmas) - noise.costs(0 * errors, rigid_fit.sigmas)
        overlap = contact.prior_cost(index, missing, matrices, shifts, np.array([margin]))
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
    fits = costs.min() < len(rigid_fit.ranges) + 4 and weights @ weights < 0.2
    spread = min(_MOST_SPREAD, noise.largest_sigma(_DILUTION))
    if not (fits and possible.max() < _FARTHEST and weights @ gaps**2 < spread**2):
        return None
    # Links that lie close together let the component swing far within their noise.
    swung, swung_costs = weigh(
        *rigid_fit.scatter(matrices, shifts, _SWINGS), 2 * noise.cautious_sigma
    )
    elsewhere = (_gaps(swung, mean) > 2 * _FARTHEST) & (swung_costs < costs.min() + DECISIVE)
    return None if elsewhere.any() else (points, weights)


def _gaps(places: Floats, mean: Floats) -> Floats:
    """Return the root-mean-square distance (S,) of each of (S, w, dim) places from the mean."""
    return np.sqrt((norms(places - mean) ** 2).mean(axis=1))


def _join(
    embedding: Embedding, contact: Contact, index: NodeIndex, points: Floats, weights: Floats
) -> list[tuple[int, int, float, float]]:
    """Move the component, and return its virtual links as two nodes, a length and a sigma."""
    mean = np.tensordot(weights, points, 1)
    motion = procrustes(embedding.positions[contact.near_nodes], mean)
    embedding.positions[contact.nodes] = motion(embedding.positions[contact.nodes])
    embedding.components[contact.nodes] = contact.target
    virtual = []
    for row in np.argsort(weights @ norms(points - mean) ** 2)[-2:]:
        node = contact.near_nodes[row]
        others: Ints = index.near(mean[row], np.array(contact.target), np.inf, 40)[1]
        others = others[others >= 0]
        others = others[~embedding.graph.hear(np.full(len(others), node), others)]
        if len(others):
            units, lengths = directions(embedding.positions[node] - embedding.positions[others])
            spreads = np.sqrt(weights @ ((points[:, row] - mean[row]) @ units.T) ** 2)
            best = spreads.argmax()
            sigma = np.sqrt(2) * np.hypot(spreads[best], _LEAST_SPREAD)
            virtual.append((node, others[best], lengths[best], sigma))
    return virtual
