"""Very noisy ranges fold under small steps, since no mirror is ever clear. Try one large step."""

from __future__ import annotations

import numpy as np

from ..core.range_graph import components
from ..estimation.mds import pivot_mds
from .layout import Layout
from .least_squares import RangeFit
from .noise import DECISIVE

_ROUGH = 0.08  # noise, in median ranges


def unfolded(layout: Layout) -> Layout | None:
    """Lay the highest piece out anew from its path lengths. Return that if it fits better."""
    graph, noise = layout.graph, layout.noise
    inside = np.isfinite(layout.main_positions()[:, 0])
    if noise.sigma < _ROUGH or inside.sum() < 10:
        return None
    links = np.flatnonzero(inside[graph.links].all(axis=1))
    ends, count = (np.cumsum(inside) - 1)[graph.links[links]], int(inside.sum())
    if components(ends, count).any():
        return None
    trial = layout.copy()
    trial.positions[inside] = pivot_mds(ends, count, graph.ranges[links], graph.dim)
    RangeFit(trial, inside).run(12, soft=True)
    sigmas = noise.sigma * graph.scales[links]
    before, after = (noise.costs(one.measure(links)[1], sigmas).sum() for one in (layout, trial))
    return trial if after < before - DECISIVE else None
