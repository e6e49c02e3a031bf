"""From a `Network` to the graph that the solver works on, and the way back to ids and metres."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.geometry import pair_distances
from ..core.network import Bools, Floats, Ints, Network
from ..core.range_graph import RangeGraph, bandwidth_order, pair_keys
from ..core.readings import LEAST_REPEATS, MAD_TO_SIGMA
from .calibration import thresholds
from .calibration.model import Calibration
from .embedding import Embedding
from .noise import TYPICAL_SIGMA, NoiseModel

LEAST_DRIFT = 0.03
"""Median ranges by which a link must change over time, for one of its ends to count as moving."""

_TAG_LINK_SHARE = 0.8  # of the links that have an anchor at one end, in a network of tags
_FITS_CACHE = 2000  # nodes, beyond which linked nodes are numbered close together
_SHORTEST = 1e-6  # of the median range: what is left of a range that is all offset or height
_CONFLICT_SIGMAS = 8.0  # of the gap between two directions, whose tails are far from normal
_CONFLICT_BOUNDS = (0.05, 0.3)  # median ranges: a smaller gap does no harm, a larger is no noise
_STEEPEST = 0.15  # level over slant range, below which a link's noise is magnified no further


@dataclass(frozen=True, eq=False)
class RangeData:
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
    """(m,) the range that is used for each link, before any correction."""
    conflicts: Bools
    """(m,) whether the link's two directions disagree."""
    known_heights: Floats
    """(n,) in 2D, the given heights and NaN for the other nodes. In 3D, all 0."""
    default_heights: Floats
    """(n,) the heights that are assumed unless the ranges show others."""
    height_range: tuple[float, float] | None
    calibration: Calibration

    @staticmethod
    def of(
        network: Network, dim: int, height_range: tuple[float, float] | None = None
    ) -> RangeData:
        """Take the links of `network` that have a range. `height_range` is in its unit."""
        count = len(network.ids)
        rows = np.flatnonzero(np.isfinite(network.ranges))
        unit = float(np.median(network.ranges[rows])) if len(rows) else 1.0
        ends = network.links[rows]
        ranges = network.ranges[rows] / unit
        # Sums of whole numbers are the same in any order.
        totals = np.bincount(ends.ravel(), np.repeat(np.round(ranges * 1e6), 2), count)
        order = np.lexsort((totals, -np.bincount(ends.ravel(), minlength=count)))
        if count > _FITS_CACHE:
            order = order[bandwidth_order(np.argsort(order)[ends], count)]
        links = np.sort(np.argsort(order)[ends], axis=1)
        by_ends = np.argsort(pair_keys(links[:, 0], links[:, 1], count))
        rows, links = rows[by_ends], links[by_ends]
        directed = network.directed[rows] / unit
        conflicts = _conflicts(directed)
        # NLOS paths read long, so the shorter reading is used until the rest decides.
        readings = np.where(conflicts, directed.min(axis=1), ranges[by_ends])
        known = network.known_heights()[order] / unit if dim == 2 else np.zeros(count)
        bounds = (height_range[0] / unit, height_range[1] / unit) if height_range else None
        level = float(np.nanmedian(known)) if np.isfinite(known).any() else 0.0
        default = np.nan_to_num(known, nan=0.0 if network.heights else level)
        calibration = Calibration.none(default, len(links))
        return RangeData(
            network,
            dim,
            unit,
            order,
            rows,
            links,
            readings,
            conflicts,
            known,
            default,
            bounds,
            calibration,
        )

    def with_calibration(self, **changes: Any) -> RangeData:
        """Return the data with these fields of its calibration changed."""
        return replace(self, calibration=replace(self.calibration, **changes))

    @cached_property
    def rank(self) -> Ints:
        """(n,) the solver's index of each of the network's nodes."""
        return np.argsort(self.order)

    def name(self, node: int | np.integer) -> str:
        """Return the id of a node."""
        return self.network.ids[self.order[node]]

    @cached_property
    def only_tags(self) -> bool:
        """Whether nearly every link is between an anchor and another node."""
        anchors = self.rank[self.network.linked_anchors(2)[0]]
        to_anchor = np.isin(self.links, anchors).sum(axis=1) == 1
        return bool(to_anchor.sum() > _TAG_LINK_SHARE * len(self.links))

    @property
    def heights_given(self) -> bool:
        """Whether the user has said anything about heights."""
        return bool(np.nan_to_num(self.known_heights).any() or self.height_range)

    @property
    def height_prior(self) -> tuple[float, float]:
        """The mean and the sigma of the height that the nodes with none given share."""
        if self.height_range:
            return sum(self.height_range) / 2, self.height_spread
        return float(np.nanmedian(self.known_heights)), thresholds.HEIGHT_SIGMA

    @property
    def height_spread(self) -> float:
        """How far those nodes' heights are expected to differ from each other."""
        if self.height_range:
            return max((self.height_range[1] - self.height_range[0]) / 12**0.5, 1e-4)
        return thresholds.FIRST_SPREAD

    @cached_property
    def scales(self) -> Floats:
        """(m,) each reading's noise over that of a typical one, by the sigmas that radios state."""
        stated = self._stated_sigmas()
        if not len(stated):
            return np.ones_like(self.readings)
        return np.clip(stated / np.median(stated), 1e-3, 1e3)

    @cached_property
    def slant_ranges(self) -> Floats:
        """(m,) the readings, corrected for everything but the heights."""
        found = self.calibration
        offsets = found.offset + found.node_offsets[self.links].sum(axis=1) + found.wall_excess
        return np.maximum((self.readings - offsets) / (1 + found.scale), _SHORTEST)

    @cached_property
    def graph(self) -> RangeGraph:
        """The corrected ranges. In 2D they are level, which magnifies the noise of steep links."""
        slant, heights = self.slant_ranges, self.calibration.heights[self.links]
        squares = slant**2 - (heights[:, 0] - heights[:, 1]) ** 2
        gains = slant / np.sqrt(np.maximum(squares, (_STEEPEST * slant) ** 2))
        ranges = np.sqrt(np.maximum(squares, _SHORTEST**2))
        count = len(self.order)
        heard = self.rank[self.network.links]
        keys = np.sort(pair_keys(heard[:, 0], heard[:, 1], count))
        return RangeGraph(self.dim, count, self.links, ranges, self.scales * gains, keys)

    def slant_residuals(self, embedding: Embedding) -> Floats:
        """Return (m,) each reading less what the embedding and the calibration predict."""
        points = np.column_stack([embedding.positions, self.calibration.heights])
        lengths = pair_distances(self.links, points)
        return (self.slant_ranges - lengths) * (1 + self.calibration.scale)

    @cached_property
    def drifts(self) -> Floats:
        """(m,) how far each link's readings change over time, where that is more than a trifle."""
        drifts = self.network.drifts
        drifts = drifts[self.rows] / self.unit if len(drifts) else np.zeros_like(self.readings)
        return np.where(drifts > LEAST_DRIFT, drifts, 0.0)

    @cached_property
    def moving(self) -> Bools:
        """(n,) the nodes, other than anchors, at least half of whose ranges change over time."""
        count = len(self.order)
        changing = np.bincount(self.links[self.drifts > 0].ravel(), minlength=count)
        moving = (changing > 0) & (2 * changing >= np.bincount(self.links.ravel(), minlength=count))
        moving[self.rank[self.network.linked_anchors(2)[0]]] = False
        return moving

    def with_conflicts_decided(self, embedding: Embedding) -> RangeData:
        """Return the data with, of two directions that disagree, the one nearer to the fit."""
        links = np.flatnonzero(self.conflicts & embedding.internal_links())
        if not len(links):
            return self
        fitted = (self.readings - self.slant_residuals(embedding))[links]
        both = self.network.directed[self.rows[links]] / self.unit
        readings = self.readings.copy()
        readings[links] = both[np.arange(len(links)), abs(both - fitted[:, None]).argmin(axis=1)]
        return self if (readings == self.readings).all() else replace(self, readings=readings)

    def prior_noise(self) -> NoiseModel:
        """Return what is known of the noise before any fit."""
        if len(stated := self._stated_sigmas()):
            sigma = float(np.median(stated))
            return NoiseModel(sigma=sigma, expected=sigma, stated=True)
        repeated = self.rows[self.network.counts[self.rows] >= LEAST_REPEATS]
        if 2 * len(repeated) <= len(self.rows):
            return NoiseModel()
        # A link's error lasts through its repeats, so their spread counts only within bounds.
        spread = np.median(self.network.spreads[repeated]) / self.unit
        return NoiseModel(expected=float(np.clip(spread, TYPICAL_SIGMA / 2, TYPICAL_SIGMA)))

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
    return np.where(both, gaps, 0) > np.clip(_CONFLICT_SIGMAS * usual, *_CONFLICT_BOUNDS)
