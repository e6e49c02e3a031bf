"""The verdict on anchors that look mistyped or swapped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.geometry import norms
from ..core.network import Bools, Floats
from .anchors import fixes_frame
from .cost import Cost
from .descent import Descent
from .evidence import Evidence
from .search import Layout

_WRONG_RADII = 0.8
_WRONG_MISSES = 6.0  # times the error of a believed anchor that is left out
_ANCHOR_COST = 15.0  # that a right anchor does not add
_STRETCH_COST = 10.0  # the same for the links that it has, alone
_TORN = 3.0
_WIDTHS = (0.06, 0.03)
_FAIR_WIDTH = 0.05


def torn(evidence: Evidence, layout: Layout) -> Bools:
    """Mark the anchors (k,) whose links are stretched far more than those of any other node."""
    channel = layout.channel.blurred(_FAIR_WIDTH)
    costs = Cost(evidence, layout.positions, channel).of_links(layout.positions, channel)
    excess = costs - evidence.degrees * np.median(costs / evidence.degrees)
    marked = excess[evidence.anchors] > _TORN * excess[evidence.free].max(initial=_STRETCH_COST)
    spare = len(marked) >= evidence.dim + 3 and fixes_frame(evidence.known[~marked])
    return marked & spare


def vetted(
    evidence: Evidence, believed: Bools, misses: Floats, layout_from: Callable[[Bools], Layout]
) -> tuple[Layout, Bools]:
    """Given the anchors (k,) that are `believed` so far, return the final layout and beliefs.

    A doubted anchor is wrong only if the links put it elsewhere, by more than the `misses` of
    left-out ones, and if a layout that believes it strains the links and stretches its own.
    A wall also strains them, but only by taking links away. Where that is all, the anchor is
    kept, and the layout without it stands as a rival.
    """
    layout = layout_from(believed)
    usual = np.median(misses) if len(misses) else 0.0
    limit = max(_WRONG_RADII * layout.channel.radius, _WRONG_MISSES * usual)
    cleared = believed | (norms(layout.positions[evidence.anchors] - evidence.known) < limit)
    if (cleared != believed).any():
        descent = Descent(evidence.keeping_anchors(cleared))
        positions = descent.relaxed(descent.pinned(layout.positions), layout.channel, _WIDTHS)
        layout = replace(layout, positions=positions)
    if cleared.all():
        return layout, cleared
    trusting = layout_from(np.ones_like(cleared))
    strain, stretches = _strain(evidence, trusting, layout)
    if strain < _ANCHOR_COST * (~cleared).sum():
        return trusting, np.ones_like(cleared)
    kept = cleared | (stretches < _STRETCH_COST)
    if (kept == cleared).all():
        return layout, cleared
    final = layout_from(kept)
    gaps = norms(final.positions - layout.positions)
    return replace(final, rivals=np.maximum(final.rivals, gaps)), kept


def _strain(evidence: Evidence, layout: Layout, reference: Layout) -> tuple[float, Floats]:
    """Return how much worse all pairs fit `layout`, and the links (k,) of each anchor."""
    links, channel = evidence.without_anchors(), reference.channel.blurred(_FAIR_WIDTH)
    totals, own = [], []
    for at in (layout.positions, reference.positions):
        cost = Cost(links, at, channel)
        totals.append(cost.value(at, channel))
        own.append(cost.of_links(at, channel)[evidence.anchors])
    return totals[0] - totals[1], own[0] - own[1]
