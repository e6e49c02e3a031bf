"""Left-out anchors as a test of a model, and a second model for where the first one fails.

Corridors guide a signal and walls stop it, so that loudness says little about distance. The
nodes that sound closest are still the closest, which is all that the second model assumes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.geometry import norms, rank_in_group
from ..core.network import Bools, Floats
from ..core.range_graph import incidence
from .anchors import placed, scale_between
from .channel import Channel
from .descent import Descent
from .evidence import Evidence
from .graph import laplacian_solver

_FOLDS = 4
_WIDTHS = (0.12, 0.05)
_CLOSEST = 10
_FAINT = 1e-5  # weight of every other link, which keeps the network in one piece
_HELD = 1e6
_PROBES = 64
_RMS_OVER_MEDIAN = 1.2


@dataclass(frozen=True, eq=False)
class Centroids:
    """Positions (n, dim), sigmas (n,), and the error (k,) of each anchor when it is left out."""

    positions: Floats
    sigmas: Floats
    misses: Floats
    surprises: Floats
    """(k,) each miss over what is usual for an anchor so far from the others."""


def likelihood_misses(evidence: Evidence, shape: Floats, channel: Channel) -> Floats:
    """Return the error (k,) of each anchor in a descent from `shape` (n, dim) that lacks it.

    From the finished layout, a left-out anchor would just stay where it is.
    """
    misses = np.zeros(len(evidence.anchors))
    for out in _folds(evidence):
        rest = evidence.keeping_anchors(~out)
        descent, scaled = Descent(rest), shape * scale_between(shape[rest.anchors], rest.known)
        start = descent.pinned(placed(scaled, scaled[rest.anchors], rest.known))
        found = descent.relaxed(start, channel, _WIDTHS)
        misses[out] = norms(found[evidence.anchors[out]] - evidence.known[out])
    return misses


def closest_centroids(evidence: Evidence, lengths: Floats) -> Centroids:
    """Place each node at the weighted mean of its closest neighbours, by `lengths` (m,)."""
    ends, both = evidence.links.T.ravel(), np.tile(lengths, 2)
    order = np.lexsort((both, ends))
    shares = np.maximum(1 - rank_in_group(ends[order]) / _CLOSEST, _FAINT)
    weights = np.bincount(order % len(lengths), shares)
    misses, expected = np.zeros((2, len(evidence.anchors)))
    for out in _folds(evidence):
        positions, spreads = _harmonic(evidence.keeping_anchors(~out), weights)
        misses[out] = norms(positions[evidence.anchors[out]] - evidence.known[out])
        expected[out] = spreads[evidence.anchors[out]]
    positions, spreads = _harmonic(evidence, weights)
    usual = _RMS_OVER_MEDIAN * np.median(misses / expected) + np.finfo(float).tiny
    return Centroids(positions, usual * spreads, misses, misses / (usual * expected))


def _folds(evidence: Evidence) -> Iterator[Bools]:
    """Yield the anchors (k,) to leave out. Those of one fold lie apart along x."""
    ranks = np.argsort(np.lexsort(evidence.known.T[::-1]))
    for fold in range(min(_FOLDS, len(ranks))):
        yield ranks % _FOLDS == fold


def _harmonic(evidence: Evidence, weights: Floats) -> tuple[Floats, Floats]:
    """Return the rest positions of springs, and how far (n,) random pulls move each node."""
    held, pulls = np.zeros(evidence.count), np.zeros((evidence.count, evidence.dim))
    centre = evidence.known.mean(axis=0)
    held[evidence.anchors], pulls[evidence.anchors] = _HELD, _HELD * (evidence.known - centre)
    solve = laplacian_solver(evidence.links, weights, held)
    noise = np.random.default_rng(0).normal(size=(len(weights), _PROBES))
    shaken = solve(
        incidence(evidence.links, evidence.count).T @ (np.sqrt(weights)[:, None] * noise)
    )
    return centre + solve(pulls), norms(shaken)
