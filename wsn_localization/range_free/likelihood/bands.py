"""Candidates for flip ambiguities in a narrow band: a segment may be mirrored about its axis."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.sparse.csgraph import dijkstra

from ...core.geometry import extents, groups_by_size, pair_distances, reflection_through
from ...core.network import Floats, Ints
from ...core.range_graph import components
from ...estimation.laplacian import adjacency
from ..connectivity import Connectivity

_STEP = 0.2  # radii between the cross-sections that are looked at
_APART = 5  # of those, among which only the weakest is a cut
_THIN = 0.25  # of the mean degree squared: the links across a band two or three radii wide
_LONGEST = 10  # sections in a segment
_GAP = 4  # sections between the segments that are tried at once
_NARROW = 0.55  # radii: root-mean-square width of a cut that may twist
_OFF_AXIS = 0.5  # radii: the same for the distance of cuts and anchors from the axis
_FEWEST = 5  # nodes in a segment; smaller groups are left to the random restarts


def band_sections(observed: Connectivity, positions: Floats, radius: float) -> Ints:
    """Return (n,) each node's section, numbered along the network and cut where few links cross."""
    links = observed.links
    graph = adjacency(links, observed.count, pair_distances(links, positions) / radius + 1e-3)
    end = dijkstra(graph, indices=0).argmax()
    levels = (dijkstra(graph, indices=end) / _STEP).astype(int)
    low, high = np.sort(levels[links], axis=1).T
    size = levels.max() + 1
    crossing = np.cumsum(np.bincount(low, minlength=size) - np.bincount(high, minlength=size))
    weakest = crossing == minimum_filter1d(crossing, _APART)
    thin = crossing < _THIN * observed.degrees.mean() ** 2
    sides = np.cumsum(np.bincount(levels))
    inner = np.minimum(sides, observed.count - sides) >= _FEWEST
    cuts = weakest & thin & inner & (np.diff(crossing, prepend=-1) != 0)
    return np.searchsorted(np.flatnonzero(cuts), levels)


def segment_choices(sections: Ints) -> Iterator[Ints]:
    """Yield labels (n,) of segments (runs of sections), -1 between, until each has had its turn."""
    count = sections.max() + 1
    for length in range(1, min(_LONGEST, count - 1) + 1):
        for first in range(min(length + _GAP, count - length + 1)):
            segments, places = np.divmod(sections - first, length + _GAP)
            yield np.where((places < length) & (segments >= 0), segments, -1)


def reflect_segments(
    observed: Connectivity, positions: Floats, radius: float, segments: Ints
) -> Floats | None:
    """Reflect each segment whose ends and anchors lie on an axis. Return None if none does."""
    links = observed.links
    result = positions.copy()
    inner = segments[links[:, 0]] == segments[links[:, 1]]
    labels = components(links[inner], observed.count)
    outer = links[~inner]
    middles = positions[outer].mean(axis=1)
    for nodes in groups_by_size(np.where(segments < 0, -1, labels)):
        if len(nodes) < _FEWEST:
            break
        ends = labels[outer] == labels[nodes[0]]
        touching = np.flatnonzero(ends.any(axis=1))
        beyond = labels[outer[touching][~ends[touching]]]
        cuts = [middles[touching[rows]] for rows in groups_by_size(beyond)]
        if not cuts or max(extents(cut)[-1] for cut in cuts) > _NARROW * radius:
            continue
        anchors = positions[nodes[~observed.free[nodes]]]
        held = np.vstack([[cut.mean(axis=0) for cut in cuts], anchors])
        if extents(held)[0] > _OFF_AXIS * radius:
            continue
        centre = held.mean(axis=0)
        outwards = positions[nodes].mean(axis=0) - centre
        scatter = (held - centre).T @ (held - centre) + 0.05 * np.outer(outwards, outwards)
        result[nodes] = reflection_through(centre, scatter)(positions[nodes])
    return result if (result != positions).any() else None
