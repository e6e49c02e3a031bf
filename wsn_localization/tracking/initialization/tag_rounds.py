"""Mapping beacons from tags without odometry.

Each round of a tag's ranges counts as a still node, which makes a bipartite still network.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Bools, Floats, Ints
from ..graph.window import Window
from ..inputs.measurements import BIN
from .neighbour_ranges import RangeIndex
from .pose_search import LOOSEST
from .snapshots import Snapshot, place_track, solve_snapshot

_MOST_ROUNDS = 120  # of tags' ranges in one start
_MINIMAL_SECONDS = 15.0  # of motion among the fewest beacons, where a round has one spare range
_SIDE_SECONDS = 4.0  # of motion, after which the wrong side fits far worse as the still one


@dataclass(frozen=True, eq=False)
class _TagMap:
    """A solved network of n nodes: the rounds of the tags, and then the beacons."""

    snapshot: Snapshot
    slots: Ints
    """(n,) the host that each node stands for."""
    times: Floats
    """(rounds,) in seconds."""
    mapped: Bools
    """(n,) the beacons that it places well enough."""
    usable: bool
    """Whether those and the rounds that it places are enough to start from."""


def start_tags(window: Window, index: RangeIndex, tags: Bools) -> bool:
    """Map the beacons that these `tags` (slots,) range to, and say if that succeeded.

    If the tags are enough to be the beacons themselves, the side that fits better stands still.
    """
    nodes, rows, hosts = window.nodes, index.rows, index.attached.hosts[:, :2]
    used = (
        (rows.whole > 0)
        & (rows.radios[:, 2] < 0)
        & (rows.times >= nodes.valid_since[hosts].max(axis=1))
    )
    used &= (tags[hosts] & ~nodes.mobile[hosts[:, ::-1]]).any(axis=1)
    if used.sum() < max(tags[hosts].all(axis=1).sum(), 1):
        return False  # a swarm, in which the few that seem still have only not been seen to move
    ends, times = np.where(tags[hosts[:, :1]], hosts, hosts[:, ::-1])[used], rows.times[used]
    sides = [ends]
    known = (nodes.placed | nodes.declared_still)[ends[:, 1]].any()
    if not known and len(np.unique(ends[:, 0])) > nodes.dim:
        if np.ptp(times) < min(_SIDE_SECONDS, window.length / 2):
            return False
        sides.append(ends[:, ::-1])
    maps = [found for side in sides if (found := _solve(window, side, times, rows.values[used]))]
    best = min(maps, key=lambda found: found.snapshot.noise, default=None)
    if best is None or not best.usable:
        return False
    _place(window, best)
    return True


def _solve(window: Window, ends: Ints, times: Floats, ranges: Floats) -> _TagMap | None:
    """Solve m ranges, whose `ends` (m, 2) are a tag and a beacon. None if they are too few."""
    nodes, ticks = window.nodes, np.round((times - window.now) / BIN).astype(int)
    rounds, which, sizes = np.unique(
        np.column_stack([ends[:, 0], ticks]), axis=0, return_inverse=True, return_counts=True
    )
    which, beacons = which.ravel(), np.unique(ends[:, 1])
    full = np.flatnonzero(sizes > nodes.dim)
    if len(beacons) <= nodes.dim or len(full) < 4 * nodes.dim or nodes.placed[beacons].all():
        return None
    full = full[:: -(-len(full) // _MOST_ROUNDS)]
    kept, slots = np.isin(which, full), np.concatenate([rounds[full, 0], beacons])
    links = [np.searchsorted(full, which), len(full) + np.searchsorted(beacons, ends[:, 1])]
    solved = solve_snapshot(
        window, slots, np.array(links)[:, kept], ranges[kept], nodes.placed[slots]
    )
    if solved is None:
        return None
    is_beacon = np.arange(len(slots)) >= len(full)
    mapped = solved.trusted & is_beacon & (solved.sigmas < LOOSEST * np.median(ranges))
    usable = bool(mapped.sum() > nodes.dim and solved.trusted[~is_beacon].mean() >= 0.5)
    if len(beacons) == nodes.dim + 1:
        usable &= bool(np.ptp(times) >= min(_MINIMAL_SECONDS, window.length / 2))
    return _TagMap(solved, slots, window.now + BIN * rounds[full, 1], mapped, usable)


def _place(window: Window, found: _TagMap) -> None:
    """Put the beacons in the graph, and each tag whose path reaches up to the present."""
    solved, slots = found.snapshot, found.slots
    frame = solved.adopt(window)
    new = found.mapped & ~window.nodes.placed[slots]
    window.place_beacons(slots[new], frame, solved.positions[new], solved.sigmas[new])
    rounds = np.flatnonzero(solved.trusted[: len(found.times)])
    for slot in np.unique(slots[rounds]).tolist():
        own = rounds[slots[rounds] == slot]
        times, points = found.times[own], solved.positions[own]
        at = window.rows_of(slot, times[0])
        if len(at) and times[-1] > window.now - 4 * BIN:
            path = [np.interp(window.keyframes.times[at], times, axis) for axis in points.T]
            place_track(window, slot, frame, at, np.transpose(path), solved.sigmas[own[-1]])
