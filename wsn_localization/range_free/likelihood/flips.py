"""Candidates for flip ambiguities: flaps, which only a small vertex cut joins to the anchors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...core.geometry import extents, norms, reflection_through
from ...core.network import Floats, Ints
from ...estimation.laplacian import adjacency, laplacian_solver
from ..connectivity import Connectivity

_EXTRA_CUT_NODES = 2  # beyond the `dim` that a mirror leaves in place
_MOST_DEPTH = 3  # of flaps within flaps; each layer costs two descents
_HINGE = 0.15  # radii: a cut this narrow does not stop its flap from swinging
_SWING = 0.7  # radians by which it may swing before missing links stop it
_ABSORBING = 1e4  # weight that makes a node end a random walk


@dataclass(frozen=True, eq=False)
class Flap:
    """`nodes` whose only links to the rest of the network end in the `cut`."""

    nodes: Ints
    cut: Ints


def flap_layers(observed: Connectivity) -> list[list[Flap]]:
    """Return the flaps without an anchor, outermost first. Those of one layer are disjoint."""
    depths = np.zeros(observed.count, int)
    layers: list[list[Flap]] = [[] for _ in range(_MOST_DEPTH)]
    for flap in sorted(_narrow_cuts(observed), key=lambda one: -len(one.nodes)):
        depth = depths[flap.nodes].max()
        if depth < _MOST_DEPTH:
            layers[depth].append(flap)
            depths[flap.nodes] = depth + 1
    return [layer for layer in layers if layer]


def reflect_flaps(positions: Floats, flaps: list[Flap], *, sideways: bool) -> Floats:
    """Reflect each flap across its cut, or swap its left and right as seen from the cut."""
    result = positions.copy()
    for flap in flaps:
        centre = positions[flap.cut].mean(axis=0)
        cut = positions[flap.cut] - centre
        outwards = positions[flap.nodes].mean(axis=0) - centre
        scatter = cut.T @ cut + np.outer(outwards, outwards) * (1e3 if sideways else -1e-3)
        result[flap.nodes] = reflection_through(centre, scatter)(positions[flap.nodes])
    return result


def hinge_ambiguities(positions: Floats, layers: list[list[Flap]], radius: float) -> Floats:
    """Return how far (n,) each node may swing about a cut that is a mere hinge."""
    distances = np.zeros(len(positions))
    for flap in chain.from_iterable(layers):
        cut = positions[flap.cut]
        if extents(cut)[1] < _HINGE * radius:
            arms = norms(positions[flap.nodes] - cut.mean(axis=0))
            distances[flap.nodes] = np.maximum(distances[flap.nodes], _SWING * arms)
    return distances


def _narrow_cuts(observed: Connectivity) -> Iterator[Flap]:
    """Grow regions node by node, from those farthest from any anchor, and merge them as they meet.

    A region is yielded when the size of its vertex cut has a small local minimum.
    """
    graph = adjacency(observed.links, observed.count)
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    widest = observed.dim + _EXTRA_CUT_NODES
    regions: dict[int, _Region] = {}
    for node in _farthest_first(observed):
        around = neighbours[starts[node] : starts[node + 1]]
        joined = [one for one in dict.fromkeys(map(regions.get, around)) if one]
        narrow = [(one, len(one.nodes), list(one.cut)) for one in joined if one.narrowing]
        region = max(joined, key=lambda one: len(one.nodes)) if joined else _Region([], set())
        before = len(region.cut) if len(joined) == 1 else widest + 1
        for other in [*(one for one in joined if one is not region), _Region([node], set())]:
            region.nodes += other.nodes
            region.cut |= other.cut
            regions.update(dict.fromkeys(other.nodes, region))
        region.cut.update(one for one in around if one not in regions)
        region.cut.discard(node)
        region.narrowing = len(region.cut) <= min(before, widest)
        for one, size, cut in narrow:
            if len(region.cut) > len(cut):
                yield Flap(np.array(one.nodes[:size]), np.array(cut))
    for region in dict.fromkeys(regions.values()):
        if region.narrowing and len(observed.anchors):
            yield Flap(np.array(region.nodes), np.array(list(region.cut)))


@dataclass(eq=False)
class _Region:
    """Connected nodes that have been visited, and their neighbours that have not."""

    nodes: list[int]
    cut: set[int]
    narrowing: bool = False


def _farthest_first(observed: Connectivity) -> list[int]:
    """Order the nodes by the mean hitting time of a random walk from them to an anchor."""
    held = ~observed.free
    if not held.any():
        held[observed.degrees.argmax()] = True
    solve = laplacian_solver(observed.links, np.ones(len(observed.links)), _ABSORBING * held)
    order = np.argsort(-solve(observed.degrees), kind="stable")
    return list(order[~held[order]].tolist())
