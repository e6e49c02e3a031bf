"""Best guesses for whatever the decided steps have left, each with the reason for the doubt."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..core.geometry import norms
from ..core.network import Floats, Ints
from ..core.range_graph import components
from .growth import candidates, settle_nodes
from .joining import Tried, joins
from .layout import LOOSE, Layout
from .noise import DECISIVE
from .placement import MOST_RISK, Placement, place
from .problem import Problem
from .reach import Reach

_MOST_PLAY = 0.3  # median ranges
_PLAY_SIGMAS = 8.0  # noisy radios may have more: this many times their noise
_MOST_ROUNDS = 30  # a guess that rests on a longer chain of guesses is worth nothing


class Doubt(IntEnum):
    """Why a node is not `ok`."""

    NONE = 0
    FEW_LINKS = 1
    MIRROR = 2
    IN_LINE = 3
    MISFIT = 4
    UNCHECKED = 5
    HINGE = 6
    SECOND_HAND = 7
    FLOPPY = 8
    ANCHORS = 9
    NO_SHAPE = 10
    CONFLICT = 11
    PLAY = 12


@dataclass(eq=False)
class Verdict:
    """What is known of each node beside its position."""

    sigmas: Floats
    doubts: Ints


def guess_the_rest(layout: Layout, reach: Reach, sigmas: Floats) -> Verdict:
    """Put the loose nodes, and the pieces that are held but undecided, where they fit best."""
    verdict = Verdict(sigmas.copy(), np.zeros(layout.graph.count, int))
    _doubt_shapeless_ranges(layout, verdict)
    _found_floppy_pieces(layout, verdict)
    tried: Tried = set()
    for _ in range(_MOST_ROUNDS):
        moved = _guess_joins(layout, reach, verdict, tried)
        moved |= _guess_nodes(layout, reach, verdict, layout.graph.dim)
        if not (moved or _guess_nodes(layout, reach, verdict, 1)):
            break
    return verdict


def doubt_conflicts(problem: Problem, layout: Layout, verdict: Verdict) -> None:
    """Mark the nodes that have too few other links to decide between a link's two directions."""
    graph, inner = problem.graph, layout.inner_links()[: len(problem.links)]
    others = np.bincount(graph.links[inner & ~problem.conflicts].ravel(), minlength=graph.count)
    for link in np.flatnonzero(problem.conflicts):
        gap = np.ptp(problem.network.directed[problem.rows[link]]) / problem.unit
        for node in graph.links[link]:
            if inner[link] and others[node] <= graph.dim and not layout.pinned[node]:
                verdict.sigmas[node] = max(verdict.sigmas[node], gap / 2)
                verdict.doubts[node] = Doubt.CONFLICT


def doubt_play(layout: Layout, sigmas: Floats, verdict: Verdict) -> None:
    """Mark the nodes that have one place, but swing so far on a thin neck that it is no use."""
    of_anchors = layout.pin_sigmas[layout.pinned].max(initial=0)
    limit = max(_MOST_PLAY, _PLAY_SIGMAS * max(layout.noise.sigma, of_anchors))
    verdict.doubts[(sigmas > limit) & (verdict.doubts == Doubt.NONE)] = Doubt.PLAY


def _doubt_shapeless_ranges(layout: Layout, verdict: Verdict) -> None:
    """Trust nothing if the layout explains the ranges hardly better than their mean does."""
    graph, placed = layout.graph, layout.pieces != LOOSE
    if layout.noise.spare and layout.noise.sigma > max(0.15, 0.8 * graph.ranges.std()):
        verdict.sigmas[placed] = np.maximum(verdict.sigmas[placed], 1.0)
        verdict.doubts[placed & ~layout.pinned] = Doubt.NO_SHAPE


def _found_floppy_pieces(layout: Layout, verdict: Verdict) -> None:
    """Start each connected set that has no rigid piece from its best-linked node."""
    graph = layout.graph
    labels = components(graph.links, graph.count)
    bare = np.bincount(labels, layout.pieces != LOOSE) == 0
    firsts = np.unique(labels, return_index=True)[1][bare]
    firsts = firsts[graph.degrees[firsts] > 0]
    layout.pieces[firsts] = layout.new_piece() + np.arange(len(firsts))
    layout.positions[firsts], verdict.doubts[firsts] = 0.0, Doubt.FLOPPY
    verdict.sigmas[firsts] = layout.noise.cautious_sigma


def _guess_joins(layout: Layout, reach: Reach, verdict: Verdict, tried: Tried) -> bool:
    joined = False
    for contact, join in joins(layout, reach, tried):
        if join.held:
            moving, target = contact.nodes, contact.target
            points = join.motion(layout.positions[moving])
            gaps = norms(join.rival(layout.positions[moving]) - points)
            near = layout.graph.around(moving)[1]
            inherited = verdict.sigmas[near[layout.pieces[near] == target]].max(initial=0)
            own = np.hypot(verdict.sigmas[moving], gaps * _rival_share(join.lead) ** 0.5)
            verdict.sigmas[moving] = np.hypot(own, np.hypot(inherited, join.doubt))
            layout.positions[moving], layout.pieces[moving] = points, target
            verdict.doubts[moving] = Doubt.HINGE
            joined = True
    return joined


def _guess_nodes(layout: Layout, reach: Reach, verdict: Verdict, least_links: int) -> bool:
    graph = layout.graph
    nodes, pieces = candidates(layout, least_links)
    if not len(nodes):
        return False
    found = place(layout, reach, nodes, pieces)
    owners, neighbors, links = graph.around(nodes)
    inside = layout.pieces[neighbors] == pieces[owners]

    def mean(values: Floats) -> Floats:
        return np.bincount(owners, inside * values) / np.bincount(owners, inside)

    # With too few links, or links that misfit, the node may be anywhere within their length.
    roaming = (found.links < graph.dim) | (found.misfit >= 0.55)
    variances = graph.dim * found.doubt**2 + mean(verdict.sigmas[neighbors] ** 2)
    variances += found.rival_gap**2 * _rival_share(found.lead)
    variances = np.maximum(variances, roaming * mean(graph.ranges[links] ** 2))
    doubts = _doubts(found, graph.dim, mean(verdict.doubts[neighbors] > 0) > 0)
    rows = settle_nodes(layout, nodes, pieces, found, np.ones(len(nodes), bool))
    verdict.sigmas[nodes[rows]] = np.sqrt(variances[rows])
    verdict.doubts[nodes[rows]] = doubts[rows]
    return True


def _rival_share(lead: Floats | float) -> Floats:
    """Return the chance that the rival is right. It is never taken as small for a mere guess."""
    return 1 / (1 + np.exp(np.minimum(lead, DECISIVE / 3) / 2))


def _doubts(found: Placement, dim: int, second_hand: Ints) -> Ints:
    causes = {
        Doubt.FEW_LINKS: found.links < dim,
        Doubt.MISFIT: found.misfit >= 0.55,
        Doubt.MIRROR: found.lead < DECISIVE,
        Doubt.SECOND_HAND: second_hand,
        Doubt.UNCHECKED: found.risk > MOST_RISK,
    }
    return np.select(list(causes.values()), list(map(int, causes)), int(Doubt.IN_LINE))
