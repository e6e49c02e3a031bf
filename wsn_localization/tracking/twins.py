"""Two radios with one id: its ranges flip between two lengths, or fit two places."""

from __future__ import annotations

import numpy as np

from ..core.network import Bools
from .links import Links
from .locate import bearings_of, locate
from .roster import Roster

_MOST_SEARCHES = 8
_ZIGZAG_SHARE = 0.2
_CONFIRMED = 7  # counts down with each check, and outlasts twins that pass near each other


def find_twins(roster: Roster, links: Links, since: float, now: float) -> None:
    """Update `twin_signs` from the links that were heard `since` the last check."""
    fresh = links.live(now) & (links.table["times"][:, 0] > since)
    signs = _flipping(links, fresh) | _in_two_places(roster, links, fresh, now)
    judged = links.per_node(fresh) > 0
    counted = np.where(signs, np.where(roster.twin_signs > 0, _CONFIRMED, 1), roster.twin_signs - 1)
    roster.twin_signs[judged] = np.maximum(counted, 0)[judged]
    roster.doubt(roster.twin)


def _flipping(links: Links, fresh: Bools) -> Bools:
    shares = links.per_node(fresh, links.table["zigzag"][fresh])
    shares /= np.maximum(links.per_node(fresh), 2)
    # The twins' neighbours have some such links too, but a smaller share.
    around = np.zeros(len(shares))
    np.maximum.at(around, links.first[fresh], shares[links.second[fresh]])
    np.maximum.at(around, links.second[fresh], shares[links.first[fresh]])
    return (shares > _ZIGZAG_SHARE) & (shares > 0.9 * around)


def _in_two_places(roster: Roster, links: Links, fresh: Bools, now: float) -> Bools:
    rows = np.flatnonzero(fresh)
    latest = links.latest(rows, now)
    errors = latest.ranges - links.offset - roster.distances(latest.first, latest.second)
    misfits = links.per_node(rows[~(abs(errors) < 5 * latest.sigmas)])
    shares = np.where(misfits > roster.dim, misfits / np.maximum(links.per_node(rows), 1), 0)
    shares[~roster.charted & ~roster.twin] /= 4
    suspects = np.argsort(-shares - roster.twin)[:_MOST_SEARCHES]
    found = np.zeros(len(roster), bool)
    for slot in suspects[shares[suspects] >= 0.2]:
        bearings = bearings_of(slot, roster, links, fresh, now)
        if len(bearings.ranges) < 2 * roster.dim + 3:
            continue
        first = locate(bearings)
        if (~first.inliers).sum() > roster.dim:
            second = locate(bearings[~first.inliers])
            # Blocked links can agree by chance, so nearly all of the rest must fit.
            enough = second.inliers.sum() > roster.dim + 1 or second.inliers.all()
            apart = np.linalg.norm(first.position - second.position) > links.typical
            found[slot] = second.decided and enough and apart
    return found
