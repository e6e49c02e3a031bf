"""Beacons that range only to tags, recognized by the graph of the links alone.

Every link of such a network changes its length, so the lengths cannot say which end moves. But the
graph is bipartite, while a swarm that is rigid has triangles.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Bools, Ints
from ...core.range_graph import bipartite_sides
from ..inputs.links import Links
from ..nodes import Nodes, State


def beacon_side(nodes: Nodes, links: Links, live: Bools) -> Bools:
    """Return the hosts (slots,) on the still side of each bipartite component of the `live` links.

    That side has no robot, and enough nodes to fix a tag. Of two such sides it is the one with more
    known beacons and fewer bodies, or else the one that reports no ranges, or else the larger.
    """
    robots = nodes.robot | nodes.multi_antenna
    first, second = nodes.hosts[links.first[live]], nodes.hosts[links.second[live]]
    kept = ~(robots[first] & robots[second])
    own, opposite = bipartite_sides(np.column_stack([first, second])[kept], len(nodes))

    def per_side(flags: Bools) -> Ints:
        return np.bincount(own[flags], minlength=2 * len(nodes))

    sizes = per_side(nodes.is_host)
    eligible = (sizes > nodes.dim) & (per_side(robots) == 0)
    known = per_side(nodes.declared_still | (nodes.state == State.MAPPED)) - per_side(nodes.bodies)
    silent = per_side(nodes.mask(first)) == 0
    ranks = np.argsort(np.lexsort((sizes, silent, known, eligible)))  # the last key counts most
    return eligible[own] & (ranks[own] > ranks[opposite])
