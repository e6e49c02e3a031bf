"""The edge cut between two components: the links that cross it, and the nodes near those."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.geometry import groups_by_size, norms
from ...core.network import Floats, Ints
from ..embedding import ANCHORED, Embedding
from ..missing_links import ComponentTree, MissingLinks, pooled_cost
from .rigid_fit import RigidFit

_MOST_LINKS = 48  # a sample of this many fixes a pose as well as all do
_NEAR_NODES = 60  # nearest to the links, where the two components could overlap


@dataclass(frozen=True, eq=False)
class EdgeCut:
    """The `links` from the nodes `moving` of one component to the nodes `fixed` of a higher one.

    Its properties are read from the embedding on first use.
    """

    embedding: Embedding
    component: int
    target: int
    moving: Ints
    fixed: Ints
    links: Ints

    @cached_property
    def nodes(self) -> Ints:
        """All nodes of the lower component."""
        return np.flatnonzero(self.embedding.components == self.component)

    @cached_property
    def centre(self) -> Floats:
        """The mean of the links' moving ends."""
        return self.embedding.positions[self.moving].mean(axis=0)

    @cached_property
    def near_nodes(self) -> Ints:
        """Those of `nodes` that are nearest to the links."""
        gaps = norms(self.embedding.positions[self.nodes] - self.centre)
        return self.nodes[np.argsort(gaps)[:_NEAR_NODES]]

    @cached_property
    def arms(self) -> Floats:
        """(w, dim) the near nodes' lever arms about the centre."""
        return self.embedding.positions[self.near_nodes] - self.centre

    @cached_property
    def rigid_fit(self) -> RigidFit:
        """The least-squares problem of the lower component's pose."""
        embedding = self.embedding
        some = slice(None, None, -(-len(self.links) // _MOST_LINKS))
        ends = np.stack([self.fixed[some], self.moving[some]])
        links = self.links[some]
        variances = (embedding.noise.cautious_sigma * embedding.graph.scales[links]) ** 2
        # A component bends more than its nodes' own links suggest, hence the factor of 2.
        sigmas = np.sqrt(variances + 2 * embedding.local_variances(ends).sum(axis=0))
        fixed, moving = embedding.positions[ends]
        return RigidFit(fixed, moving - self.centre, embedding.graph.ranges[links], sigmas)

    def prior_cost(
        self,
        index: ComponentTree,
        missing: MissingLinks,
        matrices: Floats,
        shifts: Floats,
        errors: Floats,
    ) -> Floats:
        """Return the cost (S,) of the near nodes' missing links and heights under S poses.

        `errors` broadcasts to (S, w) and says how far off each near node may be.
        """
        points = self.arms @ matrices + shifts[:, None]
        costs = missing.cost(index, self.near_nodes, np.array([self.target]), points, errors)
        heights = self.embedding.height_costs(points, errors).max(axis=1)
        return pooled_cost(costs.reshape(len(shifts), -1)) + heights * (self.target == ANCHORED)


def edge_cuts(embedding: Embedding, least_links: int, least_nodes: int) -> Iterator[EdgeCut]:
    """Yield the edge cuts of components with this many nodes and links, the best-linked first.

    The caller may join components in between: a cut of a component that has gone is left out.
    """
    ranks = embedding.ranks()
    components = embedding.components.copy()
    ends, links = crossing_links(embedding, ranks)
    chosen = (ranks[ends[:, 0]] >= 0) & (embedding.component_sizes()[ends[:, 0]] >= least_nodes)
    ends, links = ends[chosen], links[chosen]
    for rows in groups_by_size(components[ends] @ (components.max() + 1, 1)):
        if len(rows) < least_links:
            return
        moving, fixed = ends[rows].T
        component, target = components[ends[rows[0]]].tolist()
        if embedding.components[ends[rows[0]]].tolist() == [component, target]:
            yield EdgeCut(embedding, component, target, moving, fixed, links[rows])


def crossing_links(embedding: Embedding, ranks: Ints) -> tuple[Ints, Ints]:
    """Return the ends, the lower-ranked first, and the indices of the links between components."""
    first, second = ranks[embedding.graph.links.T]
    links = np.flatnonzero(first != second)
    ends = embedding.graph.links[links]
    return np.where((first < second)[links, None], ends, ends[:, ::-1]), links
