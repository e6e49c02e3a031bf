"""A network's ranged links in the form that the solver works on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from .network import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class RangeGraph:
    """Nodes 0 to count - 1 and their m ranged links.

    Lengths are in units of the median range, so no threshold of the solver depends on the unit.
    """

    dim: int
    count: int
    links: Ints
    """(m, 2)"""
    ranges: Floats
    """(m,)"""
    scales: Floats
    """(m,) each link's noise over that of a typical link."""
    heard: Ints
    """Sorted `pair_keys` of every pair that has a link, with or without a range."""

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(self.links.ravel(), minlength=self.count)

    def with_stays(self, links: Ints, lengths: Floats, scales: Floats) -> RangeGraph:
        """Return the graph with further links at the end, which stand for other evidence."""
        ranges, scales = np.append(self.ranges, lengths), np.append(self.scales, scales)
        return replace(self, links=np.vstack([self.links, links]), ranges=ranges, scales=scales)

    @property
    def connected(self) -> bool:
        return not components(self.links, self.count).any()

    @cached_property
    def _adjacency(self) -> tuple[Ints, Ints, Ints]:
        shortest_first = np.argsort(self.ranges, kind="stable")
        ends = self.links[shortest_first]
        order = np.argsort(ends.ravel(), kind="stable")
        starts = np.cumsum(self.degrees) - self.degrees
        return starts, ends[:, ::-1].ravel()[order], shortest_first[order // 2]

    def around(self, nodes: Ints, most: int | None = None) -> tuple[Ints, Ints, Ints]:
        """List the links of `nodes`, each node's shortest first and at most `most` of them.

        Returns three equally long arrays: the index into `nodes`, the neighbour and the link.
        """
        starts, neighbors, links = self._adjacency
        sizes = self.degrees[nodes] if most is None else np.minimum(self.degrees[nodes], most)
        owners = np.repeat(np.arange(len(nodes)), sizes)
        slots = np.arange(len(owners)) + (starts[nodes] - np.cumsum(sizes) + sizes)[owners]
        return owners, neighbors[slots], links[slots]

    def widen(self, nodes: Bools, hops: int) -> Bools:
        """Return the mask `nodes` with everything within `hops` links added."""
        nodes = nodes.copy()
        for _ in range(hops):
            nodes[self.around(np.flatnonzero(nodes))[1]] = True
        return nodes

    def hear(self, first: Ints, second: Ints) -> Bools:
        """Say for each pair whether it has a link."""
        return find(self.heard, pair_keys(first, second, self.count)) >= 0


def pair_keys(first: Ints, second: Ints, count: int) -> Ints:
    """Return one number for each unordered pair of nodes."""
    return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)


def find(table: Ints, keys: Ints) -> Ints:
    """Return the place of each key in a sorted table, or -1."""
    if not len(table):
        return np.full(keys.shape, -1)
    places = np.minimum(np.searchsorted(table, keys), len(table) - 1)
    return np.where(table[places] == keys, places, -1)


def incidence(links: Ints, count: int) -> csr_matrix:
    """Return the (m, count) matrix that takes values of nodes to first less second end of links."""
    entries = (np.tile([1.0, -1.0], len(links)), links.ravel(), 2 * np.arange(len(links) + 1))
    return csr_matrix(entries, (len(links), count))


def nearby_order(links: Ints, count: int) -> Ints:
    """Return the nodes in an order that keeps linked ones close together."""
    pattern = csr_matrix((np.ones(len(links), bool), tuple(links.T)), (count, count))
    return reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True)


def components(links: Ints, count: int) -> Ints:
    """Label each of `count` nodes with its connected component."""
    matrix = coo_matrix((np.ones(len(links), bool), (links[:, 0], links[:, 1])), (count, count))
    return connected_components(matrix, directed=False)[1]
