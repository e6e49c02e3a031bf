"""One wrong join leaves a seam in a sparse network, and what grows on it cannot close that.

It shows as links that do not fit, or as nodes that lie close to several which they do not hear.
The whole network is then laid out once more, in one step, and the likelier layout stands.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..core.geometry import norms
from ..core.network import Bools, Floats, Ints
from ..core.range_graph import RangeGraph, components, incidence
from ..estimation.laplacian import laplacian_solver
from ..estimation.lbfgs import minimize
from ..estimation.mds import pivot_mds
from .layout import Layout
from .least_squares import RangeFit
from .noise import DECISIVE
from .reach import missing_link_costs
from .settling import Settled, settle
from .small import SMALL

_FEW_FAULTS = 0.01  # share of the links, below which even one that reads long is suspicious
_NODES_PER_STRAY = 2000  # a large layout that is right still shows one sign in so many nodes
_PULLS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # on the spare dimension, against 1 for a link
_PUSH = 0.5  # on a pair that is too close to have no link
_STEPS = 25


def reconsidered(settled: Settled) -> Settled:
    """Return a likelier layout if this one contradicts itself and there is one, or else this."""
    layout = settled.layout
    graph, main = layout.graph, _main(layout)
    if not (main.sum() > SMALL and _contradicts_itself(layout)):
        return settled
    labels = components(graph.links, graph.count)
    reached = labels == labels[main.argmax()]
    for nodes, start in ((main, layout.positions[main]), (reached, None)):
        trial = layout.copy()
        trial.positions[main] = _spread(graph, nodes, start)[main[nodes]]
        fit = RangeFit(trial, main)
        fit.run(3, believed=np.ones(len(fit.links), bool))
        rival = settle(trial)
        if _lead(rival.layout, settled.layout) > DECISIVE:
            settled = rival
            if not _contradicts_itself(settled.layout):
                break
    return settled


def _main(layout: Layout) -> Bools:
    return np.isfinite(layout.main_positions()[:, 0])


def _reach(graph: RangeGraph) -> float:
    return float(np.quantile(graph.ranges, 0.97))


def _unheard(graph: RangeGraph, nodes: Ints, points: Floats, within: float) -> Ints:
    """Return the pairs (k, 2) of rows of `points` that lie this close and have no link."""
    pairs = cKDTree(points).query_pairs(within, output_type="ndarray")
    return pairs[graph.unheard(*nodes[pairs].T)]


def _contradicts_itself(layout: Layout) -> bool:
    graph, noise, main = layout.graph, layout.noise, _main(layout)
    links, nodes = np.flatnonzero(main[graph.links].all(axis=1)), np.flatnonzero(main)
    errors = layout.measure(links)[1]
    misfits = noise.trust(errors, noise.cautious_sigma * graph.scales[links]) < 0.1
    signs = misfits.sum() if misfits.mean() < _FEW_FAULTS else (errors[misfits] < 0).sum() - 1
    pairs = _unheard(graph, nodes, layout.positions[nodes], 0.9 * _reach(graph))
    deaf = np.bincount(pairs.ravel(), minlength=len(nodes))
    by_chance = deaf.mean() + 5 * np.sqrt(deaf.mean()) + 1  # where links are lost at random
    return bool(max(signs, 0) + (deaf > by_chance).sum() > len(nodes) // _NODES_PER_STRAY)


def _spread(graph: RangeGraph, inside: Bools, start: Floats | None) -> Floats:
    """Lay out connected nodes by their links and missing links, from a start or from paths.

    Parts slide past each other in a spare dimension, which is slowly pulled flat.
    """
    nodes, links = np.flatnonzero(inside), inside[graph.links].all(axis=1)
    ends, ranges = (np.cumsum(inside) - 1)[graph.links[links]], graph.ranges[links]
    if start is None:
        points = pivot_mds(ends, len(nodes), ranges, graph.dim + 1)
    else:
        points = np.column_stack([start, np.random.default_rng(0).normal(0, 0.1, len(nodes))])
    solve = laplacian_solver(ends, np.ones(len(ends)), np.full(len(nodes), 1e-3))
    reach = _reach(graph)
    for pull in _PULLS:
        strangers = _unheard(graph, nodes, points, 1.3 * reach)
        gradient = _gradient(len(nodes), ends, ranges, strangers, reach, pull)
        points = minimize(gradient, points, solve, _STEPS, reach / 2)
    return points[:, :-1]


def _gradient(
    count: int, ends: Ints, ranges: Floats, strangers: Ints, reach: float, pull: float
) -> Callable[[Floats], Floats]:
    """Links keep their length, strangers their distance, and the last axis is pulled to 0."""
    differences = incidence(np.vstack([ends, strangers]), count)
    sums, lengths = differences.T, np.append(ranges, np.full(len(strangers), reach))

    def gradient(at: Floats) -> Floats:
        offsets = differences @ at
        strains = 1 - lengths / (norms(offsets) + 1e-9)
        strains[len(ends) :] = _PUSH * np.minimum(strains[len(ends) :], 0)
        forces = sums @ (offsets * strains[:, None])
        forces[:, -1] += pull * at[:, -1]
        return forces

    return gradient


def _lead(rival: Layout, layout: Layout) -> float:
    """Return by how much the rival costs less, over the nodes that both have placed."""
    graph, noise, shared = layout.graph, layout.noise, _main(rival) & _main(layout)
    links = np.flatnonzero(shared[graph.links].all(axis=1))
    sigmas = noise.cautious_sigma * graph.scales[links]
    costs = missing_link_costs(graph, np.stack([rival.positions, layout.positions]), noise, shared)
    costs += [noise.costs(one.measure(links)[1], sigmas).sum() for one in (rival, layout)]
    return float(costs[1] - costs[0])
