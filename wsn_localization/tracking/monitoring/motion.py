"""Which nodes move, judged only by which links change their length."""

from __future__ import annotations

import numpy as np

from ...core.network import Bools, Ints
from ..inputs.links import SETTLING_TIME, Links
from ..nodes import Nodes, State

_MOST_ROUNDS = 30
_PAIR_TIME = 4 * SETTLING_TIME  # two robots often keep their distance for less than this
_SLOW = 1.0  # seconds between readings, from which a resting tag is better taken as still


def find_motion(nodes: Nodes, links: Links, now: float) -> Ints:
    """Update `moving`, `moved` and `settled`. Return the anchors and beacons that have been moved.

    A changing link has a moving end, but does not say which. So the nodes with the largest share
    of changing links are peeled off until the links among the rest are mostly steady. Anchors and
    beacons are peeled last.
    """
    live = links.live(now)
    restless = live & links.restless(now)
    steady = live & ~restless & (now - links.table["since"] >= SETTLING_TIME)
    judged = nodes.is_host & ~nodes.robot & ~nodes.rigid
    beacons = nodes.declared | (nodes.state == State.MAPPED)
    rest = _peel(links, live, restless, judged, beacons)
    # A neighbour that may be moving is no witness against a beacon.
    witnesses = rest & (beacons | (nodes.state == State.SOLVED)) & ~nodes.moving
    displaced = witnesses & ~_peel(links, live, restless, witnesses, ~beacons, fewest=3)
    rest &= ~displaced
    inside = rest[links.first] & rest[links.second]
    company, degree = links.per_node(live & inside), links.per_node(live)
    lasting = steady & inside & (now - links.table["since"] >= _PAIR_TIME)
    enough = links.neighbours(_in_loops(links, steady & inside)) >= 2
    enough |= links.per_node(lasting) > 0
    nodes.settled = rest & enough & (2 * links.per_node(steady & inside) >= company)
    calm = nodes.settled | ((links.per_node(steady) == degree) & (degree > 0))
    caught = judged & ~rest
    nodes.moving = caught | (nodes.moving & ~calm)
    # The readings that showed a change are themselves from after it.
    changed = restless & (caught[links.first] | caught[links.second])
    for ends in (links.first[changed], links.second[changed]):
        times = links.table["changed"][changed]
        np.maximum.at(nodes.moved, ends[caught[ends]], times[caught[ends]])
    return np.flatnonzero(displaced)


def find_tags(nodes: Nodes, links: Links, now: float) -> None:
    """Update `tag`: the nodes that range only to anchors, and movers that range only to beacons."""
    live = links.live(now)
    beacons = (nodes.state == State.ANCHOR) | (nodes.state == State.MAPPED)
    sensors = ~beacons & ~nodes.mobile[nodes.hosts]
    degree = links.neighbours(live)
    to_beacons = links.neighbours(live & (beacons[links.first] | beacons[links.second]))
    to_sensors = links.per_node(live & (sensors[links.first] | sensors[links.second]))
    slow = links.per_node(live & (links.table["period"] > 1.2 * _SLOW)) > 0
    fresh = (nodes.state == State.UNPLACED) & ~nodes.settled
    found = (fresh | nodes.moving) & (to_beacons == degree) & (degree >= nodes.dim)
    nodes.tag |= found & nodes.is_host & ~nodes.declared
    nodes.tag &= ~(nodes.settled & (slow | (to_sensors > 0)))


def _in_loops(links: Links, chosen: Bools) -> Bools:
    """Return the chosen links less those of short dangling chains."""
    for _ in range(2):
        tied = links.neighbours(chosen) >= 2
        chosen = chosen & tied[links.first] & tied[links.second]
    return chosen


def _peel(
    links: Links, live: Bools, restless: Bools, rest: Bools, kept: Bools, fewest: int = 2
) -> Bools:
    """Return `rest` less the nodes that explain its changing links, none of them in `kept`."""
    rest = rest.copy()
    if not restless.any():
        return rest
    reports = np.bincount(links.first[restless], minlength=len(rest)) > 0
    for turn in range(_MOST_ROUNDS):
        inside = rest[links.first] & rest[links.second]
        changing, total = links.per_node(restless & inside), links.per_node(live & inside)
        enough = (changing >= np.clip(total, fewest, 3)) & ~kept
        shares = np.where(enough, changing / np.maximum(total, 1), 0)
        if shares.max(initial=0) < 0.5:
            break
        worst = shares >= max(0.5, 0.95 * shares.max())
        if turn < _MOST_ROUNDS // 2:
            # Tags and beacons tie. The tags are the side that reports, and that has more links.
            worst &= reports | ~(worst & reports).any()
            worst &= changing >= 0.7 * changing[worst].max()
        rest &= ~worst
    return rest
