"""Join only what is decided: grow the pieces by steps that have no plausible alternative."""

from __future__ import annotations

import numpy as np

from ..core.geometry import rank_in_group
from ..core.network import Bools, Ints
from ..mspa.cores import mirror_cost
from .contacts import crossing_links
from .joining import Tried, joins
from .layout import LOOSE, WORLD, Layout
from .least_squares import RangeFit
from .placement import Placement, place
from .reach import Reach
from .seeds import plant_block, plant_seeds

FIRM, LOOSEST = 4.0, 8.0
"""Doubt, in sigmas, of the nodes that are added first, and of the last that are added at all."""

WHOLE_REFIT = 1500  # nodes up to which every join is followed by a fit of the whole network
_SMALL_PIECE = 10  # nodes below which a piece is first taken over node by node, which is quicker


class Growth:
    """Adds nodes to the pieces of a layout, and pieces to each other."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.reach = Reach.learn(layout)
        self._refused: Tried = set()
        self._searched = np.zeros(layout.graph.count, bool)
        self._learned_from = self._placed()

    def run(self) -> None:
        """Take decided steps, the safest kind first, until none is left."""
        plantings = 0
        while True:
            before = self.layout.pieces.copy()
            joined = False
            if not self._add_nodes():
                joined = self._join_pieces()
                if not (joined or self._add_nodes(poach=True)):
                    if plantings < 2 and plant_seeds(self.layout):
                        plantings += 1
                    elif plant_block(self.layout, self._searched):
                        self.reach = Reach.learn(self.layout)
                    elif not (joined := self._join_pieces(thorough=True)):
                        return
            self._settle(self.layout.pieces != before, joined)

    def audit(self) -> Bools:
        """Place each weakly held node anew from all its neighbours.

        A node with a better place flips to it, and one that is no longer decided comes loose.
        Returns the mask of both kinds.
        """
        layout, changed = self.layout, np.zeros(self.layout.graph.count, bool)
        nodes = _weakly_held(layout)
        if not len(nodes):
            return changed
        found = place(layout, self.reach, nodes, layout.pieces[nodes])
        decided = found.decided(layout, 1.15 * LOOSEST)
        flips = np.linalg.norm(found.positions - layout.positions[nodes], axis=1) > 3 * found.doubt
        layout.positions[nodes[decided & flips]] = found.positions[decided & flips]
        changed[nodes[flips]] = True
        changed |= release(layout, nodes[~decided])
        self._settle(changed)
        return changed

    def _placed(self) -> int:
        return int(np.count_nonzero(self.layout.pieces != LOOSE))

    def _settle(self, changed: Bools, joined: bool = False) -> None:
        """Refit after each round, so that drift never looks like a conflict."""
        layout = self.layout
        if not changed.any():
            return
        relearn = self._placed() > 1.3 * self._learned_from
        whole = relearn or (joined and layout.graph.count <= WHOLE_REFIT)
        fit = RangeFit(layout, None if whole else layout.graph.widen(changed, 2))
        fit.run(1, soft=True)
        fit.run(1, learn=relearn)
        if relearn:
            self.reach, self._learned_from = Reach.learn(layout), self._placed()

    def _add_nodes(self, poach: bool = False) -> bool:
        """Add loose nodes; with `poach`, also less firm ones and those of smaller pieces."""
        layout = self.layout
        nodes, pieces = candidates(layout, layout.graph.dim, poach)
        if not len(nodes):
            return False
        found = place(layout, self.reach, nodes, pieces)
        decided = found.decided(layout, LOOSEST if poach else FIRM)
        settle_nodes(layout, nodes, pieces, found, decided)
        if poach:
            dissolve_scraps(layout)
        return bool(decided.any())

    def _join_pieces(self, thorough: bool = False) -> bool:
        layout, joined = self.layout, False
        least = 0 if thorough else _SMALL_PIECE
        for contact, join in joins(
            layout, self.reach, self._refused, thorough=thorough, least_nodes=least
        ):
            if join.decided:
                layout.positions[contact.nodes] = join.motion(layout.positions[contact.nodes])
                layout.pieces[contact.nodes] = contact.target
                joined = True
        return joined


def candidates(layout: Layout, least_links: int, poach: bool = False) -> tuple[Ints, Ints]:
    """Return pairs of a node and a piece that it has links into, by rising rank of the piece."""
    standing = layout.standing()
    ends = crossing_links(layout, standing)[0]
    if not poach:
        ends = ends[standing[ends[:, 0]] < 0]
    keys = standing[ends[:, 1]] * layout.graph.count + ends[:, 0]
    _, rows, counts = np.unique(keys, return_index=True, return_counts=True)
    rows = rows[counts >= least_links]
    return ends[rows, 0], layout.pieces[ends[rows, 1]]


def settle_nodes(
    layout: Layout, nodes: Ints, pieces: Ints, found: Placement, chosen: Bools
) -> Ints:
    """Put the chosen candidates in their pieces. Of several for one node, the last wins.

    Returns the rows that were used.
    """
    rows = np.flatnonzero(chosen)[::-1]
    rows = rows[np.unique(nodes[rows], return_index=True)[1]]
    layout.positions[nodes[rows]], layout.pieces[nodes[rows]] = found.positions[rows], pieces[rows]
    return rows


def dissolve_scraps(layout: Layout) -> None:
    """Set loose what is left of a piece when it has too few nodes to be one."""
    sizes = np.bincount(layout.pieces + 1)[layout.pieces + 1]
    layout.pieces[(sizes <= layout.graph.dim) & (layout.pieces != WORLD)] = LOOSE


def release(layout: Layout, nodes: Ints) -> Bools:
    """Set nodes loose, and with them those that are left with too few links. Returns them all."""
    graph, before = layout.graph, layout.pieces.copy()
    layout.pieces[nodes] = LOOSE
    while True:
        links = np.bincount(graph.links[layout.inner_links()].ravel(), minlength=graph.count)
        dangling = (links < graph.dim) & (layout.pieces != LOOSE) & ~layout.pinned
        if not dangling.any():
            dissolve_scraps(layout)
            return layout.pieces != before
        layout.pieces[dangling] = LOOSE


def _weakly_held(layout: Layout) -> Ints:
    """Return the placed nodes that a quick test cannot clear of having another place."""
    graph, sigma = layout.graph, layout.noise.cautious_sigma
    sizes = np.bincount(layout.pieces + 1)[layout.pieces + 1]
    # The nodes of a bare simplex have no other neighbours to be placed from.
    framed = (sizes > graph.dim + 1) | (layout.pieces == WORLD)
    nodes = np.flatnonzero((layout.pieces != LOOSE) & ~layout.pinned & framed)
    owners, neighbors, links = graph.around(nodes, 8 * graph.dim)
    inner = layout.pieces[neighbors] == layout.pieces[nodes[owners]]
    owners, neighbors, links = owners[inner], neighbors[inner], links[inner]
    fits = abs(layout.measure(links)[1]) < 3 * sigma * graph.scales[links]
    slots = rank_in_group(owners)
    offsets = np.zeros((len(nodes), 8 * graph.dim, graph.dim))
    offsets[owners, slots] = layout.positions[neighbors] - layout.positions[nodes[owners]]
    weights = np.zeros(offsets.shape[:2])
    weights[owners, slots] = fits / np.maximum(graph.ranges[links] * graph.scales[links], 0.2) ** 2
    good, total = np.bincount(owners, fits, len(nodes)), np.bincount(owners, minlength=len(nodes))
    many = (good >= graph.dim + 4) & (good >= 0.75 * total)
    layout.pieces[nodes[total == 0]] = LOOSE
    return nodes[(total > 0) & ~(many & (mirror_cost(offsets, weights, sigma) > 100))]
