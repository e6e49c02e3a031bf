"""The verdict on anchors that look mistyped or swapped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..geometry import norms
from ..network import Bools, Floats
from .cost import Cost
from .descent import Descent
from .evidence import Evidence
from .search import Layout

_WRONG_RADII = 0.8
_WRONG_MISSES = 6.0  # times the error of a believed anchor that is left out
_ANCHOR_COST = 15.0  # that a right anchor does not add
_WIDTHS = (0.06, 0.03)
_FAIR_WIDTH = 0.05


def vetted(
    evidence: Evidence, layout: Layout, believed: Bools, misses: Floats, retry: Callable[[], Layout]
) -> tuple[Layout, Bools]:
    """Given the layout from the `believed` anchors (k,), return the final layout and beliefs.

    A doubted anchor is wrong only if the links put it elsewhere, by more than the `misses` of
    left-out ones, and if the layout from `retry`, which believes them all, strains the links.
    """
    usual = np.median(misses) if len(misses) else 0.0
    limit = max(_WRONG_RADII * layout.channel.radius, _WRONG_MISSES * usual)
    cleared = believed | (norms(layout.positions[evidence.anchors] - evidence.known) < limit)
    if (cleared != believed).any():
        descent = Descent(evidence.keeping_anchors(cleared))
        positions = descent.relaxed(descent.pinned(layout.positions), layout.channel, _WIDTHS)
        layout = replace(layout, positions=positions)
    if cleared.all():
        return layout, cleared
    trusting = retry()
    if _strain(evidence, trusting, layout) < _ANCHOR_COST * (~cleared).sum():
        return trusting, np.ones_like(cleared)
    return layout, cleared


def _strain(evidence: Evidence, layout: Layout, reference: Layout) -> float:
    """Return how much worse the links fit `layout`, by the reference's channel."""
    links, channel = evidence.without_anchors(), reference.channel.blurred(_FAIR_WIDTH)
    costs = [
        Cost(links, at, channel).value(at, channel)
        for at in (layout.positions, reference.positions)
    ]
    return costs[0] - costs[1]
