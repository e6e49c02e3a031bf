"""Embed the whole network anew, in one step, where growth by small steps has gone wrong.

One wrong join leaves a seam in a sparse network, and what grows on it cannot close that. It shows
as links that do not fit, or as nodes that lie close to several which they do not hear. The cure
is rank relaxation: parts slide past each other in an extra dimension, which is then pulled flat.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ...core.geometry import norms
from ...core.network import Bools, Floats, Ints
from ...core.range_graph import RangeGraph, components, incidence
from ...estimation.hypothesis import DECISIVE
from ...estimation.laplacian import laplacian_solver
from ...estimation.lbfgs import minimize
from ...estimation.mds import pivot_mds
from ..embedding import Embedding
from ..fit import RangeFit
from ..initialization.multistart import SMALL
from ..missing_links import missing_link_costs
from .refinement import Refined, refine
from .thresholds import SMALL_COMPONENT

_LARGE_NOISE = 0.08  # median ranges
_FEW_FAULTS = 0.01  # share of the links, below which even one that reads long is suspicious
_NODES_PER_STRAY = 2000  # a large embedding that is right still shows one sign in so many nodes
_PULLS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # on the extra dimension, against 1 for a link
_PUSH = 0.5  # on a pair that is too close to have no link
_STEPS = 25


def reembed(refined: Refined) -> Refined:
    """Return a likelier embedding if this one gives cause to look for one, and else this one."""
    if better := _from_path_lengths(refined.embedding):
        return refine(better)
    return _relax_rank(refined)


def _from_path_lengths(embedding: Embedding) -> Embedding | None:
    """Return the largest component as MDS embeds it, if the noise is large and that fits better.

    Very noisy ranges fold under small steps, since no mirror is ever clear.
    """
    graph, noise, main = embedding.graph, embedding.noise, _main(embedding)
    if noise.sigma < _LARGE_NOISE or main.sum() < SMALL_COMPONENT:
        return None
    part, trial = graph.subgraph(np.flatnonzero(main)), embedding.copy()
    if not part.connected:
        return None
    trial.positions[main] = pivot_mds(part.links, part.count, part.ranges, graph.dim)
    RangeFit(trial, main).run(12, soft=True)
    links = np.flatnonzero(main[graph.links].all(axis=1))
    before, after = (
        noise.costs(one.residuals(links)[1], noise.sigma * part.scales).sum()
        for one in (embedding, trial)
    )
    return trial if after < before - DECISIVE else None


def _relax_rank(refined: Refined) -> Refined:
    """Return a likelier embedding if this one contradicts itself and there is one, or else this."""
    embedding = refined.embedding
    graph, main = embedding.graph, _main(embedding)
    if not (main.sum() > SMALL and _contradicts_itself(embedding)):
        return refined
    labels = components(graph.links, graph.count)
    reached = labels == labels[main.argmax()]
    for nodes, start in ((main, embedding.positions[main]), (reached, None)):
        trial = embedding.copy()
        trial.positions[main] = _lift_and_flatten(graph, nodes, start)[main[nodes]]
        fit = RangeFit(trial, main)
        fit.run(3, believed=np.ones(len(fit.links), bool))
        rival = refine(trial)
        if _margin(rival.embedding, refined.embedding) > DECISIVE:
            refined = rival
            if not _contradicts_itself(refined.embedding):
                break
    return refined


def _main(embedding: Embedding) -> Bools:
    return np.isfinite(embedding.main_positions()[:, 0])


def _reach(graph: RangeGraph) -> float:
    return float(np.quantile(graph.ranges, 0.97))


def _unheard(graph: RangeGraph, nodes: Ints, points: Floats, within: float) -> Ints:
    """Return the pairs (k, 2) of rows of `points` that lie this close and have no link."""
    pairs = cKDTree(points).query_pairs(within, output_type="ndarray")
    return pairs[graph.unheard(*nodes[pairs].T)]


def _contradicts_itself(embedding: Embedding) -> bool:
    graph, noise, main = embedding.graph, embedding.noise, _main(embedding)
    links, nodes = np.flatnonzero(main[graph.links].all(axis=1)), np.flatnonzero(main)
    errors = embedding.residuals(links)[1]
    misfits = noise.weights(errors, noise.cautious_sigma * graph.scales[links]) < 0.1
    signs = misfits.sum() if misfits.mean() < _FEW_FAULTS else (errors[misfits] < 0).sum() - 1
    pairs = _unheard(graph, nodes, embedding.positions[nodes], 0.9 * _reach(graph))
    deaf = np.bincount(pairs.ravel(), minlength=len(nodes))
    by_chance = deaf.mean() + 5 * np.sqrt(deaf.mean()) + 1  # where links are lost at random
    return bool(max(signs, 0) + (deaf > by_chance).sum() > len(nodes) // _NODES_PER_STRAY)


def _lift_and_flatten(graph: RangeGraph, inside: Bools, start: Floats | None) -> Floats:
    """Lay out connected nodes by their links and missing links, from a start or from paths.

    Parts slide past each other in a extra dimension, which is slowly pulled flat.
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
        unheard = _unheard(graph, nodes, points, 1.3 * reach)
        gradient = _gradient(len(nodes), ends, ranges, unheard, reach, pull)
        points = minimize(gradient, points, solve, _STEPS, reach / 2)
    return points[:, :-1]


def _gradient(
    count: int, ends: Ints, ranges: Floats, unheard: Ints, reach: float, pull: float
) -> Callable[[Floats], Floats]:
    """Links keep their length, unheard pairs their distance, and the last axis goes to 0."""
    differences = incidence(np.vstack([ends, unheard]), count)
    sums, lengths = differences.T, np.append(ranges, np.full(len(unheard), reach))

    def gradient(at: Floats) -> Floats:
        offsets = differences @ at
        strains = 1 - lengths / (norms(offsets) + 1e-9)
        strains[len(ends) :] = _PUSH * np.minimum(strains[len(ends) :], 0)
        forces = sums @ (offsets * strains[:, None])
        forces[:, -1] += pull * at[:, -1]
        return forces

    return gradient


def _margin(rival: Embedding, embedding: Embedding) -> float:
    """Return by how much the rival costs less, over the nodes that both have placed."""
    graph, noise, shared = embedding.graph, embedding.noise, _main(rival) & _main(embedding)
    links = np.flatnonzero(shared[graph.links].all(axis=1))
    sigmas = noise.cautious_sigma * graph.scales[links]
    costs = missing_link_costs(
        graph, np.stack([rival.positions, embedding.positions]), noise, shared
    )
    costs += [noise.costs(one.residuals(links)[1], sigmas).sum() for one in (rival, embedding)]
    return float(costs[1] - costs[0])
