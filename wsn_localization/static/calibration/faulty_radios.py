"""Find single radios whose ranges fit far better with a large offset of their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.network import Floats, Ints
from ...core.significance import INLIER_SIGMAS, odds_cost
from ..embedding import Embedding
from ..noise import SOFT_LOSS
from . import thresholds

_MOST_RADIOS = 64  # that are tried at once
_MOST_SCREENED = 2000  # nodes that get a fit of their own, which bounds the time
_MOST_LINKS = 32  # of each node in that fit
_LEAST_SCORE, _LEAST_LENIENT_SCORE = 2.5, 0.5  # standard deviations of a node's chi-square
_FITTING_SHARE = 0.7  # of its links that the offset must make fit, or it is not the cause
_FEW_NODES = 100  # among which one radio's offset inflates the noise, and so hides at first
_WIDENINGS = (30, 10, 5, 3, 2, 1, 1)  # of the loss, step by step


def suspect_radios(embedding: Embedding, lenient: bool = False) -> tuple[Ints, Floats, Floats]:
    """Return k radios that are worth a fit, and their likely positions (k, dim) and offsets.

    A `lenient` search takes weaker hints. The neighbours have absorbed a part of each offset.
    """
    graph = embedding.graph
    lenient = lenient or embedding.graph.count < _FEW_NODES
    links = np.flatnonzero(embedding.internal_links())
    sigmas = embedding.noise.cautious_sigma * graph.scales[links]
    squares = (embedding.residuals(links)[1] / sigmas) ** 2
    ends = graph.links[links].ravel()
    degrees = np.bincount(ends, minlength=graph.count)
    excess = np.bincount(ends, np.repeat(np.minimum(squares, INLIER_SIGMAS**2) - 1, 2), graph.count)
    scores = np.where(degrees >= graph.dim + 2, excess / np.sqrt(2 * degrees + 1), 0)
    nodes = np.argsort(-scores, kind="stable")[:_MOST_SCREENED]
    nodes = nodes[scores[nodes] > (_LEAST_LENIENT_SCORE if lenient else _LEAST_SCORE)]
    if not len(nodes):
        return nodes, np.zeros((0, graph.dim)), np.zeros(0)
    points, offsets, gains = fit_alone(embedding, nodes)
    # A radio's offset also spoils the fit of its neighbours, though less.
    everyone = np.bincount(nodes, gains, graph.count)
    owners, neighbors, _ = graph.incident_links(nodes)
    beaten = np.bincount(owners, everyone[neighbors] > 2 * gains[owners], len(nodes)) > 0
    odds = thresholds.NETWORKS_PER_FAULTY_RADIO * graph.count
    occam = thresholds.FAULTY_SIGMA / max(embedding.noise.cautious_sigma, 0.01)
    least = odds_cost(odds * occam) * (0.5 if lenient else 1.0)
    rows = np.argsort(-gains, kind="stable")
    rows = rows[((gains > least) & ~beaten)[rows]][:_MOST_RADIOS]
    return nodes[rows], points[rows], offsets[rows]


def fit_alone(embedding: Embedding, nodes: Ints) -> tuple[Floats, Floats, Floats]:
    """Fit each placed node's position and offset to its neighbours, which stay put.

    Returns the positions (k, dim), the offsets (k,) and the fall in cost (k,). That is 0 unless
    most of the node's links then fit.
    """
    noise, dim = embedding.noise, embedding.graph.dim
    spheres = embedding.spheres(nodes, embedding.components[nodes], _MOST_LINKS, exact=True)
    spheres, valid = replace(spheres, biased=spheres.valid), spheres.valid
    start = np.column_stack([embedding.positions[nodes], np.zeros(len(nodes))])[:, None]
    ridge = 1e-3 + 1e9 * np.outer(embedding.is_anchor[nodes], np.arange(dim + 1) < dim)
    schedule = [(SOFT_LOSS, widening) for widening in _WIDENINGS]
    states = spheres.refine(start, schedule, ridge[:, None] / noise.cautious_sigma**2)
    before, after = (spheres.linearize(at)[0][:, 0] for at in (start, states))
    fitting = (valid * noise.weights(after, spheres.sigmas)).sum(axis=1)
    sound = fitting > np.maximum(_FITTING_SHARE * valid.sum(axis=1), dim + 1.5)
    gains = noise.costs(before, spheres.sigmas) - noise.costs(after, spheres.sigmas)
    return states[:, 0, :dim], states[:, 0, dim], (valid * gains).sum(axis=1) * sound
