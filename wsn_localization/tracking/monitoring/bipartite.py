"""Beacons that range only to tags, recognized by the graph of the links alone.

Every link of such a network changes its length, so the lengths cannot say which end moves. But the
graph is bipartite, while a swarm that is rigid has triangles.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.network import Bools, Ints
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
    own, opposite = _sides(len(nodes), first[kept], second[kept])

    def per_side(flags: Bools) -> Ints:
        return np.bincount(own[flags], minlength=2 * len(nodes))

    sizes = per_side(nodes.is_host)
    merits = (
        (sizes > nodes.dim) & (per_side(robots) == 0),
        per_side(nodes.declared_still | (nodes.state == State.MAPPED)) - per_side(nodes.bodies),
        per_side(nodes.mask(first)) == 0,
        sizes,
    )
    ranks = np.argsort(np.lexsort(merits[::-1]))
    return merits[0][own] & (ranks[own] > ranks[opposite])


def _sides(count: int, first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Return labels (count,) of each node's side and of the opposite one, given the links' ends.

    They are the components of the bipartite double cover. An odd cycle makes the two equal.
    """
    ends = np.r_[first, second], np.r_[second, first] + count
    cover = sparse.csr_matrix((np.ones(2 * len(first)), ends), (2 * count, 2 * count))
    labels = connected_components(cover, directed=False)[1]
    return labels[:count], labels[count:]
