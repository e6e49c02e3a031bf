"""The table of ranges that tags without odometry start a map from.

A tag polls its beacons in turn, so the ranges of a round are first interpolated to one instant. The
table is then a block of rounds that all heard the same few beacons.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools, Floats, Ints
from ..inputs.measurements import BIN
from ..nodes import State
from ..smoothing.window import Window

# With these limits, one self-calibration takes about a tenth of a second.
_MOST_ROUNDS = 64
_MOST_BEACONS = 8
_LONGEST_GAP = 3  # rounds across which a link is interpolated


@dataclass(frozen=True, eq=False)
class RoundTable:
    """R rounds of ranges to B beacons, in the order of their tags and then of their times."""

    tags: Ints
    """(R,) hosts."""
    times: Floats
    """(R,) in seconds."""
    beacons: Ints
    """(B,) hosts."""
    ranges: Floats
    """(R, B) in metres."""


def synchronized(ends: Ints, times: Floats, ranges: Floats) -> tuple[Ints, Floats, Floats]:
    """Interpolate each link's ranges to common instants, which are about one round apart.

    Takes the hosts `ends` (m, 2), seconds (m,) and metres (m,), and returns the same for k rows.
    """
    order = np.lexsort((times, *ends.T))
    same = (ends[order[:-1]] == ends[order[1:]]).all(axis=1)
    before, after = order[:-1][same], order[1:][same]
    gaps = times[after] - times[before]
    period = BIN * max(round(float(np.median(gaps)) / BIN), 1) if len(gaps) else BIN
    instants = period * (np.floor(times[before] / period) + np.c_[1 : _LONGEST_GAP + 1])
    turns, rows = np.nonzero((instants <= times[after]) & (gaps < _LONGEST_GAP * period))
    instants, before, after = instants[turns, rows], before[rows], after[rows]
    shares = (instants - times[before]) / gaps[rows]
    return ends[before], instants, ranges[before] + shares * (ranges[after] - ranges[before])


def tabulated(window: Window, ends: Ints, times: Floats, ranges: Floats) -> RoundTable | None:
    """Choose beacons and rounds from m ranges, whose `ends` (m, 2) are a tag and a beacon.

    Return None if they are too few, or if they reach a beacon that is mapped already.
    """
    nodes = window.nodes
    instants = np.unique(times)
    if len(instants) < 2:
        return None
    # The smoother knows the map only through the tags' paths, which must reach up to the present.
    lately = window.now - BIN - _LONGEST_GAP * np.diff(instants).min()
    beacons = np.unique(ends[times > lately, 1])
    if len(beacons) <= nodes.dim or nodes.placed[beacons].all():
        return None
    used = np.isin(ends[:, 1], beacons)
    rounds, rows = np.unique(np.c_[ends[used, 0], times[used]], axis=0, return_inverse=True)
    table = np.zeros((len(rounds), len(beacons)))
    table[rows.ravel(), np.searchsorted(beacons, ends[used, 1])] = ranges[used]
    tags = rounds[:, 0].astype(int)
    times = rounds[:, 1]
    kept, chosen = _complete_block(table > 0, ~nodes.placed[beacons], nodes.dim)
    kept = kept[np.isin(tags[kept], tags[kept][times[kept] > lately])]
    if len(kept) < 4 * nodes.dim or (nodes.state[beacons[chosen]] == State.MAPPED).any():
        return None
    kept = kept[_spread_out(tags[kept], table[np.ix_(kept, chosen)])]
    return RoundTable(tags[kept], times[kept], beacons[chosen], table[np.ix_(kept, chosen)])


def _complete_block(heard: Bools, unplaced: Bools, dim: int) -> tuple[Ints, Ints]:
    """Return rounds and over `dim` beacons that they all heard, of `heard` (R, B).

    The first beacon is `unplaced` (B,). Others join while that raises the spare ranges' number.
    """
    chosen = [int((heard.sum(axis=0) * unplaced).argmax())]
    rows = heard[:, chosen[0]]
    while len(chosen) < min(heard.shape[1], _MOST_BEACONS):
        counts = heard[rows].sum(axis=0)
        spare = len(chosen) - dim
        counts[chosen] = -1
        if counts.max() * (spare + 1) < rows.sum() * spare and spare > 0:
            break
        chosen.append(int(counts.argmax()))
        rows = rows & heard[:, chosen[-1]]
    return np.flatnonzero(rows), np.sort(chosen)


def _spread_out(tags: Ints, ranges: Floats) -> Ints:
    """Return rows of `ranges` (R, B) at even steps along the paths, so that a stop counts once.

    The last row of each of the `tags` (R,) that appear in those is among them.
    """
    same = np.diff(tags) == 0
    travel = np.append(0, (same * norms(np.diff(ranges, axis=0))).cumsum())
    rows = np.searchsorted(travel, np.linspace(0, travel[-1], _MOST_ROUNDS), side="right") - 1
    return np.union1d(rows, np.searchsorted(tags, tags[rows], side="right") - 1)
