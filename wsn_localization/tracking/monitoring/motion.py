"""Which nodes move, judged only by which links change their length."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.network import Bools, Ints
from ..inputs.links import SETTLING_TIME, Links
from ..nodes import Nodes, State
from .bipartite import beacon_side

_MOST_ROUNDS = 30  # of the greedy cover, which bounds its time
_PAIR_TIME = 4 * SETTLING_TIME  # two robots often keep their distance for less than this
_SLOW = 1.0  # seconds between readings, from which a resting tag is better taken as still


def find_motion(nodes: Nodes, links: Links, now: float) -> Ints:
    """Update `moving`, `last_moved`, `settled` and `beacon_side`, and return the moved beacons.

    A changing link has a moving end, but does not say which. So this is a greedy vertex cover: the
    nodes with the largest share of changing links are removed, until the links among the rest are
    mostly steady. Anchors and beacons are removed last.
    """
    live = links.live(now)
    changing = live & links.changing(now)
    steady = live & ~changing & (now - links.table["steady_since"] >= SETTLING_TIME)
    if changing.any() or nodes.mobile.any():
        # The part of a swarm whose own reports are not heard would pass for such a side too.
        recalled = nodes.moving & np.isinf(nodes.last_moved)  # from a saved frame
        nodes.beacon_side = beacon_side(nodes, links, live) & ~nodes.bodies & ~recalled
    candidates = nodes.is_host & ~nodes.robot & ~nodes.multi_antenna
    still, displaced = _cover_changing_links(nodes, links, live, changing, candidates)
    inside = still[links.first] & still[links.second]
    still_degree, degree = links.per_node(live & inside), links.per_node(live)
    lasting = steady & inside & (now - links.table["steady_since"] >= _PAIR_TIME)
    enough = links.neighbours(_in_loops(links, steady & inside)) >= 2
    enough |= links.per_node(lasting) > 0
    nodes.settled = still & enough & (2 * links.per_node(steady & inside) >= still_degree)
    at_rest = nodes.settled | ((links.per_node(steady) == degree) & (degree > 0))
    movers = candidates & ~still
    nodes.moving = movers | (nodes.moving & ~at_rest & ~nodes.beacon_side)
    # The readings that showed a change are themselves from after it.
    changed = changing & (movers[links.first] | movers[links.second])
    for ends in (links.first[changed], links.second[changed]):
        times = links.table["last_changed"][changed]
        np.maximum.at(nodes.last_moved, ends[movers[ends]], times[movers[ends]])
    return np.flatnonzero(displaced)


def find_tags(nodes: Nodes, links: Links, now: float) -> None:
    """Update `tag`: the nodes that range only to anchors, and movers that range only to beacons."""
    live = links.live(now)
    beacons = (nodes.state == State.ANCHOR) | (nodes.state == State.MAPPED)
    sensors = ~beacons & ~(nodes.mobile | nodes.beacon_side)[nodes.hosts]
    degree = links.neighbours(live)
    to_beacons = links.neighbours(live & (beacons[links.first] | beacons[links.second]))
    to_sensors = links.per_node(live & (sensors[links.first] | sensors[links.second]))
    slow = links.per_node(live & (links.table["period"] > 1.2 * _SLOW)) > 0
    fresh = (nodes.state == State.UNPLACED) & ~nodes.settled
    found = (fresh | nodes.moving) & (to_beacons == degree) & (degree >= nodes.dim)
    nodes.tag |= found & nodes.is_host & ~nodes.declared_still
    nodes.tag &= ~(nodes.settled & (slow | (to_sensors > 0)))


def _cover_changing_links(
    nodes: Nodes, links: Links, live: Bools, changing: Bools, candidates: Bools
) -> tuple[Bools, Bools]:
    """Return the `candidates` (slots,) that stand still, and the beacons that were moved."""
    beacons = nodes.declared_still | (nodes.state == State.MAPPED)
    kept = beacons | nodes.beacon_side
    still = _remove_movers(links, live, changing, candidates, kept, nodes.moving)
    if nodes.beacon_side.any():
        # That side may be the tags. One of them moves if its links to settled nodes change.
        among = still & (nodes.settled | nodes.beacon_side)
        kept = beacons | ~nodes.beacon_side
        still &= ~among | _remove_movers(links, live, changing, among, kept, nodes.moving, fewest=3)
    # A neighbour that may be moving is no evidence against a beacon, and at the start any may be.
    known_still = still & (beacons | (nodes.state == State.SOLVED) & nodes.settled) & ~nodes.moving
    cover = partial(_remove_movers, links, live, changing, moving=nodes.moving, fewest=3)
    # A beacon that is only presumed to be still is likelier to move than the others.
    presumed = known_still & nodes.presumed_still
    displaced = presumed & ~cover(known_still, ~presumed)
    displaced |= known_still & ~presumed & ~cover(known_still & ~presumed, ~beacons)
    return still & ~displaced, displaced


def _in_loops(links: Links, chosen: Bools) -> Bools:
    """Return the chosen links less those of short dangling chains."""
    for _ in range(2):
        tied = links.neighbours(chosen) >= 2
        chosen = chosen & tied[links.first] & tied[links.second]
    return chosen


def _remove_movers(
    links: Links,
    live: Bools,
    changing: Bools,
    still: Bools,
    kept: Bools,
    moving: Bools,
    fewest: int = 2,
) -> Bools:
    """Return `still` (slots,) less the nodes that cover its changing links, but for those `kept`.

    A node needs at least `fewest` changing links to be removed. In a tie, those go first that were
    `moving` already.
    """
    still = still.copy()
    if not changing.any():
        return still
    reports = np.bincount(links.first[changing], minlength=len(still)) > 0
    for turn in range(_MOST_ROUNDS):
        inside = still[links.first] & still[links.second]
        counts, total = links.per_node(changing & inside), links.per_node(live & inside)
        enough = (counts >= np.clip(total, fewest, 3)) & ~kept
        shares = np.where(enough, counts / np.maximum(total, 1), 0)
        if shares.max(initial=0) < 0.5:
            break
        worst = shares >= max(0.5, 0.95 * shares.max())
        if turn < _MOST_ROUNDS // 2:
            worst &= moving | ~(worst & moving).any()
            # Tags and beacons tie. The tags are the side that reports, and that has more links.
            worst &= reports | ~(worst & reports).any()
            worst &= counts >= 0.7 * counts[worst].max()
        still &= ~worst
    return still
