"""The anchors as the user gave them, in the solver's numbering and unit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry import padded_table
from ...core.network import Bools, Floats, Ints
from ...estimation.multilateration import Spheres
from ..ranges import RangeData

_MOST_TAGS = 60  # that stand for all in a quick search


@dataclass(frozen=True, eq=False)
class AnchorSet:
    """The k anchors that appear in the network."""

    nodes: Ints
    points: Floats
    """(k, dim) from `origin`."""
    sigmas: Floats
    origin: Floats
    """The point of the anchors' frame that is the solver's zero, in the user's unit."""

    @staticmethod
    def of(data: RangeData) -> AnchorSet:
        """Take the anchors of the data's network."""
        nodes, given, sigmas = data.network.linked_anchors(data.dim)
        order = np.argsort(data.rank[nodes])
        # Map coordinates run to millions of metres.
        origin = np.median(given, axis=0) if len(given) else np.zeros(data.dim)
        points = (given - origin)[order] / data.unit
        return AnchorSet(data.rank[nodes][order], points, sigmas[order] / data.unit, origin)

    def only(self, kept: Bools) -> AnchorSet:
        """Return the anchors in the mask (k,)."""
        return AnchorSet(self.nodes[kept], self.points[kept], self.sigmas[kept], self.origin)

    def swapped(self, first: int, second: int) -> AnchorSet:
        """Return the anchors with the positions in these two rows exchanged."""
        points = self.points.copy()
        points[[first, second]] = points[[second, first]]
        return replace(self, points=points)

    def spheres_of_tags(self, data: RangeData, ranges: Floats) -> tuple[Ints, Ints, Spheres]:
        """Return some of the nodes that range more than dim anchors, with the ranges (m,) to them.

        Returns the nodes (N,), the row (N, L) of the anchor behind each sphere, and the spheres.
        """
        rows = np.full(len(data.order), -1)
        rows[self.nodes] = np.arange(len(self.nodes))
        ends = rows[data.links]
        links = np.flatnonzero((ends >= 0).sum(axis=1) == 1)
        others = data.links[links][ends[links] < 0]
        tags = np.flatnonzero(np.bincount(others, minlength=len(rows)) > data.dim)
        tags = tags[:: len(tags) // _MOST_TAGS + 1]
        chosen = np.flatnonzero(np.isin(others, tags))
        chosen = chosen[np.argsort(others[chosen], kind="stable")]
        table, valid = padded_table(np.searchsorted(tags, others[chosen]), len(tags))
        links = links[chosen][table]
        heard = ends[links].max(axis=2, initial=0)
        return tags, heard, Spheres(self.points[heard], ranges[links], data.scales[links], valid)
