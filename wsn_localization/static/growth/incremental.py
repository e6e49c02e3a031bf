"""Incremental localization: grow the components by steps that have no plausible alternative."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms, rank_in_group
from ...core.network import Bools, Ints
from ...mspa.cores import mirror_cost
from ..embedding import ANCHORED, UNPLACED, Embedding
from ..fit import RangeFit
from ..initialization.seeds import seed_block, seed_simplices
from ..missing_links import MissingLinks
from .contacts import crossing_links
from .placement import Placement, place
from .registration import Tried, joins
from .thresholds import (
    FEW_NEW_NODES,
    FIRM_NODE,
    KEPT_NODE,
    MOST_ROUNDS_UNFITTED,
    SAME_PLACE,
    SMALL_COMPONENT,
    WEAK_NODE,
    WHOLE_REFIT,
)


class Growth:
    """Adds nodes to the components of an embedding, and components to each other."""

    def __init__(self, embedding: Embedding) -> None:
        self.embedding = embedding
        self.missing = MissingLinks.learn(embedding)
        self._refused: Tried = set()
        self._searched = np.zeros(embedding.graph.count, bool)
        self._learned_from = self._placed()
        self._unfitted = np.zeros(embedding.graph.count, bool)
        self._rounds_unfitted = 0

    def run(self) -> None:
        """Take decided steps, the safest kind first, until none is left."""
        seedings = 0
        while True:
            before = self.embedding.components.copy()
            joined = False
            if not self._add_nodes():
                joined = self._join_components()
                if not (joined or self._add_nodes(take_over=True)):
                    if seedings < 2 and seed_simplices(self.embedding):
                        seedings += 1
                    elif seed_block(self.embedding, self._searched):
                        self.missing = MissingLinks.learn(self.embedding)
                    elif not (joined := self._join_components(thorough=True)):
                        return
            self._refit(self.embedding.components != before, joined)

    def audit(self) -> Bools:
        """Place each weakly held node anew from all its neighbours.

        A node with a better place flips to it, and one that is no longer decided is released.
        Returns the mask of both kinds.
        """
        embedding, changed = self.embedding, np.zeros(self.embedding.graph.count, bool)
        nodes = _weakly_constrained(embedding)
        if not len(nodes):
            return changed
        found = place(embedding, self.missing, nodes, embedding.components[nodes])
        decided = found.decided(embedding, KEPT_NODE)
        flips = norms(found.positions - embedding.positions[nodes]) > SAME_PLACE * found.sigma
        embedding.positions[nodes[decided & flips]] = found.positions[decided & flips]
        changed[nodes[flips]] = True
        changed |= release(embedding, nodes[~decided])
        self._refit(changed)
        return changed

    def _placed(self) -> int:
        return int(np.count_nonzero(self.embedding.components != UNPLACED))

    def _refit(self, changed: Bools, joined: bool = False) -> None:
        """Refit around the changed nodes, so that drift never looks like a conflict.

        A few new nodes at the edge of a large component hardly move it, so they can wait.
        """
        embedding = self.embedding
        if not changed.any():
            return
        changed = self._unfitted = self._unfitted | changed
        self._rounds_unfitted += 1
        few = changed.sum() < FEW_NEW_NODES * self._placed() and embedding.noise.clean
        if few and not joined and self._rounds_unfitted <= MOST_ROUNDS_UNFITTED:
            return
        self._unfitted, self._rounds_unfitted = np.zeros_like(changed), 0
        relearn = self._placed() > 1.3 * self._learned_from
        whole = relearn or (joined and embedding.graph.count <= WHOLE_REFIT)
        fit = RangeFit(embedding, None if whole else embedding.graph.widen(changed, 2))
        fit.run(1, soft=True)
        if whole or not embedding.noise.clean:
            fit.run(1, learn=relearn)
        if relearn:
            self.missing, self._learned_from = MissingLinks.learn(embedding), self._placed()

    def _add_nodes(self, take_over: bool = False) -> bool:
        """Add unplaced nodes; with `take_over`, also weak ones and those of smaller components."""
        embedding = self.embedding
        nodes, components = candidates(embedding, embedding.graph.dim, take_over)
        if not len(nodes):
            return False
        found = place(embedding, self.missing, nodes, components)
        decided = found.decided(embedding, WEAK_NODE if take_over else FIRM_NODE)
        commit_placements(embedding, nodes, components, found, decided)
        if take_over:
            dissolve_fragments(embedding)
        return bool(decided.any())

    def _join_components(self, thorough: bool = False) -> bool:
        embedding, joined = self.embedding, False
        least = 0 if thorough else SMALL_COMPONENT
        for contact, join in joins(
            embedding, self.missing, self._refused, thorough=thorough, least_nodes=least
        ):
            if join.decided:
                embedding.positions[contact.nodes] = join.motion(embedding.positions[contact.nodes])
                embedding.components[contact.nodes] = contact.target
                joined = True
        return joined


def candidates(
    embedding: Embedding, least_links: int, take_over: bool = False
) -> tuple[Ints, Ints]:
    """Return pairs of a node and a component that it has links into, the highest ranks last."""
    ranks = embedding.ranks()
    ends = crossing_links(embedding, ranks)[0]
    if not take_over:
        ends = ends[ranks[ends[:, 0]] < 0]
    keys = ranks[ends[:, 1]] * embedding.graph.count + ends[:, 0]
    _, rows, counts = np.unique(keys, return_index=True, return_counts=True)
    rows = rows[counts >= least_links]
    return ends[rows, 0], embedding.components[ends[rows, 1]]


def commit_placements(
    embedding: Embedding, nodes: Ints, components: Ints, found: Placement, chosen: Bools
) -> Ints:
    """Put the chosen candidates in their components. Of several for one node, the last wins.

    Returns the rows that were used.
    """
    rows = np.flatnonzero(chosen)[::-1]
    rows = rows[np.unique(nodes[rows], return_index=True)[1]]
    embedding.positions[nodes[rows]], embedding.components[nodes[rows]] = (
        found.positions[rows],
        components[rows],
    )
    return rows


def dissolve_fragments(embedding: Embedding) -> None:
    """Release what is left of a component when it has too few nodes to be one."""
    sizes = np.bincount(embedding.components + 1)[embedding.components + 1]
    embedding.components[(sizes <= embedding.graph.dim) & (embedding.components != ANCHORED)] = (
        UNPLACED
    )


def release(embedding: Embedding, nodes: Ints) -> Bools:
    """Unplace nodes, and with them those that are left with too few links. Returns them all."""
    graph, before = embedding.graph, embedding.components.copy()
    embedding.components[nodes] = UNPLACED
    while True:
        links = np.bincount(graph.links[embedding.internal_links()].ravel(), minlength=graph.count)
        dangling = (links < graph.dim) & (embedding.components != UNPLACED) & ~embedding.is_anchor
        if not dangling.any():
            dissolve_fragments(embedding)
            return embedding.components != before
        embedding.components[dangling] = UNPLACED


def _weakly_constrained(embedding: Embedding) -> Ints:
    """Return the placed nodes that a quick test cannot clear of having another place."""
    graph, sigma = embedding.graph, embedding.noise.cautious_sigma
    sizes = np.bincount(embedding.components + 1)[embedding.components + 1]
    # The nodes of a bare simplex have no other neighbours to be placed from.
    framed = (sizes > graph.dim + 1) | (embedding.components == ANCHORED)
    nodes = np.flatnonzero((embedding.components != UNPLACED) & ~embedding.is_anchor & framed)
    owners, neighbors, links = graph.around(nodes, 8 * graph.dim)
    inner = embedding.components[neighbors] == embedding.components[nodes[owners]]
    owners, neighbors, links = owners[inner], neighbors[inner], links[inner]
    fits = abs(embedding.residuals(links)[1]) < 3 * sigma * graph.scales[links]
    slots = rank_in_group(owners)
    offsets = np.zeros((len(nodes), 8 * graph.dim, graph.dim))
    offsets[owners, slots] = embedding.positions[neighbors] - embedding.positions[nodes[owners]]
    weights = np.zeros(offsets.shape[:2])
    weights[owners, slots] = fits / np.maximum(graph.ranges[links] * graph.scales[links], 0.2) ** 2
    good, total = np.bincount(owners, fits, len(nodes)), np.bincount(owners, minlength=len(nodes))
    many = (good >= graph.dim + 4) & (good >= 0.75 * total)
    embedding.components[nodes[total == 0]] = UNPLACED
    return nodes[(total > 0) & ~(many & (mirror_cost(offsets, weights, sigma) > 100))]
