"""A first estimate of the height of the nodes that have none given, in a 2D solve.

A range does not change with a small difference in height, so a fit that starts level stays level.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.geometry import norms
from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ..anchors.anchor_set import AnchorSet
from ..embedding import Embedding
from ..noise import TYPICAL_SIGMA
from ..ranges import RangeData
from .model import Term

_STEPS = 41  # heights that are tried, up to a median range above and below the anchors
_LEAST_TAGS = 4  # below which one wrong range or an offset can pass for a height
_LEAST_GAIN = 4.0  # in cost for each tag, which walls and other long paths do not reach
_LEAST_DROP = 0.3  # share of the shortest ranges by which a start differs from level


def with_evident_height(data: RangeData) -> RangeData:
    """Estimate the height before anything else, if the user bounds it or many tags show it."""
    if (
        data.dim == 3
        or not np.isnan(data.known_heights).any()
        or np.isnan(data.known_heights).all()
    ):
        return data
    height, gain, tags = _search(data)
    if data.height_range:
        return _at_height(data, height if tags else data.height_prior[0])
    evident = tags >= _LEAST_TAGS and gain > max(2 * DECISIVE, _LEAST_GAIN * tags)
    return _at_height(data, height) if evident else data


def with_first_height(data: RangeData, embedding: Embedding) -> tuple[RangeData, Embedding]:
    """Return a start for a fit of the height that differs clearly from level."""
    height, _, tags = _search(data)
    unknown = np.isnan(data.known_heights)
    shortest = np.quantile(data.readings[unknown[data.links].sum(axis=1) == 1], 0.05)
    level = float(np.nanmedian(data.known_heights))
    if not tags or abs(height - level) < _LEAST_DROP * shortest:
        height = level - (_LEAST_DROP if tags else 2 * _LEAST_DROP) * shortest
    return _at_height(data, height), embedding


def _at_height(data: RangeData, height: float) -> RangeData:
    """Return the data with every node that has no given height at this one."""
    heights = np.where(np.isnan(data.known_heights), height, data.known_heights)
    calibration = data.calibration.adding(Term.HEIGHT)
    spreads = {**calibration.spreads, Term.HEIGHT: data.height_spread}
    calibration = replace(calibration, heights=heights, shared_height=height, spreads=spreads)
    return replace(data, calibration=calibration)


def _search(data: RangeData) -> tuple[float, float, int]:
    """Multilaterate the nodes that range three anchors or more, at each of many heights.

    Returns the best height, its lead in cost over the default one, and the number of those nodes.
    """
    anchors = AnchorSet.of(data)
    tags, rows, spheres = anchors.spheres_of_tags(data, data.readings)
    kept = np.isnan(data.known_heights[tags])
    if not kept.any():
        return 0.0, 0.0, 0
    tops = data.default_heights[anchors.nodes][rows]

    def cost(height: float) -> float:
        rises = tops - height
        level = replace(spheres, radii=np.sqrt(np.maximum(spheres.radii**2 - rises**2, 0)))
        slant = np.hypot(norms(level.linear_fit()[:, None] - spheres.centres), rises)
        costs = 2 * np.log1p(((spheres.radii - slant) / TYPICAL_SIGMA) ** 2)
        return float(costs[spheres.valid & kept[:, None]].sum())

    middle = float(np.median(tops))
    low, high = data.height_range or (middle - 1, middle + 1)
    heights: Floats = np.linspace(low, high, _STEPS)
    # The ranges fit as well above level anchors as below them, and tags are usually below.
    costs = np.array([cost(height) for height in heights]) + DECISIVE * (heights > middle)
    default = data.default_heights[tags[kept][0]]
    return float(heights[costs.argmin()]), cost(default) - costs.min(), int(kept.sum())
