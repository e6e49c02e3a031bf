"""Stretches of a narrow band. Each can be mirrored about its own axis by a twist at its ends."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.sparse.csgraph import dijkstra

from ..core.geometry import extents, groups_by_size
from ..core.network import Floats, Ints
from ..core.range_graph import components
from .evidence import Evidence
from .graph import adjacency, separations

_STEP = 0.2  # radii between the cross-sections that are looked at
_APART = 5  # of those, among which only the weakest is a cut
_THIN = 0.25  # of the mean degree squared: the links across a band two or three radii wide
_LONGEST = 10  # sections in a stretch
_GAP = 4  # sections between the stretches that are tried at once
_NARROW = 0.55  # radii: root-mean-square width of a cut that may twist
_OFF_AXIS = 0.5  # radii: the same for the distance of cuts and anchors from the axis
_FEWEST = 5  # nodes


def sections(evidence: Evidence, positions: Floats, radius: float) -> Ints:
    """Return (n,) each node's section, numbered along the network and cut where few links cross."""
    links = evidence.links
    graph = adjacency(links, evidence.count, separations(links, positions) / radius + 1e-3)
    end = dijkstra(graph, indices=0).argmax()
    levels = (dijkstra(graph, indices=end) / _STEP).astype(int)
    low, high = np.sort(levels[links], axis=1).T
    size = levels.max() + 1
    crossing = np.cumsum(np.bincount(low, minlength=size) - np.bincount(high, minlength=size))
    weakest = crossing == minimum_filter1d(crossing, _APART)
    thin = crossing < _THIN * evidence.degrees.mean() ** 2
    sides = np.cumsum(np.bincount(levels))
    inner = np.minimum(sides, evidence.count - sides) >= _FEWEST
    cuts = weakest & thin & inner & (np.diff(crossing, prepend=-1) != 0)
    return np.searchsorted(np.flatnonzero(cuts), levels)


def trials(parts: Ints) -> Iterator[Ints]:
    """Yield labels (n,) of runs of sections, -1 between, until each run has had its turn."""
    count = parts.max() + 1
    for length in range(1, min(_LONGEST, count - 1) + 1):
        for first in range(min(length + _GAP, count - length + 1)):
            runs, places = np.divmod(parts - first, length + _GAP)
            yield np.where((places < length) & (runs >= 0), runs, -1)


def twisted(evidence: Evidence, positions: Floats, radius: float, runs: Ints) -> Floats | None:
    """Mirror each stretch of these runs that its ends and anchors leave an axis for, if any."""
    links, result = evidence.links, positions.copy()
    inner = runs[links[:, 0]] == runs[links[:, 1]]
    labels = components(links[inner], evidence.count)
    outer = links[~inner]
    middles = positions[outer].mean(axis=1)
    for nodes in groups_by_size(np.where(runs < 0, -1, labels)):
        if len(nodes) < _FEWEST:
            break
        ends = labels[outer] == labels[nodes[0]]
        touching = np.flatnonzero(ends.any(axis=1))
        beyond = labels[outer[touching][~ends[touching]]]
        necks = [middles[touching[rows]] for rows in groups_by_size(beyond)]
        if not necks or max(extents(neck)[-1] for neck in necks) > _NARROW * radius:
            continue
        anchors = positions[nodes[~evidence.free[nodes]]]
        held = np.vstack([[neck.mean(axis=0) for neck in necks], anchors])
        if extents(held)[0] > _OFF_AXIS * radius:
            continue
        centre = held.mean(axis=0)
        offsets = positions[nodes] - centre
        outwards = offsets.mean(axis=0)
        scatter = (held - centre).T @ (held - centre) + 0.05 * np.outer(outwards, outwards)
        normal = np.linalg.eigh(scatter)[1][:, 0]
        result[nodes] -= 2 * np.outer(offsets @ normal, normal)
    return result if (result != positions).any() else None
