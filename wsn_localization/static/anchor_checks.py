"""Hold the anchors against the ranges: a wrong unit, a mistyped position, two ids swapped."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..core.errors import LocalizationError
from ..core.geometry import groups_by_size, norms
from ..core.network import Bools, Floats, Ints
from .layout import Layout
from .problem import Problem

_PARTNERS = 24  # anchors that each one is compared with
_UNITS = {
    1000.0: ("mm", "m"),
    100.0: ("cm", "m"),
    10.0: ("mm", "cm"),
    39.37: ("inches", "m"),
    3.281: ("feet", "m"),
}


@dataclass(frozen=True, eq=False)
class Anchors:
    """Anchors in the solver's numbering and unit."""

    nodes: Ints
    points: Floats
    sigmas: Floats

    def only(self, kept: Bools) -> Anchors:
        return Anchors(self.nodes[kept], self.points[kept], self.sigmas[kept])


def check_scale(layout: Layout, anchors: Anchors) -> None:
    """Refuse anchors that are in another unit than the ranges."""
    pairs = _pairs(layout, anchors)
    given = _lengths(anchors.points, pairs)
    ratios = _lengths(layout.positions[anchors.nodes], pairs)[given > 0] / given[given > 0]
    if len(ratios):
        ratio = float(np.median(ratios))
        alike = np.mean(abs(ratios - ratio) < 0.2 * ratio) > 0.7
        if not alike or abs(np.log(ratio + 1e-12)) < np.log(1.5 if len(ratios) > 1 else 3):
            return
    elif (ratio := _ratio_by_triangles(layout, anchors)) == 1:
        return
    factor, hint = max(ratio, 1 / ratio), "check both units"
    for size, units in _UNITS.items():
        if abs(np.log(factor / size)) < (0.15 if len(ratios) else 1.1):
            hint = "are the ranges in {} and the anchors in {}?".format(
                *units[:: 1 if ratio > 1 else -1]
            )
            break
    raise LocalizationError(
        f"scale mismatch: the ranges make the network about {factor:.3g} times"
        f" {'larger' if ratio > 1 else 'smaller'} than the anchors do; {hint}"
    )


def disagreeing(
    problem: Problem, layout: Layout, anchors: Anchors, sigmas: Floats
) -> dict[int, str]:
    """Return the anchors whose distances to the others are not what the ranges make them."""
    pairs, count = _pairs(layout, anchors), len(anchors.nodes)
    ranged = _lengths(layout.positions[anchors.nodes], pairs)
    doubts = np.hypot(sigmas[anchors.nodes], anchors.sigmas)
    # Real radios have small biases that add up along the way, hence the share of the distance.
    allowed = 4 * norms(doubts[pairs]) + 3 * layout.noise.cautious_sigma + 0.015 * ranged
    misses = abs(_lengths(anchors.points, pairs) - ranged)
    wrong = misses > allowed
    if not wrong.any():
        return {}
    involved = np.unique(pairs[wrong]).tolist()
    cures = []
    for swap in combinations(involved if len(involved) <= _PARTNERS else (), 2):
        points = anchors.points.copy()
        points[list(swap)] = points[list(swap[::-1])]
        if (abs(_lengths(points, pairs) - ranged) <= allowed).all():
            cures.append(anchors.nodes[list(swap)].tolist())
    if len(cures) == 1:
        first, second = cures[0]
        return {
            node: f"its position fits {problem.name(other)}: the two ids seem swapped"
            for node, other in ((first, second), (second, first))
        }
    suspects = {}
    while wrong.any():
        blame = np.bincount(pairs[wrong].ravel(), minlength=count)
        worst = blame >= 0.9 * blame.max()
        for row in np.flatnonzero(worst):
            miss = misses[wrong & (pairs == row).any(axis=1)].max() * problem.unit
            cause = f"its distances to other anchors differ from the ranges' by up to {miss:.3g}"
            suspects[int(anchors.nodes[row])] = cause
        wrong &= ~worst[pairs].any(axis=1)
    return suspects


def misfitting(layout: Layout) -> Ints:
    """Return the anchors of which hardly a range fits, among neighbours whose ranges do."""
    graph, links = layout.graph, np.flatnonzero(layout.inner_links())
    sigmas = 1.5 * layout.noise.cautious_sigma * graph.scales[links]
    fits = np.repeat(layout.noise.trust(layout.measure(links)[1], sigmas), 2)
    ends = graph.links[links].ravel()
    total, good = np.bincount(ends, minlength=graph.count), np.bincount(ends, fits, graph.count)
    usual = fits.mean() if len(fits) else 0.0
    return np.flatnonzero(layout.pinned & (total >= 3) & (good < 0.45 * usual * total))


def _pairs(layout: Layout, anchors: Anchors) -> Ints:
    """Return (p, 2) rows of anchors that share a piece: all such pairs, or a sample."""
    pairs = [np.zeros((0, 2), int)]
    for rows in groups_by_size(layout.pieces[anchors.nodes]):
        if len(rows) <= _PARTNERS:
            pairs.append(rows[np.column_stack(np.triu_indices(len(rows), 1))])
        else:
            gaps = range(1, _PARTNERS // 2 + 1)
            pairs += [np.column_stack([rows, np.roll(rows, gap)]) for gap in gaps]
    return np.concatenate(pairs)


def _lengths(points: Floats, pairs: Ints) -> Floats:
    return norms(points[pairs[:, 0]] - points[pairs[:, 1]])


def _ratio_by_triangles(layout: Layout, anchors: Anchors) -> float:
    """Return the scale that nodes which range two anchors suggest, or 1 if they fit as they are."""
    owners, neighbors, links = layout.graph.around(anchors.nodes)
    order = np.argsort(neighbors, kind="stable")
    shared = np.flatnonzero(np.diff(neighbors[order]) == 0)
    rows = np.column_stack([order[shared], order[shared + 1]])
    given = _lengths(anchors.points, owners[rows])
    sides, given = layout.graph.ranges[links[rows]][given > 0], given[given > 0]
    if not len(given):
        return 1.0
    longest, shortest = sides.sum(axis=1) / given, np.ptp(sides, axis=1) / given
    if np.median(longest) > 0.5 and np.median(shortest) < 2:
        return 1.0
    return float(np.median(longest)) / 1.5
