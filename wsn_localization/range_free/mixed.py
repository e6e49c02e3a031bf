"""Networks where some links have a range and others were only heard."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.network import Bools, Floats, Ints, Network, Solution, Status
from ..core.range_graph import components
from .components import Component, assemble, solve_components, split
from .connectivity import Connectivity
from .likelihood.initialization import link_lengths

_CONTEXT_HOPS = 3  # around an open node, which hold the missing links that bear on it
_SMALL_BASE = 0.25  # share of the nodes: fewer fix a frame worse than all the links do


def add_heard_links(network: Network, ranged: Solution, radius: float = 0.0) -> Solution:
    """Place what the ranges alone left open, by the likelihood of all links and ranges.

    The nodes that `ranged` fixed stay where they are, and serve as anchors.
    """
    observed = _connectivity(network, ranged)
    open_nodes = _open_nodes(observed)
    if not open_nodes.any():
        return ranged
    links = observed.links
    nearby = open_nodes.copy()
    for _ in range(_CONTEXT_HOPS):
        nearby[links[nearby[links].any(axis=1)]] = True
    parts = split(observed.keeping_links(nearby[links[:, 0]] & nearby[links[:, 1]]))
    solved = solve_components(parts, radius or link_lengths(observed)[1])
    heard = assemble(network, observed, solved)
    taken = np.zeros(observed.count, bool)
    for component in solved:
        taken[component.nodes] = open_nodes[component.nodes] & _improved(component, ranged, heard)
    return _merged(ranged, heard, taken, solved[0].fit.channel.radius)


def _connectivity(network: Network, ranged: Solution) -> Connectivity:
    """Return all links, with what the ranges fixed in place of the anchors."""
    fixed = np.flatnonzero(ranged.trusted)
    if len(fixed) < _SMALL_BASE * len(ranged.ids) and not (ranged.status == Status.ANCHOR).any():
        fixed = fixed[:0]
    return replace(
        Connectivity.of(network, ranged.dim),
        ranges=_corrected_ranges(network, ranged),
        anchors=fixed,
        known=ranged.positions[fixed, : ranged.dim],
        known_sigmas=ranged.sigmas[fixed],
    )


def _corrected_ranges(network: Network, ranged: Solution) -> Floats:
    """Return the ranges (m,) less the errors that `ranged` found, and in 2D made horizontal."""
    report = ranged.report
    own = np.array([report.node_offsets.get(name, 0.0) for name in network.ids])
    offsets = (report.offset or 0.0) + own[network.links].sum(axis=1)
    ranges = np.maximum(network.ranges - offsets, 0) / (1 + (report.scale or 0.0))
    if ranged.dim == 3:
        return ranges
    given = [network.heights.get(name, 0.0) for name in network.ids]
    heights = np.where(ranged.trusted, ranged.positions[:, 2], given)[network.links]
    return np.sqrt(np.maximum(ranges**2 - (heights[:, 0] - heights[:, 1]) ** 2, 0))


def _open_nodes(observed: Connectivity) -> Bools:
    """Mark the groups of nodes that are not fixed, and of which one has a link with no range."""
    links, free = observed.links, observed.free
    groups = components(links[free[links].all(axis=1)], observed.count)
    return free & np.isin(groups, groups[links[np.isnan(observed.ranges)]])


def _improved(component: Component, ranged: Solution, heard: Solution) -> Bools:
    """Say for each node of a component whether all links place it better than the ranges did."""
    nodes = component.nodes
    was_ok, is_ok = (one.status[nodes] >= Status.OK for one in (ranged, heard))
    if len(component.observed.anchors):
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
