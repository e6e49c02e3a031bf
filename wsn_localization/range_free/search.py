"""The most likely layout: several starts, of which each region keeps the best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..core.geometry import norms
from ..core.network import Floats
from ..core.range_graph import components
from .anchors import placed, scale_between
from .channel import Channel, PathLoss, Reception
from .cost import Cost
from .descent import Descent
from .evidence import Evidence
from .graph import separations
from .pockets import mirrored, pocket_layers, swings
from .stretches import sections, trials, twisted

_WIDTHS = (0.12, 0.06, 0.03)
_PLAUSIBLE = 0.3  # of log(radius)
_REFITS = 3
_LIFT = 0.3  # radii
_LIFT_WIDTH = 0.25
_PATIENCE = 3  # attempts in a row that must agree, once one has not
_MOST_ATTEMPTS = 9
_MOST_SWEEPS = 2
_SMOOTH = 0.1  # width of the radio's edge, past which the cost has few false minima
_LARGE = 2000  # nodes, among which some always disagree
_SPARSE = 2.5  # links for each dimension, at a weak node
_FEW = 4  # nodes
_ELSEWHERE = 0.4  # radii between two places of one node that count as different answers
_DECISIVE = 4.0  # cost by which one answer must win where both fit perfectly
_MIRROR_MARGIN = 0.5  # radii


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions (n, dim), and the channel that fits them."""

    positions: Floats
    channel: Channel
    rivals: Floats
    """(n,) distance to another place that fits about as well, or 0."""
    disputes: bool = False
    """Whether the last attempt put more than a few nodes elsewhere."""
    wins: int = 0
    """Number of attempts that were clearly better somewhere, and so outdated the rivals there."""


def search(evidence: Evidence, shape: Floats, radius: float) -> Layout:
    """Return the best layout from a `shape` (n, dim + 1) whose unit is about one radius."""
    descent, radius = Descent(evidence), _first_radius(evidence, shape, radius)
    starts = _starts(descent, radius * shape[:, :-1], radius)
    channel = _first_channel(evidence, starts[0], radius)
    flat = descent.flattened(starts[0], radius * shape[:, -1], channel)
    layout = _settled(descent, flat, channel)
    for start in starts:
        layout = _challenged(descent, layout, descent.relaxed(start, layout.channel, _WIDTHS[:1]))
    layout = _shaken(descent, layout)
    layers = pocket_layers(evidence)
    for pockets, sideways in product(layers, (True, False)):
        start = mirrored(layout.positions, pockets, sideways=sideways)
        layout = _challenged(descent, layout, start)
    layout = _untwisted(descent, layout)
    hinged = swings(layout.positions, layers, layout.channel.radius)
    return replace(layout, rivals=np.maximum(layout.rivals, hinged))


def _first_radius(evidence: Evidence, shape: Floats, radius: float) -> float:
    """Return `radius`, unless it is 0 or the anchors show it to be far off."""
    if evidence.has_ranges or not len(evidence.anchors):
        return radius
    scale = scale_between(shape[evidence.anchors, :-1], evidence.known)
    return radius if radius and abs(np.log(radius / scale)) < _PLAUSIBLE else scale


def _shaken(descent: Descent, layout: Layout) -> Layout:
    """Try starts through one more dimension. An easy network needs none, a hard one many."""
    evidence, rng = descent.evidence, np.random.default_rng(0)
    wanted = _PATIENCE if layout.disputes else int(evidence.weak_degree < _SPARSE * evidence.dim)
    most = _MOST_ATTEMPTS if layout.channel.reception.width < _SMOOTH else _PATIENCE
    for attempt in range(most if evidence.count < _LARGE else 1):
        if attempt >= wanted:
            break
        start = layout.positions
        noise = _LIFT * layout.channel.radius * rng.normal(size=(evidence.count, evidence.dim + 1))
        if attempt % 3 == 1:  # grown afresh from the anchors, so each part picks its own mirror
            start = descent.pinned(np.zeros_like(start)) + noise[:, :-1]
        elif attempt % 3 == 2 and len(evidence.anchors):
            start = descent.pinned(placed(start, evidence.known, evidence.known, mirrored=True))
        other = descent.flattened(start, noise[:, -1], layout.channel.blurred(_LIFT_WIDTH))
        layout = _challenged(descent, layout, other)
        wanted = attempt + 1 + _PATIENCE if layout.disputes else wanted
    return layout


def _untwisted(descent: Descent, layout: Layout) -> Layout:
    """Try the mirror image of each stretch of a narrow band, and all again if one has won."""
    evidence, radius = descent.evidence, layout.channel.radius
    for _ in range(_MOST_SWEEPS):
        wins, rivals = layout.wins, layout.rivals
        for runs in trials(sections(evidence, layout.positions, radius)):
            if (start := twisted(evidence, layout.positions, radius, runs)) is not None:
                layout = _challenged(descent, layout, descent.pinned(start))
                rivals = np.maximum(rivals, layout.rivals)
        if layout.wins == wins:
            break
    return replace(layout, rivals=rivals)


def _starts(descent: Descent, shape: Floats, radius: float) -> list[Floats]:
    """Return the shape on the anchors, and its mirror image if they barely tell the two apart."""
    anchors, known = descent.evidence.anchors, descent.evidence.known
    if not len(anchors):
        return [shape]
    starts = [placed(shape, shape[anchors], known, mirrored=way) for way in (False, True)]
    plain, mirror = (norms(start[anchors] - known).max() for start in starts)
    close = mirror < 2 * plain + _MIRROR_MARGIN * radius
    return [descent.pinned(start) for start in starts[: 1 + int(close)]]


def _first_channel(evidence: Evidence, positions: Floats, radius: float) -> Channel:
    channel = Channel(radius, Reception(_WIDTHS[0])).blurred(_WIDTHS[0])
    if not evidence.has_rssi:
        return channel
    loud = np.isfinite(evidence.rssi)
    u = np.log(separations(evidence.links[loud], positions) / radius + 0.03)
    return replace(channel, path_loss=PathLoss.regressed(u, evidence.rssi[loud]))


def _settled(descent: Descent, positions: Floats, channel: Channel) -> Layout:
    """Sharpen the edge of the radio's reach in steps, as far as the links bear it."""
    for width in _WIDTHS:
        positions = descent.relaxed(positions, channel, (width,))
        channel = _refitted(descent.evidence, positions, channel)
    return Layout(positions, channel, np.zeros(len(positions)))


def _refitted(evidence: Evidence, positions: Floats, channel: Channel) -> Channel:
    cost = Cost(evidence, positions, channel)
    for _ in range(_REFITS):
        channel = cost.refitted(positions, channel)
    return cost.resized(positions, channel)


def _challenged(descent: Descent, layout: Layout, start: Floats) -> Layout:
    """Descend from `start`, and in each region where it ends elsewhere keep the better of both."""
    evidence, channel = descent.evidence, layout.channel.blurred(_WIDTHS[-1])
    other = descent.relaxed(start, layout.channel, _WIDTHS[1:])
    gaps = norms(other - layout.positions)
    moved = gaps > _ELSEWHERE * channel.radius
    layout = replace(layout, disputes=bool(moved.sum() > _FEW))
    if not moved.any():
        return layout
    regions = components(evidence.links[moved[evidence.links].any(axis=1)], evidence.count)
    before, after = (
        np.bincount(regions, Cost(evidence, at, channel).by_node(at, channel))[regions]
        for at in (layout.positions, other)
    )
    taken = (after < before) & np.isin(regions, regions[moved])
    # Two layouts that both fit badly differ by chance, and neither is to be trusted.
    tied = abs(after - before) < _DECISIVE + np.sqrt(abs(np.minimum(before, after)))
    won = taken & ~tied
    rivals = np.maximum(np.where(won, 0.0, layout.rivals), gaps * (moved & tied))
    positions = np.where(taken[:, None], other, layout.positions)
    channel = _refitted(evidence, positions, layout.channel) if taken.any() else layout.channel
    return Layout(positions, channel, rivals, layout.disputes, layout.wins + int(won.any()))
