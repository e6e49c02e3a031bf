"""Which nodes move, judged only by which links change their length."""

from __future__ import annotations

import numpy as np

from ..core.network import Bools
from .links import SETTLING_TIME, Links
from .roster import Roster

_MOST_ROUNDS = 30
_PAIR_TIME = 4 * SETTLING_TIME


def find_motion(roster: Roster, links: Links, driving: Bools, now: float) -> None:
    """Update `moving`, `moved` and `settled`. `driving` marks those whose odometry shows motion.

    A changing link has a moving end, but does not say which. So the nodes with the largest share
    of changing links are peeled off until the links among the rest are mostly steady.
    """
    live = links.live(now)
    restless = live & links.restless(now)
    steady = live & ~restless & (now - links.table["since"] >= SETTLING_TIME)
    rest = _peel(links, live, restless, roster.alive & ~driving, roster.declared)
    inside = rest[links.first] & rest[links.second]
    company, degree = links.per_node(live & inside), links.per_node(live)
    # Whoever is peeled last is left with no links to judge by.
    rest &= (company > 0) | (links.per_node(restless) < 2)
    # Two robots often keep their distance for a few seconds; three in a triangle seldom do.
    lasting = steady & inside & (now - links.table["since"] >= _PAIR_TIME)
    enough = (links.neighbours(_in_loops(links, steady & inside)) >= 2) | (
        links.per_node(lasting) > 0
    )
    roster.settled = rest & enough & (2 * links.per_node(steady & inside) >= company)
    calm = roster.settled | ((links.per_node(steady) == degree) & (degree > 0))
    caught = roster.alive & ~rest & ~roster.declared
    roster.moving = caught | (roster.moving & ~calm)
    # The readings that showed a change are themselves from after it.
    changed = restless & (caught[links.first] | caught[links.second])
    for ends in (links.first[changed], links.second[changed]):
        np.maximum.at(
            roster.moved, ends[caught[ends]], links.table["changed"][changed][caught[ends]]
        )
    roster.moved[driving & caught] = now


def _in_loops(links: Links, chosen: Bools) -> Bools:
    """Return the chosen links less those of short dangling chains."""
    for _ in range(2):
        tied = links.neighbours(chosen) >= 2
        chosen = chosen & tied[links.first] & tied[links.second]
    return chosen


def _peel(links: Links, live: Bools, restless: Bools, rest: Bools, declared: Bools) -> Bools:
    rest = rest | declared
    for _ in range(_MOST_ROUNDS):
        inside = rest[links.first] & rest[links.second]
        changing, total = links.per_node(restless & inside), links.per_node(live & inside)
        enough = (changing >= np.clip(total, 2, 3)) & ~declared
        shares = np.where(enough, changing / np.maximum(total, 1), 0)
        if shares.max(initial=0) < 0.5:
            break
        rest &= shares < max(0.5, 0.95 * shares.max())
    return rest
