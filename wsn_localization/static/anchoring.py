"""Lay the pieces on the anchors, using only anchors that the ranges agree with."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..core.geometry import groups_by_size, norms, procrustes, robust_procrustes, thickness
from ..core.network import Floats
from ..core.report import listed
from .anchor_checks import Anchors, check_scale, disagreeing, misfitting
from .growth import dissolve_scraps
from .guessing import Doubt, Verdict
from .layout import LOOSE, WORLD, Layout
from .problem import Problem

_MIRROR_COST = 50.0  # squared sigmas by which a piece's mirror image must miss its anchors


@dataclass(eq=False)
class Anchoring:
    """What came of the anchors."""

    origin: Floats
    """The point of the anchors' frame that is the layout's zero, in the user's unit."""
    decided: bool = True
    """Whether the anchors leave one way to lay the network on them."""
    suspects: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def has_anchors(problem: Problem) -> bool:
    """Say whether there are enough anchors to set the frame, if not its mirror."""
    return len(problem.network.linked_anchors(problem.dim)[0]) >= problem.dim


def without_anchors(problem: Problem) -> Anchoring:
    """Return the outcome for a network that has too few anchors."""
    anchoring, dim = Anchoring(np.zeros(problem.dim)), problem.dim
    if len(problem.network.anchors):
        anchoring.warnings.append(
            f"the anchors were not used and the axes are arbitrary: it takes {dim + 1} anchors"
            " that appear in links"
        )
    return anchoring


def anchor(problem: Problem, layout: Layout, sigmas: Floats) -> Anchoring:
    """Move the anchors, and every piece that they decide, into the piece `WORLD`."""
    nodes, given, given_sigmas = problem.network.linked_anchors(problem.dim)
    by_rank = np.argsort(problem.rank[nodes])
    origin = np.median(given, axis=0)  # map coordinates run to millions of metres
    anchors = Anchors(
        problem.rank[nodes][by_rank],
        (given - origin)[by_rank] / problem.unit,
        given_sigmas[by_rank] / problem.unit,
    )
    check_scale(layout, anchors)
    anchoring = Anchoring(origin, suspects=disagreeing(problem, layout, anchors, sigmas))
    usable = anchors.only(~np.isin(anchors.nodes, list(anchoring.suspects)))
    if len(usable.nodes) < problem.dim:
        _lay_roughly(layout, anchors)
    else:
        _lay_pieces(layout, usable, sigmas)
    _judge(anchoring, problem, layout)
    return anchoring


def release_misfits(anchoring: Anchoring, problem: Problem, layout: Layout) -> bool:
    """Stop believing anchors that most of their own ranges contradict. Say if there were any."""
    nodes = misfitting(layout)
    for node in nodes.tolist():
        anchoring.suspects[node] = "most of its ranges do not fit its given position"
    layout.pin_sigmas[nodes], layout.pieces[nodes] = np.inf, LOOSE
    if len(nodes):
        _judge(anchoring, problem, layout)
    return bool(len(nodes))


def _lay_pieces(layout: Layout, anchors: Anchors, sigmas: Floats) -> None:
    members = {int(layout.pieces[group[0]]): group for group in groups_by_size(layout.pieces)}
    for rows in groups_by_size(layout.pieces[anchors.nodes]):
        nodes, targets = anchors.nodes[rows], anchors.points[rows]
        doubts = np.hypot(sigmas[nodes], anchors.sigmas[rows]) + layout.noise.cautious_sigma / 2
        if _decide_mirror(targets, doubts):
            piece = members[int(layout.pieces[nodes[0]])]
            motion = procrustes(layout.positions[nodes], targets, doubts**-2)
            layout.positions[piece], layout.pieces[piece] = motion(layout.positions[piece]), WORLD
    # The other pieces give up their anchors, and can join on the links to them.
    layout.positions[anchors.nodes] = layout.pins[anchors.nodes] = anchors.points
    layout.pieces[anchors.nodes], layout.pin_sigmas[anchors.nodes] = WORLD, anchors.sigmas
    dissolve_scraps(layout)


def _lay_roughly(layout: Layout, anchors: Anchors) -> None:
    """Put the piece with the most anchors as near to them as it goes, believing none."""
    rows = groups_by_size(layout.pieces[anchors.nodes])[0]
    nodes = anchors.nodes[rows]
    piece = layout.pieces == layout.pieces[nodes[0]]
    motion = robust_procrustes(layout.positions[nodes], anchors.points[rows])
    layout.positions[piece], layout.pieces[piece] = motion(layout.positions[piece]), WORLD


def _decide_mirror(points: Floats, doubts: Floats | float) -> bool:
    """Say whether points with these errors are far enough from one line or plane."""
    if len(points) <= points.shape[1]:
        return False
    miss = 2 * thickness(points) / np.sqrt(np.mean(np.square(doubts)))
    return bool(miss**2 * len(points) > _MIRROR_COST)


def _judge(anchoring: Anchoring, problem: Problem, layout: Layout) -> None:
    """Say in `anchoring` whether the anchors that are still believed decide the frame."""
    pinned, dim, anchoring.warnings = layout.pinned, problem.dim, []
    doubts = np.hypot(layout.pin_sigmas[pinned], layout.noise.cautious_sigma)
    anchoring.decided = _decide_mirror(layout.pins[pinned], doubts)
    if anchoring.suspects:
        names = listed(sorted(problem.name(node) for node in anchoring.suspects))
        anchoring.warnings.append(
            f"these anchors disagree with the ranges and were not used: {names}"
        )
    if not anchoring.decided:
        flat = "a line" if dim == 2 else "one plane (or give heights and solve in 2D)"
        anchoring.warnings.append(
            f"the anchors leave the mirror undecided: it takes {dim + 1} good ones not in {flat}"
        )


def doubt_the_frame(anchoring: Anchoring, layout: Layout, verdict: Verdict) -> None:
    """Where the anchors leave the frame open, mark all nodes in it as ambiguous."""
    if anchoring.decided:
        return
    nodes, pins = (layout.pieces == WORLD) & ~layout.pinned, layout.pins[layout.pinned]
    heights = norms(layout.positions[nodes])
    if len(pins) >= layout.graph.dim:
        normal = np.linalg.svd(pins - pins.mean(axis=0), full_matrices=False)[2][-1]
        heights = abs((layout.positions[nodes] - pins.mean(axis=0)) @ normal)
    # Half the time the node is at its mirror image, twice its height away.
    verdict.sigmas[nodes] = np.maximum(verdict.sigmas[nodes], np.sqrt(2) * heights)
    verdict.doubts[nodes] = Doubt.ANCHORS
