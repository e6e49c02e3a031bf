"""Multilateration of a still node from the last range of each link to a placed neighbour."""

from __future__ import annotations

import numpy as np

from ...core.network import Bools, Ints
from ...estimation.registration import BodyRanges, Fix, register_by_consensus
from ..inputs.links import Links
from ..nodes import Nodes


def fix_by_neighbours(
    nodes: Nodes, links: Links, chosen: Bools, slot: int, least: int = 0
) -> tuple[Fix | None, Ints]:
    """Multilaterate a node by RANSAC from those of the `chosen` links (links,) that it is part of.

    Return the fix, or None with fewer than `least` placed neighbours, and the rows of the links.
    """
    rows = np.flatnonzero(chosen & ((links.first == slot) | (links.second == slot)))
    others = links.first[rows] + links.second[rows] - slot
    usable = (nodes.placed & (nodes.frames == 0) & ~nodes.duplicate)[others]
    others, first = np.unique(others[usable], return_index=True)
    rows = rows[usable][first]
    if len(rows) < max(least, nodes.dim + 1):
        return None, rows
    ranges = (
        links.table["ranges"][rows, 0] - links.offset - nodes.values[nodes.offset_indices[others]]
    )
    sigmas = np.sqrt(links.noise**2 + nodes.sigmas[others] ** 2 / nodes.dim)
    points = nodes.positions(others)
    at_base, unknown = np.zeros_like(points), np.full_like(points, np.nan)
    observations = BodyRanges(at_base, points, ranges / (1 + links.scale), sigmas, unknown, rows)
    free = np.array([True, True, nodes.dim == 3, False])
    return register_by_consensus(observations, free, float(nodes.positions(slot)[2])), rows
