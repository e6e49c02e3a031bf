"""Tests for anchors that were mistyped or swapped: two quick screens, then a likelihood ratio."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...core.geometry import norms, robust_procrustes
from ...core.network import Bools, Floats
from ..anchors import NEARBY_ANCHORS, fixes_frame
from ..connectivity import Connectivity
from . import thresholds
from .centroids import held_out_centroid_errors
from .cost import Cost
from .descent import Descent
from .search import Mode

_WIDTHS = (0.06, 0.03)  # of the descent after anchors were taken back
_TEST_WIDTH = 0.05  # the least edge width in a test, so that no single link decides it


def far_from_shape(points: Floats, known: Floats) -> Bools:
    """Mark the anchors `known` (k, dim) that lie far from their `points` in a shape of radius 1.

    A shape bends over long distances, so each anchor is compared with those around it.
    """
    count, dim = known.shape
    if count < dim + 3:
        return np.zeros(count, bool)
    spreads = [np.median(norms(at - np.median(at, axis=0))) for at in (points, known)]
    scaled = known * spreads[0] / (spreads[1] or 1.0)
    gaps = robust_procrustes(scaled, points)(scaled) - points
    if count > 2 * NEARBY_ANCHORS:
        gaps = gaps - np.median(gaps[cKDTree(points).query(points, NEARBY_ANCHORS + 1)[1]], axis=1)
    sizes = norms(gaps)
    marked = sizes > max(thresholds.SUSPECT_DISTANCE, thresholds.SUSPECT_MEDIANS * np.median(sizes))
    return marked & fixes_frame(known[~marked])


def with_stretched_links(observed: Connectivity, mode: Mode) -> Bools:
    """Mark the anchors (k,) whose links cost far more than those of any other node.

    An implausibly high gain counts too, since that is how the fit explains overlong links.
    """
    channel = mode.channel.blurred(_TEST_WIDTH)
    costs = Cost(observed, mode.positions, channel).of_links(mode.positions, channel)
    excess = costs - observed.degrees * np.median(costs / observed.degrees)
    largest = excess[observed.free].max(initial=thresholds.STRETCHED_COST)
    marked = excess[observed.anchors] > thresholds.STRETCHED_RATIO * largest
    if channel.gain_spread:
        marked |= channel.gains[observed.anchors] > thresholds.SUSPECT_GAIN * channel.gain_spread
    spare = len(marked) >= observed.dim + 3 and fixes_frame(observed.known[~marked])
    return marked & spare


def far_from_centroids(observed: Connectivity, weights: Floats) -> Bools:
    """Mark the anchors (k,) that their centroid misses by far more than it does the others."""
    errors = held_out_centroid_errors(observed, weights)[0]
    spacing = np.median(cKDTree(observed.known).query(observed.known, 2)[0][:, 1])
    limit = thresholds.WRONG_ANCHOR_ERRORS * np.median(errors)
    return errors > max(limit, thresholds.WRONG_ANCHOR_SPACINGS * spacing)


def reject_wrong_anchors(
    observed: Connectivity, inliers: Bools, usual_error: float, search: Callable[[Bools], Mode]
) -> tuple[Mode, Bools]:
    """Test the anchors that are not yet `inliers` (k,), and return the final mode and inliers.

    An anchor is wrong only if the links put it elsewhere, by far more than the `usual_error` of
    a held-out one, and if holding it raises the cost of all pairs and of its own links.
    A wall also raises the first, but only by taking links away. Where that is all, the anchor
    is kept, and the mode without it counts as an ambiguity.
    """
    without = search(inliers)
    limit = max(
        thresholds.SUSPECT_DISTANCE * without.channel.radius,
        thresholds.WRONG_ANCHOR_ERRORS * usual_error,
    )
    cleared = inliers | (norms(without.positions[observed.anchors] - observed.known) < limit)
    if cleared.all():
        return search(cleared), cleared
    if (cleared != inliers).any():
        descent = Descent(observed.keeping_anchors(cleared))
        start = descent.warped_onto_anchors(without.positions)
        positions, channel = descent.annealed(start, without.channel, _WIDTHS)
        without = replace(without, positions=positions, channel=channel)
    everyone = np.ones_like(cleared)
    total, own = _added_costs(observed, search(everyone), without)
    if total < thresholds.WRONG_ANCHOR_COST * (~cleared).sum():
        return search(everyone), everyone
    kept = cleared | (own < thresholds.STRETCHED_COST)
    if (kept == cleared).all():
        return without, cleared
    final = search(kept)
    gaps = norms(final.positions - without.positions)
    return replace(final, ambiguities=np.maximum(final.ambiguities, gaps)), kept


def _added_costs(observed: Connectivity, mode: Mode, reference: Mode) -> tuple[float, Floats]:
    """Return what `mode` costs more than `reference`: in all, and on each anchor's links (k,)."""
    totals, own = [], []
    for one in (mode, reference):
        channel = reference.channel.blurred(_TEST_WIDTH).with_gains_of(one.channel)
        channel = replace(channel, radius=one.channel.radius)
        cost = Cost(observed.without_anchors(), one.positions, channel)
        totals.append(cost.value(one.positions, channel))
        own.append(cost.of_links(one.positions, channel)[observed.anchors])
    return totals[0] - totals[1], own[0] - own[1]
