"""From a `Network` to the graph that the solver works on, and the way back to ids and metres."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.network import Bools, Floats, Ints, Network
from ..core.range_graph import RangeGraph, nearby_order, pair_keys
from ..core.readings import MAD_TO_SIGMA
from .layout import Layout
from .noise import Noise

_FITS_CACHE = 2000  # nodes
_SHORTEST = 1e-6  # of the median range: what is left of a range that is all offset or height


@dataclass(frozen=True, eq=False)
class Problem:
    """A network's ranged links, with lengths in `unit` and nodes in an order that the data sets.

    So neither the ids, the order of the rows nor the unit of length can change the answer.
    """

    network: Network
    dim: int
    unit: float
    """The median range."""
    order: Ints
    """(n,) the network's index of each node."""
    rows: Ints
    """(m,) the network's index of each link."""
    links: Ints
    readings: Floats
    """(m,) the range that is believed of each link, before offsets and heights."""
    conflicts: Bools
    """(m,) whether the link's two directions disagree."""
    offset: float
    node_offsets: Floats

    @staticmethod
    def of(network: Network, dim: int) -> Problem:
        count, rows = len(network.ids), np.flatnonzero(np.isfinite(network.ranges))
        unit = float(np.median(network.ranges[rows])) if len(rows) else 1.0
        ends, ranges = network.links[rows], network.ranges[rows] / unit
        # Sums of whole numbers are the same in any order.
        totals = np.bincount(ends.ravel(), np.repeat(np.round(ranges * 1e6), 2), count)
        order = np.lexsort((totals, -np.bincount(ends.ravel(), minlength=count)))
        if count > _FITS_CACHE:
            order = order[nearby_order(np.argsort(order)[ends], count)]
        links = np.sort(np.argsort(order)[ends], axis=1)
        by_ends = np.argsort(pair_keys(links[:, 0], links[:, 1], count))
        rows, links = rows[by_ends], links[by_ends]
        directed = network.directed[rows] / unit
        conflicts = _conflicts(directed)
        # Blocked paths read long, so the shorter reading is believed until the rest decides.
        readings = np.where(conflicts, directed.min(axis=1), ranges[by_ends])
        return Problem(
            network, dim, unit, order, rows, links, readings, conflicts, 0.0, np.zeros(count)
        )

    @cached_property
    def rank(self) -> Ints:
        """(n,) the solver's index of each of the network's nodes."""
        return np.argsort(self.order)

    def name(self, node: int | np.integer) -> str:
        return self.network.ids[self.order[node]]

    @cached_property
    def heights(self) -> Floats:
        """(n,) the known heights that a 2D solve allows for, and 0 for the other nodes."""
        heights = np.zeros(len(self.order))
        for name, height in self.network.heights.items() if self.dim == 2 else ():
            if name in self.network.index:
                heights[self.rank[self.network.index[name]]] = height / self.unit
        return heights

    @cached_property
    def rises(self) -> Floats:
        """(m,) the known difference in height along each link."""
        return abs(self.heights[self.links[:, 0]] - self.heights[self.links[:, 1]])

    @cached_property
    def link_offsets(self) -> Floats:
        """(m,) what each link reads too long."""
        return self.offset + self.node_offsets[self.links].sum(axis=1)

    @cached_property
    def gains(self) -> Floats:
        """(m,) by how much the level range changes with the slant range: much, right overhead."""
        slant = np.maximum(self.readings - self.link_offsets, _SHORTEST)
        return slant / np.sqrt(np.maximum(slant**2 - self.rises**2, (0.15 * slant) ** 2))

    @cached_property
    def graph(self) -> RangeGraph:
        slant = np.maximum(self.readings - self.link_offsets, _SHORTEST)
        ranges = np.sqrt(np.maximum(slant**2 - self.rises**2, _SHORTEST**2))
        stated = self._stated_sigmas()
        scales = np.clip(stated / np.median(stated), 1e-3, 1e3) if len(stated) else 1.0
        count, heard = len(self.order), self.rank[self.network.links]
        keys = np.sort(pair_keys(heard[:, 0], heard[:, 1], count))
        return RangeGraph(self.dim, count, self.links, ranges, scales * self.gains, keys)

    def with_conflicts_decided(self, layout: Layout) -> Problem:
        """Believe, of two directions that disagree, the one that the layout bears out."""
        links = np.flatnonzero(self.conflicts & layout.inner_links())
        errors = layout.measure(links)[1] / self.gains[links]
        both = self.network.directed[self.rows[links]] / self.unit
        better = abs(both - (self.readings[links] - errors)[:, None]).argmin(axis=1)
        readings = self.readings.copy()
        readings[links] = both[np.arange(len(links)), better]
        return self if (readings == self.readings).all() else replace(self, readings=readings)

    def prior_noise(self) -> Noise:
        """Return what is known of the noise before any fit."""
        stated = self._stated_sigmas()
        if not len(stated):
            return Noise()
        sigma = float(np.median(stated))
        return Noise(sigma=sigma, stated=sigma)

    def _stated_sigmas(self) -> Floats:
        """Return each link's stated sigma, the typical one where it has none; or nothing."""
        sigmas = self.network.sigmas[self.rows] / self.unit
        given = np.isfinite(sigmas)
        return np.where(given, sigmas, np.median(sigmas[given])) if given.any() else np.zeros(0)


def _conflicts(directed: Floats) -> Bools:
    """Mark the links whose (m, 2) directions differ by far more than those of the others do."""
    gaps = abs(directed[:, 0] - directed[:, 1])
    both = np.isfinite(gaps)
    usual = MAD_TO_SIGMA * np.median(gaps[both]) if both.any() else 0.0
    return np.where(both, gaps, 0) > np.clip(8 * usual, 0.05, 0.3)
