"""Missing links as evidence: nodes that would sit close together yet do not hear each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..core.geometry import norms, pair_distances
from ..core.network import Bools, Floats, Ints
from ..core.range_graph import RangeGraph
from ..core.significance import INLIER_SIGMAS
from .embedding import UNPLACED, Embedding
from .noise import NoiseModel

_BINS = 40  # of distance, up to the longest links
_SAMPLE = 1500  # nodes whose surroundings the table is learned from
_FURTHER = np.arange(5.0)[:, None]  # sigmas by which a pair may be further apart than it seems
_APART = 1e6  # how far the components are set from each other in the k-d tree


@dataclass(frozen=True, eq=False)
class MissingLinks:
    """The cost of a missing link at each distance, as this network's own links show it.

    With disc-like radios one missing link can settle a mirror. Among walls it says little.
    """

    distances: Floats
    costs: Floats

    @staticmethod
    def learn(embedding: Embedding) -> MissingLinks:
        """Count the pairs with and without a link inside the components."""
        graph = embedding.graph
        inner = embedding.internal_links()
        if not inner.any():
            return MissingLinks(np.array([0.0, 1.0]), np.zeros(2))
        lengths = pair_distances(graph.links[inner], embedding.positions)
        farthest = 1.1 * float(np.quantile(lengths, 0.99)) + 1e-9
        index = ComponentTree(embedding)
        sample = index.nodes[:: -(-len(index.nodes) // _SAMPLE)]
        most = int(min(3 * np.quantile(graph.degrees[sample], 0.9) + 8, 200))
        gaps, others = index.near(
            embedding.positions[sample], embedding.components[sample], farthest, most
        )
        rows, columns = np.nonzero((others >= 0) & (others != sample[:, None]))
        nodes, others = sample[rows], others[rows, columns]
        # Anchors often do not range each other, and no decision hangs on such a pair.
        counted = graph.could_hear(nodes, others) & ~(
            embedding.is_anchor[nodes] & embedding.is_anchor[others]
        )
        shares = counted * np.where(np.isin(others, sample), 0.5, 1.0)
        bins = np.minimum(gaps[rows, columns] / farthest * _BINS, _BINS - 1).astype(int)
        pairs = np.bincount(bins, shares, _BINS)
        missing = np.bincount(bins, shares * ~graph.linked(nodes, others), _BINS)
        costs = -2 * np.log(_isotonic_shares(missing, pairs))
        return MissingLinks((np.arange(_BINS + 1) + 0.5) * farthest / _BINS, np.append(costs, 0))

    def cost(
        self, index: ComponentTree, nodes: Ints, components: Ints, points: Floats, sigmas: Floats
    ) -> Floats:
        """Return the cost of each missing link, (..., k), were `nodes` at `points` in `components`.

        `sigmas` is how far off each point may be. All but `points` broadcast to its leading shape.
        The cost is a profile likelihood: the least, over the true distances of a pair, of the cost
        at that distance and the squared sigmas that it takes to get there.
        """
        gaps, others = index.near(
            points, components, float(self.distances[-1]), 8 * points.shape[-1]
        )
        own = np.broadcast_to(nodes[..., None], others.shape)
        absent = (others >= 0) & (others != own)
        absent[absent] = index.embedding.graph.unheard(own[absent], others[absent])
        variances = np.broadcast_to(sigmas[..., None] ** 2, others.shape)[absent]
        errors = np.sqrt(variances + index.embedding.local_variances(others[absent]))
        distances = gaps[absent] + _FURTHER * errors
        costs = np.zeros(others.shape)
        costs[absent] = (np.interp(distances, self.distances, self.costs) + _FURTHER**2).min(axis=0)
        return costs


def pooled_cost(costs: Floats) -> Floats:
    """Combine the costs (..., k) of missing links into (...), allowing for their correlation.

    One wall hides many neighbours, so k equal costs count as sqrt(k) of them and not as k.
    """
    return np.sqrt(costs.sum(axis=-1) * costs.max(axis=-1, initial=0))


def missing_link_costs(graph: RangeGraph, fits: Floats, noise: NoiseModel, placed: Bools) -> Floats:
    """Return what the placed pairs without a link cost each of (S, n, dim) fits.

    The fit that keeps them furthest apart shows the radios' reach, and costs 0.
    """
    nodes = np.flatnonzero(placed)
    within = 1.5 * float(np.quantile(graph.ranges, 0.99))
    close = np.vstack([cKDTree(f[nodes]).query_pairs(within, output_type="ndarray") for f in fits])
    first, second = nodes[np.array(np.divmod(np.unique(close @ (len(nodes), 1)), len(nodes)))]
    absent = graph.unheard(first, second)
    gaps = norms(fits[:, first[absent]] - fits[:, second[absent]])
    sparsest = (np.maximum(1 - gaps, 0) ** 2).sum(axis=1).argmin()
    missing = MissingLinks.learn(
        Embedding(graph, fits[sparsest], np.where(placed, 1, UNPLACED), noise)
    )
    costs = np.interp(gaps + INLIER_SIGMAS * noise.cautious_sigma, missing.distances, missing.costs)
    extra = costs - costs[sparsest]
    return pooled_cost(np.maximum(extra, 0)) - pooled_cost(np.maximum(-extra, 0))


class ComponentTree:
    """A k-d tree of the placed nodes, by component. It is stale once the embedding changes."""

    def __init__(self, embedding: Embedding) -> None:
        self.embedding = embedding
        self.nodes = np.flatnonzero(embedding.components != UNPLACED)
        points = np.column_stack([embedding.positions, _APART * embedding.components])[self.nodes]
        self._tree = cKDTree(points, balanced_tree=False, compact_nodes=False)

    def near(
        self, points: Floats, components: Ints, radius: float, most: int
    ) -> tuple[Floats, Ints]:
        """Return distances to, and indices of, the `most` nearest nodes; -1 pads."""
        level = np.broadcast_to(_APART * components, points.shape[:-1])[..., None]
        query = np.concatenate([points, level], axis=-1)
        gaps, found = self._tree.query(query, most, distance_upper_bound=min(radius, _APART / 2))
        return gaps, np.append(self.nodes, -1)[found]


def _isotonic_shares(missing: Floats, pairs: Floats) -> Floats:
    """Return the share (bins,) of missing links by isotonic regression on the distance.

    This is the pool-adjacent-violators algorithm, which SciPy has only from version 1.12.
    """
    pools: list[tuple[float, float, int]] = []
    for lost, total in zip(missing.tolist(), pairs.tolist()):
        width = 1
        while pools and pools[-1][0] * total >= lost * pools[-1][1]:
            more_lost, more_total, more_width = pools.pop()
            lost, total, width = lost + more_lost, total + more_total, width + more_width
        pools.append((lost, total, width))
    lost_sums, totals, widths = np.array(pools).T
    shares = np.repeat((lost_sums + 0.5) / (totals + 0.5), widths.astype(int))
    return np.maximum.accumulate(shares)
