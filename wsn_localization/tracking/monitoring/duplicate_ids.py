"""Two radios with one id: its ranges flip between two lengths, or fit two places."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools
from ..inputs.links import Links
from ..nodes import Nodes
from ..still.multilateration import fix_by_neighbours

_MOST_SEARCHES = 8  # at one check, which bounds its time
_ALTERNATING_SHARE = 0.2  # of a node's readings that jump one way and then back
_MISFIT_SHARE = 0.2  # of a node's links that do not fit its position
_CONFIRMED = 7  # counts down with each check, and outlasts two radios that pass near each other


def find_duplicates(nodes: Nodes, links: Links, since: float, now: float) -> None:
    """Update `duplicate_scores` from the links that were heard `since` the last check."""
    fresh = links.live(now) & (links.table["times"][:, 0] > since)
    signs = _alternating(links, fresh) | _in_two_places(nodes, links, fresh)
    judged = links.per_node(fresh) > 0
    before = nodes.duplicate_scores
    counted = np.where(signs, np.where(before > 0, _CONFIRMED, 1), before - 1)
    nodes.duplicate_scores[judged] = np.maximum(counted, 0)[judged]


def _alternating(links: Links, fresh: Bools) -> Bools:
    """Return which nodes (slots,) have `fresh` links that keep jumping between two lengths."""
    shares = links.per_node(fresh, links.table["alternation"][fresh])
    shares /= np.maximum(links.per_node(fresh), 2)
    # The two radios' neighbours have some such links too, but a smaller share.
    around = np.zeros(len(shares))
    np.maximum.at(around, links.first[fresh], shares[links.second[fresh]])
    np.maximum.at(around, links.second[fresh], shares[links.first[fresh]])
    return (shares > _ALTERNATING_SHARE) & (shares > 0.9 * around) & (links.neighbours(fresh) > 1)


def _in_two_places(nodes: Nodes, links: Links, fresh: Bools) -> Bools:
    """Return which still nodes (slots,) have a second place that fits the first one's outliers."""
    found = np.zeros(len(nodes), bool)
    still = nodes.is_host & ~nodes.robot & ~nodes.multi_antenna & ~nodes.tag
    rows = np.flatnonzero(fresh & still[links.first] & still[links.second])
    if not len(rows):
        return found
    first = links.first[rows]
    second = links.second[rows]
    shown = np.isfinite(nodes.sigmas)
    errors = links.table["ranges"][rows, 0] - links.expected(first, second)
    outliers = links.per_node(
        rows[~(abs(errors) < 5 * links.noise) | ~shown[first] | ~shown[second]]
    )
    shares = np.where(outliers > nodes.dim, outliers / np.maximum(links.per_node(rows), 1), 0)
    shares[~shown & ~nodes.duplicate] /= 4
    suspects = np.argsort(-shares - nodes.duplicate)[:_MOST_SEARCHES]
    for slot in suspects[shares[suspects] >= _MISFIT_SHARE].tolist():
        one, used = fix_by_neighbours(nodes, links, fresh, slot, least=2 * nodes.dim + 3)
        if one is None or (~one.inliers).sum() <= nodes.dim:
            continue
        other = fix_by_neighbours(
            nodes, links, np.isin(np.arange(len(fresh)), used[~one.inliers]), slot
        )[0]
        # NLOS links can agree by chance, so nearly all of the rest must fit.
        if other is not None and (other.inliers.sum() > nodes.dim + 1 or other.inliers.all()):
            found[slot] = other.unambiguous and norms(one.pose - other.pose) > links.typical
    return found
