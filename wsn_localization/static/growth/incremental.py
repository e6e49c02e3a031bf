"""Incremental localization: grow the components by steps that have no plausible alternative."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms, rank_in_group
from ...core.network import Bools, Ints
from ...core.significance import INLIER_SIGMAS
from ...mspa.cores import mirror_cost
from ..embedding import ANCHORED, UNPLACED, Embedding
from ..fit import RangeFit
from ..initialization.seeds import seed_block, seed_simplices
from ..missing_links import MissingLinks
from .edge_cuts import crossing_links
from .multilateration import Placement, multilaterate
from .registration import TriedCuts, registrations
from .thresholds import (
    FEW_NEW_NODES,
    FIRM_NODE,
    KEPT_NODE,
    MOST_ROUNDS_UNFITTED,
    RELEARN_GROWTH,
    SAFE_INLIER_SHARE,
    SAFE_MIRROR_COST,
    SAFE_SPARE_LINKS,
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
        self._refused: TriedCuts = set()
        self._searched = np.zeros(embedding.graph.count, bool)
        self._learned_from = self._placed()
        self._unfitted = np.zeros(embedding.graph.count, bool)
        self._rounds_unfitted = 0

    def run(self) -> None:
        """Take every unambiguous step, until none is left.

        The safest kind goes first: multilateration of firm nodes, registration of components,
        multilateration of weak nodes, new seeds, and last the registration of weakly linked
        components.
        """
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

    def recheck_flips(self) -> Bools:
        """Test each weakly constrained node for a flip, now that all its neighbours are placed.

        A node with a better place moves to it, and one that has become ambiguous is unplaced.
        Returns the mask (n,) of both kinds.
        """
        embedding = self.embedding
        changed = np.zeros(self.embedding.graph.count, bool)
        nodes = _weakly_constrained(embedding)
        if not len(nodes):
            return changed
        found = multilaterate(embedding, self.missing, nodes, embedding.components[nodes])
        decided = found.unambiguous(embedding, KEPT_NODE)
        flips = norms(found.positions - embedding.positions[nodes]) > SAME_PLACE * found.sigma
        embedding.positions[nodes[decided & flips]] = found.positions[decided & flips]
        changed[nodes[flips]] = True
        changed |= unplace(embedding, nodes[~decided])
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
        self._unfitted = np.zeros_like(changed)
        self._rounds_unfitted = 0
        relearn = self._placed() > RELEARN_GROWTH * self._learned_from
        whole = relearn or (joined and embedding.graph.count <= WHOLE_REFIT)
        fit = RangeFit(embedding, None if whole else embedding.graph.within_hops(changed, 2))
        fit.run(1, soft=True)
        if whole or not embedding.noise.clean:
            fit.run(1, learn=relearn)
        if relearn:
            self.missing = MissingLinks.learn(embedding)
            self._learned_from = self._placed()

    def _add_nodes(self, take_over: bool = False) -> bool:
        """Add unplaced nodes; with `take_over`, also weak ones and those of smaller components."""
        embedding = self.embedding
        nodes, components = candidates(embedding, embedding.graph.dim, take_over)
        if not len(nodes):
            return False
        found = multilaterate(embedding, self.missing, nodes, components)
        decided = found.unambiguous(embedding, WEAK_NODE if take_over else FIRM_NODE)
        commit_placements(embedding, nodes, components, found, decided)
        if take_over:
            unplace_fragments(embedding)
        return bool(decided.any())

    def _join_components(self, thorough: bool = False) -> bool:
        """Merge the components whose registration is unambiguous, and say whether any was."""
        embedding, joined = self.embedding, False
        least = 0 if thorough else SMALL_COMPONENT
        for cut, join in registrations(
            embedding, self.missing, self._refused, thorough=thorough, least_nodes=least
        ):
            if join.unambiguous:
                embedding.positions[cut.nodes] = join.motion(embedding.positions[cut.nodes])
                embedding.components[cut.nodes] = cut.target
                joined = True
        return joined


def candidates(
    embedding: Embedding, least_links: int, take_over: bool = False
) -> tuple[Ints, Ints]:
    """Return nodes (N,) and components (N,) that each has `least_links` into, by rising rank.

    The nodes are unplaced or, with `take_over`, may be in a component of lower rank.
    """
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
    embedding.positions[nodes[rows]] = found.positions[rows]
    embedding.components[nodes[rows]] = components[rows]
    return rows


def unplace_fragments(embedding: Embedding) -> None:
    """Unplace what is left of a component when it has too few nodes to fix a frame."""
    too_small = embedding.component_sizes() <= embedding.graph.dim
    embedding.components[too_small & (embedding.components != ANCHORED)] = UNPLACED


def unplace(embedding: Embedding, nodes: Ints) -> Bools:
    """Unplace these nodes, and those that are left with too few links. Return the mask (n,)."""
    graph = embedding.graph
    before = embedding.components.copy()
    embedding.components[nodes] = UNPLACED
    while True:
        dangling = embedding.placed_non_anchors() & (embedding.internal_degrees() < graph.dim)
        if not dangling.any():
            unplace_fragments(embedding)
            return embedding.components != before
        embedding.components[dangling] = UNPLACED


def _weakly_constrained(embedding: Embedding) -> Ints:
    """Return the placed nodes (k,) for which a quick test cannot rule out a flip."""
    graph, sigma = embedding.graph, embedding.noise.cautious_sigma
    # The nodes of a bare simplex have no other neighbours to be placed from.
    framed = (embedding.component_sizes() > graph.dim + 1) | (embedding.components == ANCHORED)
    nodes = np.flatnonzero(embedding.placed_non_anchors() & framed)
    owners, neighbors, links = graph.incident_links(nodes, 8 * graph.dim)
    inner = embedding.components[neighbors] == embedding.components[nodes[owners]]
    owners, neighbors, links = owners[inner], neighbors[inner], links[inner]
    fits = abs(embedding.residuals(links)[1]) < INLIER_SIGMAS * sigma * graph.scales[links]
    slots = rank_in_group(owners)
    offsets = np.zeros((len(nodes), 8 * graph.dim, graph.dim))
    offsets[owners, slots] = embedding.positions[neighbors] - embedding.positions[nodes[owners]]
    weights = np.zeros(offsets.shape[:2])
    weights[owners, slots] = fits / np.maximum(graph.ranges[links] * graph.scales[links], 0.2) ** 2
    good, total = np.bincount(owners, fits, len(nodes)), np.bincount(owners, minlength=len(nodes))
    many = (good >= graph.dim + SAFE_SPARE_LINKS) & (good >= SAFE_INLIER_SHARE * total)
    weak = ~(many & (mirror_cost(offsets, weights, sigma) > SAFE_MIRROR_COST))
    if not total.all():
        weak &= ~unplace(embedding, nodes[total == 0])[nodes]
    return nodes[weak]
