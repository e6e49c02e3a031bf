"""Left-out anchors as a test of a model, and a second model for where the first one fails.

Corridors guide a signal and walls stop it, so that loudness says little about distance. The
nodes that sound closest are still the closest, which is all that the second model assumes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import norms, rank_in_group
from ..network import Bools, Floats
from .descent import Descent
from .evidence import Evidence
from .graph import incidence, laplacian_solver
from .search import Layout

_FOLDS = 4
_CLOSEST = 10
_FAINT = 1e-5  # weight of every other link, which keeps the network in one piece
_HELD = 1e6
_PROBES = 64


@dataclass(frozen=True, eq=False)
class Centroids:
    """Positions (n, dim), sigmas (n,), and the error (k,) of each anchor when it is left out."""

    positions: Floats
    sigmas: Floats
    misses: Floats


def likelihood_misses(evidence: Evidence, layout: Layout) -> Floats:
    """Return how far (k,) each anchor moves when the likelihood is not told its position."""
    misses = np.zeros(len(evidence.anchors))
    for out in _folds(evidence):
        descent = Descent(evidence.keeping_anchors(~out))
        moved = descent.relaxed(layout.positions, layout.channel, (0.0, 0.0))
        misses[out] = norms(moved[evidence.anchors[out]] - evidence.known[out])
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
    return Centroids(positions, spreads * np.sqrt(np.mean((misses / expected) ** 2)), misses)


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
