"""Members that are found to stand still are pinned, so that they hold the frame in place."""

from __future__ import annotations

import numpy as np

from ..core.network import Bools
from .links import SETTLING_TIME
from .movers import Model, Movers

_CONVINCING_GROUP = 5  # nodes: fewer often keep their distances for a few seconds by chance


def update_pins(movers: Movers) -> None:
    """Free the members that were wrongly pinned, and pin those that have come to rest."""
    roster, slots = movers.roster, movers.slots
    trusted, declared = roster.trusted[slots], roster.declared[slots]
    for row in np.flatnonzero(_slipping(movers) & ~declared).tolist():
        unpin(movers, row)
    pinned = trusted & movers.having(Model.PINNED)
    holders = len(movers.landmarks) + pinned.sum()
    held = bool(holders >= roster.dim or (trusted & movers.having(Model.DRIVEN)).any())
    if not held:  # too few are left to be still against
        for row in np.flatnonzero(pinned & ~declared).tolist():
            movers.set_model(row, Model.FREE)
        holders = len(movers.landmarks) + (pinned & declared).sum()
    resting = np.flatnonzero(_resting(movers, trusted & movers.having(Model.FREE), held))
    if len(resting) and (held or holders + len(resting) >= roster.dim):
        movers.filter.stop(resting)
        for row in resting.tolist():
            movers.set_model(row, Model.PINNED)


def unpin(movers: Movers, row: int) -> None:
    """Free a member that has turned out to move. It must rest for longer to be pinned again."""
    movers.set_model(row, Model.FREE)
    movers.members[row].patience *= 2


def _slipping(movers: Movers) -> Bools:
    """Whether each member is pinned, yet most of its links to other still nodes have changed."""
    links, pinned = movers.links, movers.having(Model.PINNED)
    since = np.full(len(movers.roster), np.inf)
    since[movers.landmarks] = -np.inf
    since[movers.slots[pinned]] = np.array([member.since for member in movers.members])[pinned]
    both_still = np.maximum(since[links.first], since[links.second])
    firm = links.live(movers.time) & (both_still < np.inf)
    changed = firm & links.restless(movers.time) & (links.table["changed"] > both_still)
    shares = links.per_node(changed) / np.maximum(links.per_node(firm), 1)
    # Each link has two ends, and the one that moved has the larger share.
    return (shares >= max(0.5, shares.max()))[movers.slots]


def _resting(movers: Movers, candidates: Bools, held: bool) -> Bools:
    """Whether each of these members has rested long enough. `held` says if the frame is steady."""
    roster, now = movers.roster, movers.time
    resting = np.zeros(len(candidates), bool)
    # In a drifting frame only the links' lengths can tell, and they have waited once already.
    waited = not held and roster.settled[movers.slots].sum() >= _CONVINCING_GROUP
    for row in np.flatnonzero(candidates):
        member = movers.members[row]
        position, sigma = roster.positions[member.slot], roster.sigmas[member.slot]
        if member.rest is None or (
            np.linalg.norm(position - member.rest) > 3 * sigma
            if held
            else not roster.settled[member.slot]
        ):
            member.rest, member.since = position.copy(), now
        else:
            resting[row] = now - member.since >= (member.patience - waited) * SETTLING_TIME
    return resting
