"""Networks where some links have a range and others were only heard."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.network import Bools, Floats, Ints, Network, Solution, Status
from ..core.range_graph import components
from .evidence import Evidence
from .pieces import Piece, assemble, solve_pieces, split
from .unfolding import link_lengths

_CONTEXT_HOPS = 3
_SMALL_BASE = 0.25  # share of the nodes: fewer fix a frame worse than all the links do


def add_heard_links(network: Network, ranged: Solution, radius: float = 0.0) -> Solution:
    """Place what the ranges alone left open, by the likelihood of all links and ranges.

    The nodes that `ranged` fixed stay where they are, and serve as anchors.
    """
    evidence = _evidence(network, ranged)
    open_nodes = _open_nodes(evidence)
    if not open_nodes.any():
        return ranged
    links, nearby = evidence.links, open_nodes.copy()
    for _ in range(_CONTEXT_HOPS):
        nearby[links[nearby[links].any(axis=1)]] = True
    parts = split(evidence.keeping_links(nearby[links[:, 0]] & nearby[links[:, 1]]))
    pieces = solve_pieces(parts, radius or link_lengths(evidence)[1])
    heard = assemble(network, evidence, pieces)
    taken = np.zeros(evidence.count, bool)
    for piece in pieces:
        taken[piece.nodes] = open_nodes[piece.nodes] & _improved(piece, ranged, heard)
    return _merged(ranged, heard, taken, pieces[0].fit.channel.radius)


def _evidence(network: Network, ranged: Solution) -> Evidence:
    """Return all links, with what the ranges fixed in place of the anchors."""
    fixed = np.flatnonzero(ranged.trusted)
    if len(fixed) < _SMALL_BASE * len(ranged.ids) and not (ranged.status == Status.ANCHOR).any():
        fixed = fixed[:0]
    return replace(
        Evidence.of(network, ranged.dim),
        ranges=_level_ranges(network, ranged),
        anchors=fixed,
        known=ranged.positions[fixed, : ranged.dim],
        known_sigmas=ranged.sigmas[fixed],
    )


def _level_ranges(network: Network, ranged: Solution) -> Floats:
    """Return the ranges (m,) less the offset and, in 2D, less the known difference in height."""
    ranges = np.maximum(network.ranges - (ranged.report.offset or 0.0), 0)
    if ranged.dim == 3:
        return ranges
    heights = np.array([network.heights.get(name, 0.0) for name in network.ids])[network.links]
    return np.sqrt(np.maximum(ranges**2 - (heights[:, 0] - heights[:, 1]) ** 2, 0))


def _open_nodes(evidence: Evidence) -> Bools:
    """Mark the groups of nodes that are not fixed, and of which one has a link with no range."""
    links, free = evidence.links, evidence.free
    groups = components(links[free[links].all(axis=1)], evidence.count)
    return free & np.isin(groups, groups[links[np.isnan(evidence.ranges)]])


def _improved(piece: Piece, ranged: Solution, heard: Solution) -> Bools:
    """Say for each node of a piece whether all links place it better than the ranges did."""
    nodes = piece.nodes
    was_ok, is_ok = (one.status[nodes] >= Status.OK for one in (ranged, heard))
    if len(piece.evidence.anchors):
        closer = ~(ranged.sigmas[nodes] < heard.sigmas[nodes]) | (ranged.frames[nodes] > 0)
        return is_ok | (~was_ok & closer)
    largest = np.bincount(ranged.frames[nodes], was_ok).max()
    return np.full(len(nodes), is_ok.sum() >= 2 * largest)


def _merged(ranged: Solution, heard: Solution, taken: Bools, radius: float) -> Solution:
    if not taken.any():
        return ranged
    status = np.where(taken, heard.status, ranged.status)
    own_frames = np.where(heard.frames > 0, heard.frames + ranged.frames.max(), 0)
    frames = np.where(taken, own_frames, ranged.frames)
    reports = ranged.report, heard.report
    reasons = {
        ranged.ids[node]: reports[int(taken[node])].reasons.get(ranged.ids[node], "")
        for node in np.flatnonzero(status < Status.OK)
    }
    figures = {"radius": radius, "placed by heard links": int(taken.sum())}
    return replace(
        ranged,
        positions=np.where(taken[:, None], heard.positions, ranged.positions),
        sigmas=np.where(taken, heard.sigmas, ranged.sigmas),
        status=status,
        frames=_renumbered(frames, status),
        report=replace(reports[0], reasons=reasons, figures={**reports[0].figures, **figures}),
    )


def _renumbered(frames: Ints, status: Ints) -> Ints:
    """Number the frames by size. That of the anchors stays 0."""
    placed = status != Status.UNLOCALIZED
    sizes = np.bincount(frames, placed)
    sizes[frames[status == Status.ANCHOR]] = np.inf
    return np.argsort(np.argsort(-sizes, kind="stable"))[frames] * placed
