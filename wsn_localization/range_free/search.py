"""The most likely layout: several starts, of which each region keeps the best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import norms
from ..network import Floats
from ..range_graph import components
from .anchors import fixes_frame, placed, scale_between
from .channel import Channel, PathLoss, Reception
from .cost import Cost
from .descent import Descent
from .evidence import Evidence
from .graph import separations
from .pockets import mirrored, pocket_layers
from .unfolding import link_lengths

_WIDTHS = (0.12, 0.06, 0.03)
_REFITS = 3
_ELSEWHERE = 0.4  # radii between two places of one node that count as different answers
_DECISIVE = 6.0  # cost by which one answer must win
_MIRROR_MARGIN = 0.5  # radii


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions (n, dim), and the channel that fits them."""

    positions: Floats
    channel: Channel
    rivals: Floats
    """(n,) distance to another place that fits about as well, or 0."""


def search(descent: Descent, shapes: list[Floats], radius: float) -> Layout:
    """Return the best layout from `shapes` (n, dim), whose unit is about one radius."""
    evidence = descent.evidence
    if fixes_frame(evidence.known):
        radius = scale_between(shapes[0][evidence.anchors], evidence.known)
    radius = link_lengths(evidence)[1] or radius
    first, *others = _starts(descent, [radius * shape for shape in shapes], radius)
    layout = _settled(descent, first, _first_channel(evidence, first, radius))
    for start in others:
        layout = _crossed(evidence, layout, descent.relaxed(start, layout.channel, _WIDTHS))
    for pockets in pocket_layers(evidence):
        for sideways in (True, False):
            start = mirrored(layout.positions, pockets, sideways=sideways)
            layout = _crossed(evidence, layout, descent.relaxed(start, layout.channel, _WIDTHS[1:]))
    return layout


def _starts(descent: Descent, shapes: list[Floats], radius: float) -> Iterator[Floats]:
    """Yield each shape on the anchors, and one mirrored if they barely tell the two apart."""
    anchors, known = descent.evidence.anchors, descent.evidence.known
    if not len(anchors):
        yield shapes[0]
        return
    for shape in shapes:
        yield descent.pinned(placed(shape, shape[anchors], known))
    shape = shapes[0]
    plain, mirror = (placed(shape, shape[anchors], known, mirrored=way) for way in (False, True))
    misfits = [norms(start[anchors] - known).max() for start in (plain, mirror)]
    if misfits[1] < 2 * misfits[0] + _MIRROR_MARGIN * radius:
        yield descent.pinned(mirror)


def _first_channel(evidence: Evidence, positions: Floats, radius: float) -> Channel:
    channel = Channel(radius, Reception(_WIDTHS[0])).blurred(_WIDTHS[0])
    if not evidence.has_rssi:
        return channel
    loud = np.isfinite(evidence.rssi)
    u = np.log(separations(evidence.links[loud], positions) / radius + 0.03)
    return replace(channel, path_loss=PathLoss.regressed(u, evidence.rssi[loud]))


def _settled(descent: Descent, positions: Floats, channel: Channel) -> Layout:
    """Sharpen the edge of the radio's reach in steps, as far as the links bear it."""
    evidence = descent.evidence
    for width in _WIDTHS:
        channel = Cost(evidence, positions, channel).resized(positions, channel)
        positions = descent.relaxed(positions, channel, (width,))
        cost = Cost(evidence, positions, channel)
        for _ in range(_REFITS):
            channel = cost.refitted(positions, channel)
    return Layout(positions, channel, np.zeros(evidence.count))


def _crossed(evidence: Evidence, layout: Layout, other: Floats) -> Layout:
    """In each region where `other` differs from the layout, keep the one of lower cost."""
    channel, links = layout.channel.blurred(_WIDTHS[-1]), evidence.links
    gaps = norms(other - layout.positions)
    moved = gaps > _ELSEWHERE * channel.radius
    if not moved.any():
        return layout
    regions = components(links[moved[links].any(axis=1)], evidence.count)
    before, after = (
        Cost(evidence, at, channel).by_node(at, channel) for at in (layout.positions, other)
    )
    gains = np.bincount(regions, before - after)[regions]
    taken = (gains > 0) & (np.bincount(regions, moved)[regions] > 0)
    rivals = np.where(taken & (gains > _DECISIVE), 0.0, layout.rivals)
    rivals = np.maximum(rivals, gaps * (moved & (abs(gains) <= _DECISIVE)))
    return Layout(np.where(taken[:, None], other, layout.positions), layout.channel, rivals)
