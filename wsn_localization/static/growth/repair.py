"""Repair an embedding in which stitching or growth has gone wrong.

One wrong join leaves a seam in a sparse network, and what grows on it cannot close that. It shows
as links that do not fit, or as nodes that lie close to several which they do not hear. One cure
is rank relaxation: parts slide past each other in an extra dimension, which is then pulled flat.
The other is to cut the seam out and grow across it again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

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
from ..initialization.multistart import SMALL_NETWORK
from ..missing_links import missing_link_costs
from .incremental import unplace
from .refinement import RefinedFit, refine
from .thresholds import SMALL_COMPONENT

_LARGE_NOISE = 0.08  # median ranges, from which on no mirror image is clearly ruled out
_FEW_FAULTS = 0.01  # share of the links, below which even one that reads long is suspicious
_NODES_PER_SIGN = 2000  # a large embedding that is right still shows one sign in so many nodes
_PENALTIES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # on the extra dimension, against 1 for a link
_REPULSION = 0.5  # on a pair that is too close to have no link
_STEPS = 25  # of L-BFGS, for each penalty
_LEAST_KEPT = 0.95  # share of the placed nodes that a repair must place again


def reembed(refined: RefinedFit) -> RefinedFit:
    """Return a likelier embedding if this one gives cause to look for one, and else this one."""
    if better := _from_path_lengths(refined.embedding):
        return refine(better)
    return _repaired(refined)


def _from_path_lengths(embedding: Embedding) -> Embedding | None:
    """Return the largest component as MDS embeds it, if the noise is large and that fits better.

    Very noisy ranges fold under small steps, since no mirror is ever clear.
    """
    graph = embedding.graph
    noise = embedding.noise
    main = _main(embedding)
    if noise.sigma < _LARGE_NOISE or main.sum() < SMALL_COMPONENT:
        return None
    part = graph.subgraph(np.flatnonzero(main))
    trial = embedding.copy()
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


def _repaired(refined: RefinedFit) -> RefinedFit:
    """Return a likelier embedding if this one contradicts itself and there is one, or else this."""
    embedding = refined.embedding
    if (
        _main(embedding).sum() <= SMALL_NETWORK
        or not (suspects := _contradictions(embedding)).any()
    ):
        return refined
    for trial in _repairs(embedding, suspects):
        rival = refine(trial)
        complete = _main(rival.embedding).sum() >= _LEAST_KEPT * _main(refined.embedding).sum()
        if complete and _margin(rival.embedding, refined.embedding) > DECISIVE:
            refined = rival
            if not _contradictions(refined.embedding).any():
                break
    return refined


def _repairs(embedding: Embedding, suspects: Bools) -> Iterator[Embedding]:
    """Yield new starts: relaxed from here, relaxed from path lengths, and cut back to regrow."""
    graph = embedding.graph
    main = _main(embedding)
    labels = components(graph.links, graph.count)
    for nodes, start in (
        (main, embedding.positions[main]),
        (labels == labels[main.argmax()], None),
    ):
        trial = embedding.copy()
        trial.positions[main] = _rank_relaxation(graph, nodes, start)[main[nodes]]
        fit = RangeFit(trial, main)
        fit.run(3, forced_inliers=np.ones(len(fit.links), bool))
        yield trial
    sound = main & ~graph.within_hops(suspects, 1)
    if sound.sum() > SMALL_COMPONENT:
        labels = components(graph.links[sound[graph.links].all(axis=1)], graph.count)
        trial = embedding.copy()
        unplace(trial, np.flatnonzero(main & (labels != np.bincount(labels[sound]).argmax())))
        yield trial


def _main(embedding: Embedding) -> Bools:
    """Mark (n,) the nodes of the highest component."""
    return np.isfinite(embedding.main_positions()[:, 0])


def _reach(graph: RangeGraph) -> float:
    """Return how far the radios reach, leaving out the few longest ranges."""
    return float(np.quantile(graph.ranges, 0.97))


def _unheard(graph: RangeGraph, nodes: Ints, points: Floats, within: float) -> Ints:
    """Return the pairs (k, 2) of rows of `points` that lie this close and have no link."""
    pairs = cKDTree(points).query_pairs(within, output_type="ndarray")
    return pairs[graph.unheard(*nodes[pairs].T)]


def _contradictions(embedding: Embedding) -> Bools:
    """Mark (n,) the nodes at a seam or in an overlap; none if chance explains all such signs."""
    graph = embedding.graph
    main = _main(embedding)
    links, nodes = np.flatnonzero(main[graph.links].all(axis=1)), np.flatnonzero(main)
    errors = embedding.residuals(links)[1]
    misfits = embedding.inlier_weights(links) < 0.1
    signs = misfits.sum() if misfits.mean() < _FEW_FAULTS else (errors[misfits] < 0).sum() - 1
    pairs = _unheard(graph, nodes, embedding.positions[nodes], 0.9 * _reach(graph))
    unheard = np.bincount(pairs.ravel(), minlength=len(nodes))
    by_chance = unheard.mean() + 5 * np.sqrt(unheard.mean()) + 1  # where links are lost at random
    suspects = np.zeros(graph.count, bool)
    if max(signs, 0) + (unheard > by_chance).sum() > len(nodes) // _NODES_PER_SIGN:
        telling = misfits if misfits.mean() < _FEW_FAULTS else misfits & (errors < 0)
        suspects[graph.links[links[telling]]] = suspects[nodes[unheard > by_chance]] = True
    return suspects


def _rank_relaxation(graph: RangeGraph, inside: Bools, start: Floats | None) -> Floats:
    """Embed the connected nodes `inside` (n,) by rank relaxation. Return positions (k, dim).

    It starts from `start` (k, dim), or else from MDS. Parts slide past each other in an extra
    dimension, which a growing penalty removes.
    """
    nodes = np.flatnonzero(inside)
    links = inside[graph.links].all(axis=1)
    ends = (np.cumsum(inside) - 1)[graph.links[links]]
    ranges = graph.ranges[links]
    if start is None:
        points = pivot_mds(ends, len(nodes), ranges, graph.dim + 1)
    else:
        points = np.column_stack([start, np.random.default_rng(0).normal(0, 0.1, len(nodes))])
    solve = laplacian_solver(ends, np.ones(len(ends)), np.full(len(nodes), 1e-3))
    reach = _reach(graph)
    for penalty in _PENALTIES:
        unheard = _unheard(graph, nodes, points, 1.3 * reach)
        gradient = _gradient(len(nodes), ends, ranges, unheard, reach, penalty)
        points = minimize(gradient, points, solve, _STEPS, reach / 2)
    return points[:, :-1]


def _gradient(
    count: int, ends: Ints, ranges: Floats, unheard: Ints, reach: float, penalty: float
) -> Callable[[Floats], Floats]:
    """Return the gradient of the stress, with a repulsion of unheard pairs and the penalty."""
    differences = incidence(np.vstack([ends, unheard]), count)
    sums = differences.T
    lengths = np.append(ranges, np.full(len(unheard), reach))

    def gradient(at: Floats) -> Floats:
        offsets = differences @ at
        strains = 1 - lengths / (norms(offsets) + 1e-9)
        strains[len(ends) :] = _REPULSION * np.minimum(strains[len(ends) :], 0)
        forces = sums @ (offsets * strains[:, None])
        forces[:, -1] += penalty * at[:, -1]
        return forces

    return gradient


def _margin(rival: Embedding, embedding: Embedding) -> float:
    """Return by how much the rival costs less, over the nodes that both have placed."""
    graph = embedding.graph
    noise = embedding.noise
    shared = _main(rival) & _main(embedding)
    links = np.flatnonzero(shared[graph.links].all(axis=1))
    sigmas = noise.cautious_sigma * graph.scales[links]
    costs = missing_link_costs(
        graph, np.stack([rival.positions, embedding.positions]), noise, shared
    )
    costs += [noise.costs(one.residuals(links)[1], sigmas).sum() for one in (rival, embedding)]
    return float(costs[1] - costs[0])
