"""Start new components among the nodes that no component has reached."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools, Floats, Ints
from ...core.range_graph import RangeGraph
from ...estimation.mds import classical_mds
from ..embedding import UNPLACED, Embedding
from .multistart import SMALL_NETWORK, multistart

_NEAREST = 8  # neighbours among which a node looks for a simplex
_MOST_TRIES = 3  # blocks in a row that may give nothing
_LEAST_BLOCK = 7  # nodes: the smallest graph without a triangle that has one shape in 2D


def seed_simplices(embedding: Embedding) -> bool:
    """Make a component of each wide triangle (in 3D, tetrahedron) of unplaced nodes, well apart."""
    graph = embedding.graph
    unplaced = embedding.components == UNPLACED
    ranges: dict[int, dict[int, float]] = {}
    rows = unplaced[graph.links].all(axis=1)
    for (first, second), value in zip(graph.links[rows].tolist(), graph.ranges[rows].tolist()):
        ranges.setdefault(first, {})[second] = ranges.setdefault(second, {})[first] = value
    first_component = component = embedding.new_component()
    taken: set[int] = set()
    for node in sorted(ranges, key=lambda node: (-len(ranges[node]), node)):
        if node in taken:
            continue
        free = sorted(ranges[node].keys() - taken)[:_NEAREST]
        cliques = [
            [node, *others]
            for others in combinations(free, graph.dim)
            if all(second in ranges[first] for first, second in combinations(others, 2))
        ]
        if not cliques:
            continue
        lengths = [[[ranges[a].get(b, 0.0) for b in nodes] for a in nodes] for nodes in cliques]
        points, heights = _simplices(np.array(lengths))
        best = int(heights.argmax())
        if heights[best] > _least_height(embedding.noise.cautious_sigma):
            embedding.positions[cliques[best]] = points[best]
            embedding.components[cliques[best]] = component
            taken.update(*(ranges[member] for member in cliques[best]))
            component += 1
    return component > first_component


def seed_block(embedding: Embedding, searched: Bools) -> bool:
    """Make a component of a densely linked block of unplaced nodes, which needs no triangle.

    Beacons and tags start so. `searched` (n,) marks the nodes of blocks that were tried.
    """
    graph = embedding.graph
    for _ in range(_MOST_TRIES if graph.count > SMALL_NETWORK else 0):
        nodes = _dense_block(graph, embedding.components == UNPLACED, searched)
        if not len(nodes):
            break
        searched[nodes] = True
        block = graph.subgraph(nodes)
        if len(block.links) < graph.dim * len(nodes) or not block.connected:
            continue
        if found := multistart(block, embedding.noise)[1]:
            if (embedding.components == UNPLACED).all():
                embedding.noise = found.noise
            certain = found.components != UNPLACED
            embedding.positions[nodes[certain]] = found.positions[certain]
            embedding.components[nodes[certain]] = embedding.new_component()
            return True
    return False


def _dense_block(graph: RangeGraph, unplaced: Bools, searched: Bools) -> Ints:
    """Return a small network of unplaced nodes, each added for its links to those before."""
    core = unplaced.copy()
    while True:
        links = graph.links[core[graph.links].all(axis=1)]
        degrees = np.bincount(links.ravel(), minlength=graph.count)
        if (core == (degrees > graph.dim)).all():
            break
        core = degrees > graph.dim
    if (core & ~searched).sum() < _LEAST_BLOCK:
        return np.zeros(0, int)
    # Ties fall at random, so that the block is not a bunch of nodes at one place.
    scores = np.where(core, np.random.default_rng(0).uniform(0, 0.5, graph.count), -np.inf)
    chosen = [int((degrees * ~searched).argmax())]
    while len(chosen) < SMALL_NETWORK:
        scores[graph.incident_links(np.array(chosen[-1:]))[1]] += 1
        scores[chosen[-1]] = -np.inf
        if scores.max() < 1:
            break
        chosen.append(int(scores.argmax()))
    return np.sort(chosen)


def _least_height(sigma: float) -> float:
    """Return the height that a simplex needs: noise alone gives about sqrt(sigma * range)."""
    return min(1.5 * sigma**0.5, 0.4)


def _simplices(lengths: Floats) -> tuple[Floats, Floats]:
    """Lay out (S, dim + 1, dim + 1) distances. Returns the points and how thick each set is."""
    points = classical_mds(lengths, lengths.shape[1] - 1)
    return points, 1.2 * norms(points[:, :, -1])
