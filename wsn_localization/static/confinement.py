"""Join pieces that their ranges leave some play, but that the missing links leave hardly any.

Such a piece goes to the mean of the places that remain. Two stays, which are links that nobody
measured, then stand for the missing links in the fit, so that sigma shows the play.
"""

from __future__ import annotations

import numpy as np

from ..core.geometry import directions, nearest_orthogonal, norms, procrustes
from ..core.network import Floats, Ints
from .contacts import Contact, contacts
from .layout import Layout
from .noise import DECISIVE
from .placement import most_doubt
from .reach import Crowd, Reach

_LEAST_NODES = 5
_LEAST_SHARE = 0.01  # of the network, below which the pieces do not repay another fit
_STARTS = 400
_LOCAL_DRAWS = 200
_SWINGS = 4
_MOST_SPREAD = 0.17  # median ranges, root mean square
_LOOSENESS = 14.0  # the same in sigmas, so that exact ranges give exact positions
_LEAST_SPREAD = 0.07  # the pieces bend, so a tighter fit is chance
_FARTHEST = 0.55


def confine(layout: Layout) -> bool:
    """Carry out every such join, and say whether there was one."""
    noise, found = layout.noise, list(contacts(layout, layout.graph.dim, _LEAST_NODES))
    # No other link checks these few, so they must come from radios that hardly ever err.
    if not noise.clean:
        return False
    if sum(len(contact.nodes) for contact in found) < _LEAST_SHARE * layout.graph.count:
        return False
    crowd, reach, stays = Crowd(layout.copy()), Reach.learn(layout), []
    moved: set[int] = set()
    for contact in found:
        untouched = moved.isdisjoint((contact.piece, contact.target))
        if untouched and (places := _places(contact, crowd, reach)):
            stays += _join(layout, contact, crowd, *places)
            moved.add(contact.piece)
    if stays:
        first, second, lengths, sigmas = map(np.array, zip(*stays))
        ends = np.column_stack([first, second])
        layout.graph = layout.graph.with_stays(ends, lengths, sigmas / noise.sigma)
    return bool(stays)


def _places(contact: Contact, crowd: Crowd, reach: Reach) -> tuple[Floats, Floats] | None:
    """Return (S, w, dim) where the witnesses may be and (S,) how likely, if all lie close."""
    noise, bridge, arms = crowd.layout.noise, contact.bridge, contact.arms
    random, dim = np.random.default_rng(0), arms.shape[1]

    def weigh(matrices: Floats, shifts: Floats, margin: float) -> tuple[Floats, Floats]:
        errors = bridge.linearize(matrices, shifts)[0]
        misfit = noise.costs(errors, bridge.sigmas) - noise.costs(0 * errors, bridge.sigmas)
        crowding = contact.crowding(crowd, reach, matrices, shifts, np.array([margin]))
        return arms @ matrices + shifts[:, None], misfit.sum(axis=1) + crowding

    # The first look is coarse, so it forgives more: a narrow gap elsewhere must not be missed.
    matrices, shifts = bridge.search(noise.cautious_sigma, _STARTS)
    coarse, coarse_costs = weigh(matrices, shifts, 2 * noise.cautious_sigma)
    best = coarse_costs.argmin()
    turn = 0.7 * _FARTHEST / np.sqrt((arms**2).sum(axis=1).mean())
    turns = nearest_orthogonal(np.eye(dim) + turn * random.normal(size=(_LOCAL_DRAWS, dim, dim)))
    slides = 0.5 * _FARTHEST * random.normal(size=(_LOCAL_DRAWS, dim))
    nearby = bridge.descend(matrices[best] @ turns, shifts[best] + slides, np.ones(5))
    points, costs = weigh(*nearby, noise.cautious_sigma)

    weights = np.exp((costs.min() - costs) / 2)
    weights /= weights.sum()
    mean = np.tensordot(weights, points, 1)
    gaps, coarse_gaps = _gaps(points, mean), _gaps(coarse, mean)
    possible = np.append(gaps, coarse_gaps)[np.append(costs, coarse_costs) < costs.min() + DECISIVE]
    fits = costs.min() < len(bridge.ranges) + 4 and weights @ weights < 0.2
    spread = min(_MOST_SPREAD, most_doubt(noise, _LOOSENESS))
    if not (fits and possible.max() < _FARTHEST and weights @ gaps**2 < spread**2):
        return None
    # Links that lie close together let the piece swing far within their noise.
    swung, swung_costs = weigh(*bridge.scatter(matrices, shifts, _SWINGS), 2 * noise.cautious_sigma)
    elsewhere = (_gaps(swung, mean) > 2 * _FARTHEST) & (swung_costs < costs.min() + DECISIVE)
    return None if elsewhere.any() else (points, weights)


def _gaps(places: Floats, mean: Floats) -> Floats:
    """Return the root-mean-square distance (S,) of each of (S, w, dim) places from the mean."""
    return np.sqrt((norms(places - mean) ** 2).mean(axis=1))


def _join(
    layout: Layout, contact: Contact, crowd: Crowd, points: Floats, weights: Floats
) -> list[tuple[int, int, float, float]]:
    """Move the piece, and return its stays as two nodes, a length and a sigma."""
    mean = np.tensordot(weights, points, 1)
    motion = procrustes(layout.positions[contact.witnesses], mean)
    layout.positions[contact.nodes] = motion(layout.positions[contact.nodes])
    layout.pieces[contact.nodes] = contact.target
    stays = []
    for row in np.argsort(weights @ norms(points - mean) ** 2)[-2:]:
        node = contact.witnesses[row]
        others: Ints = crowd.near(mean[row], np.array(contact.target), np.inf, 40)[1]
        others = others[others >= 0]
        others = others[~layout.graph.hear(np.full(len(others), node), others)]
        if len(others):
            units, lengths = directions(layout.positions[node] - layout.positions[others])
            spreads = np.sqrt(weights @ ((points[:, row] - mean[row]) @ units.T) ** 2)
            best = spreads.argmax()
            sigma = np.sqrt(2) * np.hypot(spreads[best], _LEAST_SPREAD)
            stays.append((node, others[best], lengths[best], sigma))
    return stays
