"""A network's ranged links in the form that the solver works on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.spatial import cKDTree

from .geometry import pair_distances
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
        """(n,) the number of each node's links."""
        return np.bincount(self.links.ravel(), minlength=self.count)

    def residuals(self, positions: Floats) -> Floats:
        """Return each link's measured less fitted range (..., m) at positions (..., n, dim)."""
        return self.ranges - pair_distances(self.links, positions)

    def with_virtual_links(self, links: Ints, lengths: Floats, scales: Floats) -> RangeGraph:
        """Return the graph with further links at the end, which stand for other evidence."""
        ranges, scales = np.append(self.ranges, lengths), np.append(self.scales, scales)
        return replace(self, links=np.vstack([self.links, links]), ranges=ranges, scales=scales)

    def with_links_beyond(self, other: RangeGraph) -> RangeGraph:
        """Return the graph with the virtual links that `other` has after these links."""
        extra = slice(len(self.links), None)
        if len(other.links) == len(self.links):
            return self
        return self.with_virtual_links(other.links[extra], other.ranges[extra], other.scales[extra])

    @property
    def connected(self) -> bool:
        """Whether the links join all nodes."""
        return not components(self.links, self.count).any()

    @cached_property
    def _adjacency(self) -> tuple[Ints, Ints, Ints]:
        shortest_first = np.argsort(self.ranges, kind="stable")
        ends = self.links[shortest_first]
        order = np.argsort(ends.ravel(), kind="stable")
        starts = np.cumsum(self.degrees) - self.degrees
        return starts, ends[:, ::-1].ravel()[order], shortest_first[order // 2]

    def incident_links(self, nodes: Ints, most: int | None = None) -> tuple[Ints, Ints, Ints]:
        """List the links of `nodes`, each node's shortest first and at most `most` of them.

        Returns three equally long arrays: the index into `nodes`, the neighbour and the link.
        """
        starts, neighbors, links = self._adjacency
        sizes = self.degrees[nodes] if most is None else np.minimum(self.degrees[nodes], most)
        owners = np.repeat(np.arange(len(nodes)), sizes)
        slots = np.arange(len(owners)) + (starts[nodes] - np.cumsum(sizes) + sizes)[owners]
        return owners, neighbors[slots], links[slots]

    def within_hops(self, nodes: Bools, hops: int) -> Bools:
        """Return the mask `nodes` with everything within `hops` links added."""
        nodes = nodes.copy()
        for _ in range(hops):
            nodes[self.incident_links(np.flatnonzero(nodes))[1]] = True
        return nodes

    def linked(self, first: Ints, second: Ints) -> Bools:
        """Say for each pair of nodes whether it has a link, with or without a range."""
        return sorted_index(self.heard, pair_keys(first, second, self.count)) >= 0

    @cached_property
    def sides(self) -> Ints:
        """(n,) 0 or 1 in a bipartite part, such as beacons and tags; -1 for the other nodes."""
        own, opposite = bipartite_sides(self.links, self.count)
        return np.where((own == opposite) | (self.degrees == 0), -1, own < opposite)

    def could_hear(self, first: Ints, second: Ints) -> Bools:
        """Say for each pair whether a link is to be expected at all: tags do not range tags."""
        return (self.sides[first] < 0) | (self.sides[first] != self.sides[second])

    def unheard(self, first: Ints, second: Ints) -> Bools:
        """Say for each pair whether it could have a link and has none."""
        return self.could_hear(first, second) & ~self.linked(first, second)

    def subgraph(self, nodes: Ints) -> RangeGraph:
        """Return the graph among these sorted nodes, numbered from 0."""
        index = np.full(self.count, -1)
        index[nodes] = np.arange(len(nodes))
        kept = (index[self.links] >= 0).all(axis=1)
        pairs = index[np.column_stack(np.divmod(self.heard, self.count))]
        first, second = pairs[(pairs >= 0).all(axis=1)].T
        heard = pair_keys(first, second, len(nodes))
        links = index[self.links[kept]]
        return RangeGraph(self.dim, len(nodes), links, self.ranges[kept], self.scales[kept], heard)


def pair_keys(first: Ints, second: Ints, count: int) -> Ints:
    """Return one number for each unordered pair of nodes."""
    return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)


def sorted_index(table: Ints, keys: Ints) -> Ints:
    """Return the place of each key in a sorted table, or -1."""
    if not len(table):
        return np.full(keys.shape, -1)
    places = np.minimum(np.searchsorted(table, keys), len(table) - 1)
    return np.where(table[places] == keys, places, -1)


def unlinked_within(positions: Floats, reach: float, links: Ints) -> Ints:
    """Return the pairs (k, 2) of positions (n, dim) within `reach` but not in sorted `links`."""
    pairs = cKDTree(positions).query_pairs(reach, output_type="ndarray")
    known, keys = (pair_keys(ends[:, 0], ends[:, 1], len(positions)) for ends in (links, pairs))
    return pairs[sorted_index(known, keys) < 0]


def incidence(links: Ints, count: int) -> csr_matrix:
    """Return the (m, count) matrix that takes values of nodes to first less second end of links."""
    entries = (np.tile([1.0, -1.0], len(links)), links.ravel(), 2 * np.arange(len(links) + 1))
    return csr_matrix(entries, (len(links), count))


def bandwidth_order(links: Ints, count: int) -> Ints:
    """Return the nodes (count,) in reverse Cuthill-McKee order, which keeps linked ones close."""
    pattern = csr_matrix((np.ones(len(links), bool), tuple(links.T)), (count, count))
    return reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True)


def components(links: Ints, count: int) -> Ints:
    """Label each of `count` nodes with its connected component."""
    matrix = coo_matrix((np.ones(len(links), bool), (links[:, 0], links[:, 1])), (count, count))
    return connected_components(matrix, directed=False)[1]


def bipartite_sides(links: Ints, count: int) -> Ints:
    """Return labels (2, count) of each node's side and of the opposite one, given links (m, 2).

    They are the components of the bipartite double cover. An odd cycle makes the two equal.
    """
    cover = np.vstack([links + shift for shift in ((0, count), (count, 0))])
    return components(cover, 2 * count).reshape(2, -1)
