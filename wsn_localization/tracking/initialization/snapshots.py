"""Starting many nodes at once, by solving some of their ranges as a still network."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import solver
from ...core.errors import LocalizationError
from ...core.geometry import spans
from ...core.network import Bools, Floats, Ints, Points, Solution, Status
from ...core.readings import Readings
from ...estimation.hypothesis import GATE
from ..inputs.links import Links
from ..nodes import State
from ..smoothing.window import Window
from .pose_search import LOOSEST

_FLAT = 0.02  # placed nodes that are thinner than this share of their extent fix no frame
_MOST_DILUTION = 4.0  # of precision: the sigma of a swarm's first position over that of a range


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """What the still solver makes of n nodes. Lengths are metres."""

    positions: Floats
    """(n, dim)"""
    sigmas: Floats
    """(n,) NaN outside the solver's main frame."""
    trusted: Bools
    """(n,) whether each is `ok` or an anchor in that frame."""
    frame: int
    """The frame of the placed nodes that served as anchors, or -1 if it needs a new one."""
    offset: float
    """By which every range reads too long."""


def start_swarm(window: Window, links: Links, waiting: Bools) -> bool:
    """Place the `waiting` nodes that the newest ranges among all nodes fix. Say if any were.

    Those of them that are placed already leave their frame.
    """
    nodes = window.nodes
    known = nodes.placed & ~nodes.multi_antenna & ~waiting
    among = (waiting | known) & ~nodes.duplicate
    rows = np.flatnonzero(links.live(window.now) & among[links.first] & among[links.second])
    ends = np.array([links.first[rows], links.second[rows]])
    ranges = links.table["ranges"][rows, 0]
    near = waiting[ends].any(axis=0)
    links_needed = nodes.dim * (len(np.unique(ends[:, near])) - nodes.dim) + 1
    if not waiting[ends].all(axis=0).any() or near.sum() < max(0.7 * links_needed, 3):
        return False
    slots, places = np.unique(ends[:, near], return_inverse=True)
    solved = _solve_snapshot(window, slots, places.reshape(2, -1), ranges[near], known[slots])
    if solved is None:
        return False
    positions, sigmas, frame = solved.positions, solved.sigmas, solved.frame
    guessed = np.isfinite(sigmas) & waiting[slots] & (frame <= 0)
    good = solved.trusted & waiting[slots] & (sigmas < LOOSEST * np.median(ranges))
    good[good] = _firm(window, sigmas[good])
    # The solver's sigma covers a mirror image that lies close by, but the smoother's would not.
    pairs = np.unique(np.sort(places.reshape(2, -1), axis=0), axis=1)
    pairs = pairs[:, (good | known[slots])[pairs].all(axis=0)]
    degrees = np.bincount(pairs.ravel(), minlength=len(slots))
    good &= degrees >= min(nodes.dim + 1, len(slots) - 1)
    if good.sum() <= (frame < 0) * (nodes.dim + bool(nodes.robot[slots[good]].any())):
        good[:] = False
    else:
        window.ranges.guess_offset(solved.offset)
        frame = window.new_frame(right_handed=False) if frame < 0 else frame
    window.unplace(slots[good & nodes.placed[slots]], -np.inf)
    guessed = (guessed | good) & ~nodes.placed[slots]
    nodes.set_positions(slots[guessed], positions[guessed])
    nodes.sigmas[slots[guessed]] = sigmas[guessed]
    nodes.frames[slots[guessed]] = max(frame, 0)
    still = (nodes.declared_still | nodes.beacon_side)[slots[good]]
    enter_graph(window, slots[good], frame, still, prior_sigmas(window, sigmas[good]))
    return bool(good.any())


def _firm(window: Window, sigmas: Floats) -> Bools:
    """Return which of the still solver's sigmas (k,) are small enough to start the smoother from.

    A large one covers an NLOS link that no other would expose. The smoother's sigma does not.
    """
    noise = window.ranges.noise
    usual = noise.sigma if noise.redundancy or not len(sigmas) else np.median(sigmas) / 2
    return sigmas < _MOST_DILUTION * max(usual, noise.sigma)


def prior_sigmas(window: Window, sigmas: Floats) -> Floats:
    """Return the prior sigmas (k,) for nodes that enter the graph within `sigmas` (k,) metres.

    The graph lacks the ranges among nodes that passed for still, so a wide prior stands for them.
    """
    return GATE * np.hypot(sigmas, window.ranges.noise.sigma)


def enter_graph(window: Window, slots: Ints, frame: int, still: Bools, widths: Floats) -> None:
    """Hand these nodes (k,) to the smoother at their present positions, as beacons if `still`.

    The others are followed as bodies. `widths` (k,) are the sigmas in metres of a prior on each.
    """
    if not len(slots):
        return
    nodes = window.nodes
    positions = nodes.positions(slots)[:, : nodes.dim]
    sigmas = nodes.sigmas[slots]
    window.place_beacons(slots[still], frame, positions[still], sigmas[still])
    held = nodes.state_indices[slots, : nodes.dim]
    for k in np.flatnonzero(~still).tolist():
        rows = window.newest(slots[k])
        place_track(window, slots[k], frame, rows, positions[k : k + 1], sigmas[k])
        held[k] = window.keyframes.variables[rows[0], : nodes.dim]
    window.add_prior(held.ravel(), np.repeat(widths, nodes.dim))


def place_track(
    window: Window, slot: int, frame: int, rows: Ints, path: Floats, sigma: float
) -> None:
    """Start following a body whose keyframes `rows` lie on `path` (k, dim), within `sigma`."""
    poses = np.zeros((len(rows), 4))
    poses[:, : path.shape[1]] = path
    covariance = (sigma**2 + window.ranges.noise.sigma**2) * np.eye(4)
    window.place_body(slot, State.TRACKED, frame, rows, poses, covariance)


def _solve_snapshot(
    window: Window, slots: Ints, ends: Ints, ranges: Floats, known: Bools
) -> _Snapshot | None:
    """Solve a network of n nodes that stand for `slots`, with the links `ends` (2, m).

    The `known` ones (n,) serve as anchors. Return None if those are too few to fix their frame.
    """
    nodes, dim = window.nodes, window.nodes.dim
    names = [f"{k:07d}" for k in range(len(slots))]
    frame = int(nodes.frames[slots[known]].min()) if known.any() else -1
    known = known & (nodes.frames[slots] == frame)
    points = nodes.positions(slots)
    if known.any() and not spans(points[known, :dim], _FLAT):
        if (nodes.state[slots[known]] != State.ANCHOR).any():
            return None
        known = np.zeros(len(slots), bool)
        frame = -1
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
    sigmas = np.where(solution.frames == 0, solution.sigmas, np.nan)
    offset = solution.report.offset or 0.0
    return _Snapshot(solution.positions[:, :dim], sigmas, solution.trusted, frame, offset)
