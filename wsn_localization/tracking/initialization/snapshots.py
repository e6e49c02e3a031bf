"""Starting many nodes at once, by solving some of their ranges as a still network."""

from __future__ import annotations

import numpy as np

from ... import solver
from ...core.errors import LocalizationError
from ...core.geometry import spans
from ...core.network import Bools, Floats, Ints, Points, Solution, Status
from ...core.readings import Readings
from ...estimation.hypothesis import GATE
from ..graph.window import Window
from ..inputs.links import Links
from ..inputs.measurements import BIN
from ..nodes import State
from .neighbour_ranges import RangeIndex
from .pose_search import LOOSEST

_FLAT = 0.02  # placed nodes that are thinner than this share of their extent fix no frame
_MOST_DILUTION = 4.0  # of precision: the sigma of a swarm's first position over that of a range
_MOST_ROUNDS = 120  # of tags' ranges in one start


def start_swarm(window: Window, links: Links, waiting: Bools) -> bool:
    """Place the `waiting` nodes that the newest ranges among all nodes fix. Say if any were.

    Those of them that are placed already leave their frame.
    """
    nodes = window.nodes
    known = nodes.placed & ~nodes.multi_antenna & ~waiting
    among = (waiting | known) & ~nodes.duplicate
    rows = np.flatnonzero(links.live(window.now) & among[links.first] & among[links.second])
    ends, ranges = np.array([links.first[rows], links.second[rows]]), links.table["ranges"][rows, 0]
    near = waiting[ends].any(axis=0)
    links_needed = nodes.dim * (len(np.unique(ends[:, near])) - nodes.dim) + 1
    if not waiting[ends].all(axis=0).any() or near.sum() < max(0.7 * links_needed, 3):
        return False
    slots, places = np.unique(ends[:, near], return_inverse=True)
    solved = _solve(window, slots, places.reshape(2, -1), ranges[near], known[slots])
    if solved is None:
        return False
    positions, sigmas, good, frame = solved
    guessed = np.isfinite(sigmas) & waiting[slots] & (frame <= 0)
    good &= waiting[slots] & (sigmas < LOOSEST * np.median(ranges))
    good[good] = _firm(window, sigmas[good])
    # The solver's sigma covers a mirror image that lies close by, but the smoother's would not.
    pairs = np.unique(np.sort(places.reshape(2, -1), axis=0), axis=1)
    pairs = pairs[:, (good | known[slots])[pairs].all(axis=0)]
    degrees = np.bincount(pairs.ravel(), minlength=len(slots))
    good &= degrees >= min(nodes.dim + 1, len(slots) - 1)
    if good.sum() <= (frame < 0) * (nodes.dim + bool(nodes.robot[slots[good]].any())):
        good[:] = False
    elif frame < 0:
        frame = window.new_frame(right_handed=False)
    window.unplace(slots[good & nodes.placed[slots]], -np.inf)
    guessed = (guessed | good) & ~nodes.placed[slots]
    nodes.set_positions(slots[guessed], positions[guessed])
    nodes.sigmas[slots[guessed]], nodes.frames[slots[guessed]] = sigmas[guessed], max(frame, 0)
    # The graph lacks the ranges among nodes that passed for still, so a wide prior stands for them.
    widths = GATE * np.hypot(sigmas[good], window.ranges.noise.sigma)
    enter_graph(window, slots[good], frame, nodes.declared_still[slots[good]], widths)
    return bool(good.any())


def _firm(window: Window, sigmas: Floats) -> Bools:
    """Return which of the still solver's sigmas (k,) are small enough to start the smoother from.

    A large one covers an NLOS link that no other would expose. The smoother's sigma does not.
    """
    noise = window.ranges.noise
    usual = noise.sigma if noise.redundancy or not len(sigmas) else np.median(sigmas) / 2
    return sigmas < _MOST_DILUTION * max(usual, noise.sigma)


def enter_graph(window: Window, slots: Ints, frame: int, still: Bools, widths: Floats) -> None:
    """Hand these nodes (k,) to the smoother at their present positions, as beacons if `still`.

    The others are followed as bodies. `widths` (k,) are the sigmas in metres of a prior on each.
    """
    if not len(slots):
        return
    nodes = window.nodes
    positions, sigmas = nodes.positions(slots)[:, : nodes.dim], nodes.sigmas[slots]
    window.place_beacons(slots[still], frame, positions[still], sigmas[still])
    held = nodes.state_indices[slots, : nodes.dim]
    for k in np.flatnonzero(~still).tolist():
        rows = window.newest(slots[k])
        _place_track(window, slots[k], frame, rows, positions[k : k + 1], sigmas[k])
        held[k] = window.keyframes.variables[rows[0], : nodes.dim]
    window.add_prior(held.ravel(), np.repeat(widths, nodes.dim))


def start_tags(window: Window, index: RangeIndex, tags: Bools) -> bool:
    """Map beacons from tags without odometry, and say if that succeeded.

    Each round of a tag's ranges counts as a still node, so the network has two sides.
    """
    nodes, rows, hosts = window.nodes, index.rows, index.attached.hosts[:, :2]
    used = (
        (rows.whole > 0)
        & (rows.radios[:, 2] < 0)
        & (rows.times >= nodes.valid_since[hosts].max(axis=1))
    )
    used &= (tags[hosts] & ~nodes.mobile[hosts[:, ::-1]]).any(axis=1)
    if used.sum() < tags[hosts].all(axis=1).sum():
        return False  # a swarm, in which the few that seem still have only not been seen to move
    ends = np.where(tags[hosts[:, :1]], hosts, hosts[:, ::-1])[used]
    ticks = np.round((rows.times[used] - window.now) / BIN).astype(int)
    rounds, which, sizes = np.unique(
        np.column_stack([ends[:, 0], ticks]), axis=0, return_inverse=True, return_counts=True
    )
    which, beacons = which.ravel(), np.unique(ends[:, 1])
    full = np.flatnonzero(sizes > nodes.dim)
    if len(beacons) <= nodes.dim or len(full) < 4 * nodes.dim or nodes.placed[beacons].all():
        return False
    full = full[:: -(-len(full) // _MOST_ROUNDS)]
    kept, slots = np.isin(which, full), np.concatenate([rounds[full, 0], beacons])
    places = [np.searchsorted(full, which), len(full) + np.searchsorted(beacons, ends[:, 1])]
    solved = _solve(
        window, slots, np.array(places)[:, kept], rows.values[used][kept], nodes.placed[slots]
    )
    if solved is None:
        return False
    positions, sigmas, good, frame = solved
    is_beacon = np.arange(len(slots)) >= len(full)
    mapped = good & is_beacon & (sigmas < LOOSEST * np.median(rows.values[used]))
    if mapped.sum() <= nodes.dim or good[~is_beacon].mean() < 0.5:
        return False
    frame = window.new_frame(right_handed=False) if frame < 0 else frame
    mapped &= ~nodes.placed[slots]
    window.place_beacons(slots[mapped], frame, positions[mapped], sigmas[mapped])
    for slot in np.unique(slots[good & ~is_beacon]).tolist():
        own = np.flatnonzero(good & (slots == slot))
        times = window.now + BIN * rounds[full[own], 1]
        at = window.rows_of(slot, times[0])
        if len(at) and times[-1] > window.now - 4 * BIN:
            path = [np.interp(window.keyframes.times[at], times, axis) for axis in positions[own].T]
            _place_track(window, slot, frame, at, np.transpose(path), sigmas[own[-1]])
    return True


def _place_track(
    window: Window, slot: int, frame: int, rows: Ints, path: Floats, sigma: float
) -> None:
    """Start following a body whose keyframes `rows` lie on `path` (k, dim), within `sigma`."""
    poses = np.zeros((len(rows), 4))
    poses[:, : path.shape[1]] = path
    covariance = (sigma**2 + window.ranges.noise.sigma**2) * np.eye(4)
    window.place_body(slot, State.TRACKED, frame, rows, poses, covariance)


def _solve(
    window: Window, slots: Ints, ends: Ints, ranges: Floats, known: Bools
) -> tuple[Floats, Floats, Bools, int] | None:
    """Solve a network of n nodes that stand for `slots`, with the links `ends` (2, m).

    The `known` ones (n,) serve as anchors. Return the positions (n, dim), the sigmas, which are
    `ok`, and their frame, or -1 for a new one. None if the known ones are too few to fix that.
    """
    nodes, dim = window.nodes, window.nodes.dim
    names = [f"{k:07d}" for k in range(len(slots))]
    frame = int(nodes.frames[slots[known]].min()) if known.any() else -1
    known = known & (nodes.frames[slots] == frame)
    points = nodes.positions(slots)
    if known.any() and not spans(points[known, :dim], _FLAT):
        if (nodes.state[slots[known]] != State.ANCHOR).any():
            return None
        known, frame = np.zeros(len(slots), bool), -1
    first, second = ([names[k] for k in end] for end in ends.tolist())
    readings = Readings.of(first, second, ranges, nodes=names)
    ids = tuple(names[k] for k in np.flatnonzero(known))
    network = readings.network().with_anchors(
        Points(ids, points[known, :dim], nodes.sigmas[slots[known]])
    )
    if dim == 2 and points[:, 2].any():
        network = network.with_heights(dict(zip(names, points[:, 2].tolist())))
    try:
        solution: Solution = solver.solve(network, dim=dim, height_range=nodes.site.height_range)
    except LocalizationError:
        return None
    if known.any() and not (solution.status == Status.ANCHOR).any():
        return None
    if not window.ranges.noise.redundancy:
        nodes.values[window.ranges.calibration.common[1]] = solution.report.offset or 0.0
    sigmas = np.where(solution.frames == 0, solution.sigmas, np.nan)
    return solution.positions[:, :dim], sigmas, solution.trusted, frame
