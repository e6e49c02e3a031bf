"""Groups of nodes that hang on the rest by a narrow neck, and so might be mirrored."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..core.geometry import extents, norms
from ..core.network import Floats, Ints
from .evidence import Evidence
from .graph import adjacency, laplacian_solver

_EXTRA_NECK_NODES = 2  # beyond the `dim` that a mirror leaves in place
_MOST_DEPTH = 3
_HINGE = 0.15  # radii: a neck this narrow does not stop its pocket from swinging
_SWING = 0.7  # radians
_HELD = 1e4


@dataclass(frozen=True, eq=False)
class Pocket:
    """`nodes` whose only links to the rest of the network end in the `neck`."""

    nodes: Ints
    neck: Ints


def pocket_layers(evidence: Evidence) -> list[list[Pocket]]:
    """Return the pockets without an anchor, outermost first. Those of one layer are disjoint."""
    depths = np.zeros(evidence.count, int)
    layers: list[list[Pocket]] = [[] for _ in range(_MOST_DEPTH)]
    for pocket in sorted(_narrowest(evidence), key=lambda one: -len(one.nodes)):
        depth = depths[pocket.nodes].max()
        if depth < _MOST_DEPTH:
            layers[depth].append(pocket)
            depths[pocket.nodes] = depth + 1
    return [layer for layer in layers if layer]


def mirrored(positions: Floats, pockets: list[Pocket], *, sideways: bool) -> Floats:
    """Fold each pocket over its neck, or swap its left and right as seen from the neck."""
    result = positions.copy()
    for pocket in pockets:
        centre = positions[pocket.neck].mean(axis=0)
        neck, offsets = positions[pocket.neck] - centre, positions[pocket.nodes] - centre
        outwards = offsets.mean(axis=0)
        scatter = neck.T @ neck + np.outer(outwards, outwards) * (1e3 if sideways else -1e-3)
        normal = np.linalg.eigh(scatter)[1][:, 0]
        result[pocket.nodes] -= 2 * np.outer(offsets @ normal, normal)
    return result


def swings(positions: Floats, layers: list[list[Pocket]], radius: float) -> Floats:
    """Return how far (n,) each node may swing about a neck that is a mere hinge."""
    distances = np.zeros(len(positions))
    for pocket in chain.from_iterable(layers):
        neck = positions[pocket.neck]
        if extents(neck)[1] < _HINGE * radius:
            arms = norms(positions[pocket.nodes] - neck.mean(axis=0))
            distances[pocket.nodes] = np.maximum(distances[pocket.nodes], _SWING * arms)
    return distances


def _narrowest(evidence: Evidence) -> Iterator[Pocket]:
    """Flood the network from the nodes farthest from any anchor, and yield each narrow place."""
    graph = adjacency(evidence.links, evidence.count)
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    widest = evidence.dim + _EXTRA_NECK_NODES
    pools: dict[int, _Pool] = {}
    for node in _farthest_first(evidence):
        around = neighbours[starts[node] : starts[node + 1]]
        joined = [one for one in dict.fromkeys(map(pools.get, around)) if one]
        narrow = [(one, len(one.nodes), list(one.neck)) for one in joined if one.narrowing]
        pool = max(joined, key=lambda one: len(one.nodes)) if joined else _Pool([], set())
        before = len(pool.neck) if len(joined) == 1 else widest + 1
        for other in [*(one for one in joined if one is not pool), _Pool([node], set())]:
            pool.nodes += other.nodes
            pool.neck |= other.neck
            pools.update(dict.fromkeys(other.nodes, pool))
        pool.neck.update(one for one in around if one not in pools)
        pool.neck.discard(node)
        pool.narrowing = len(pool.neck) <= min(before, widest)
        for one, size, neck in narrow:
            if len(pool.neck) > len(neck):
                yield Pocket(np.array(one.nodes[:size]), np.array(neck))
    for pool in dict.fromkeys(pools.values()):
        if pool.narrowing and len(evidence.anchors):
            yield Pocket(np.array(pool.nodes), np.array(list(pool.neck)))


@dataclass(eq=False)
class _Pool:
    """Flooded nodes that are linked, and their dry neighbours."""

    nodes: list[int]
    neck: set[int]
    narrowing: bool = False


def _farthest_first(evidence: Evidence) -> list[int]:
    """Order the nodes by the time that a random walk takes from them to an anchor."""
    held = ~evidence.free
    if not held.any():
        held[evidence.degrees.argmax()] = True
    solve = laplacian_solver(evidence.links, np.ones(len(evidence.links)), _HELD * held)
    order = np.argsort(-solve(evidence.degrees), kind="stable")
    return list(order[~held[order]].tolist())
