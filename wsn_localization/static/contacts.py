"""Where two pieces touch: the links between them, and the nodes whose missing links bear on it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.geometry import groups_by_size, norms
from ..core.network import Floats, Ints
from .bridge import Bridge
from .layout import Layout
from .reach import Crowd, Reach, pooled

_MOST_LINKS = 48
_WITNESSES = 60


@dataclass(frozen=True, eq=False)
class Contact:
    """The `links` from the nodes `moving` of one piece to the nodes `fixed` of a higher one.

    Its properties are read from the layout on first use.
    """

    layout: Layout
    piece: int
    target: int
    moving: Ints
    fixed: Ints
    links: Ints

    @cached_property
    def nodes(self) -> Ints:
        """All nodes of the lower piece."""
        return np.flatnonzero(self.layout.pieces == self.piece)

    @cached_property
    def centre(self) -> Floats:
        return self.layout.positions[self.moving].mean(axis=0)

    @cached_property
    def witnesses(self) -> Ints:
        """Those of `nodes` that are nearest to the links."""
        gaps = norms(self.layout.positions[self.nodes] - self.centre)
        return self.nodes[np.argsort(gaps)[:_WITNESSES]]

    @cached_property
    def arms(self) -> Floats:
        """The witnesses' positions from the centre."""
        return self.layout.positions[self.witnesses] - self.centre

    @cached_property
    def bridge(self) -> Bridge:
        layout, some = self.layout, slice(None, None, -(-len(self.links) // _MOST_LINKS))
        ends, links = np.stack([self.fixed[some], self.moving[some]]), self.links[some]
        variances = (layout.noise.cautious_sigma * layout.graph.scales[links]) ** 2
        # A piece bends more than its nodes' own links suggest, hence the factor on the slack.
        sigmas = np.sqrt(variances + 2 * layout.slack(ends).sum(axis=0))
        fixed, moving = layout.positions[ends]
        return Bridge(fixed, moving - self.centre, layout.graph.ranges[links], sigmas)

    def crowding(
        self, crowd: Crowd, reach: Reach, matrices: Floats, shifts: Floats, doubts: Floats
    ) -> Floats:
        """Return the cost of the witnesses' missing links under each motion of the bridge."""
        points = self.arms @ matrices + shifts[:, None]
        missing = reach.cost(crowd, self.witnesses, np.array([self.target]), points, doubts)
        return pooled(missing.reshape(len(shifts), -1))


def contacts(layout: Layout, least_links: int, least_nodes: int) -> Iterator[Contact]:
    """Yield the contacts of pieces with this many nodes and links, the best-linked first.

    The caller may join pieces in between: a contact of a piece that has gone is left out.
    """
    standing, pieces = layout.standing(), layout.pieces.copy()
    ends, links = crossing_links(layout, standing)
    sizes = np.bincount(pieces + 1)[pieces + 1]
    chosen = (standing[ends[:, 0]] >= 0) & (sizes[ends[:, 0]] >= least_nodes)
    ends, links = ends[chosen], links[chosen]
    for rows in groups_by_size(pieces[ends[:, 0]] * (pieces.max() + 1) + pieces[ends[:, 1]]):
        if len(rows) < least_links:
            return
        moving, fixed = ends[rows].T
        piece, target = pieces[ends[rows[0]]].tolist()
        if layout.pieces[ends[rows[0]]].tolist() == [piece, target]:
            yield Contact(layout, piece, target, moving, fixed, links[rows])


def crossing_links(layout: Layout, standing: Ints) -> tuple[Ints, Ints]:
    """Return the ends, the lower-ranked first, and the indices of the links between pieces."""
    first, second = standing[layout.graph.links.T]
    links = np.flatnonzero(first != second)
    ends = layout.graph.links[links]
    return np.where((first < second)[links, None], ends, ends[:, ::-1]), links
