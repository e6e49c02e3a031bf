"""Flip ambiguities of bodies without odometry, whose neighbours lie in one line or plane.

The ranges hold such a body on its side of that line only while it keeps away from it. Once it comes
near, it may have crossed or turned back, and both fit alike.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import best_planes
from ...core.network import Ints
from ...estimation.hypothesis import GATE
from ..inputs.links import Links
from ..nodes import State
from ..smoothing.window import Window


def may_have_flipped(window: Window, links: Links) -> Ints:
    """Return the bodies (k,) that are too near the line or plane of their neighbours."""
    nodes = window.nodes
    live = links.live(window.now)
    ends = nodes.hosts[np.array([links.first[live], links.second[live]])]
    ends = np.hstack([ends, ends[::-1]])
    used = (nodes.state[ends[0]] == State.TRACKED) & nodes.placed[ends[1]]
    used &= nodes.frames[ends[0]] == nodes.frames[ends[1]]
    owners, neighbours = np.divmod(
        np.unique(ends[0, used] * len(nodes) + ends[1, used]), len(nodes)
    )
    slots, which, counts = np.unique(owners, return_inverse=True, return_counts=True)
    points = nodes.positions()[:, : nodes.dim]
    centres, normals, squares = best_planes(which, points[neighbours], len(slots))
    # A flip changes each range by up to twice that neighbour's distance from the line.
    flat = (counts >= nodes.dim) & (4 * squares < (GATE * window.ranges.noise.sigma) ** 2)
    # If they are all the rest of its frame, its mirror image is that of the whole frame.
    flat &= counts < nodes.placed.sum() - 1
    distances = abs(((points[slots] - centres) * normals).sum(axis=1))
    return slots[flat & (distances < GATE * nodes.sigmas[slots])]
