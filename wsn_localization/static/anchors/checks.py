"""Test the anchors against the ranges: for a wrong unit, a mistyped position or swapped ids."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from ...core.errors import LocalizationError
from ...core.geometry import groups_by_size, norms, pair_distances
from ...core.network import Bools, Floats, Ints
from ...core.significance import FAULT_SIGMAS, INLIER_SIGMAS
from ...estimation.losses import Gaussian
from ..embedding import Embedding
from ..noise import TYPICAL_SIGMA
from ..ranges import RangeData
from . import thresholds
from .anchor_set import AnchorSet

_PARTNERS = 24  # anchors that each one is compared with
_UNITS = {
    1000.0: ("mm", "m"),
    100.0: ("cm", "m"),
    10.0: ("mm", "cm"),
    39.37: ("inches", "m"),
    3.281: ("feet", "m"),
}


@dataclass(frozen=True, eq=False)
class AnchorCheck:
    """What the ranges say about the anchors."""

    scale: float = 1.0
    """How many times as large the ranges make the network as the anchors do."""
    suspects: dict[int, str] = field(default_factory=dict)
    """The nodes whose given position is rejected, and why."""
    swaps: tuple[tuple[int, int], ...] = ()
    """The pairs of rows of the anchors, any one of which would put all right if it were swapped."""
    scale_if_sound: float = 1.0
    """The scale, if the suspects are right after all."""


def check_units(embedding: Embedding, anchors: AnchorSet) -> None:
    """Refuse anchors that are in another unit than the ranges."""
    pairs = _pairs(embedding, anchors)
    given = pair_distances(pairs, anchors.points)
    ratios = pair_distances(pairs, embedding.positions[anchors.nodes])[given > 0] / given[given > 0]
    if len(ratios):
        ratio = float(np.median(ratios))
        alike = (
            np.mean(abs(ratios - ratio) < thresholds.ALIKE_RATIO * ratio) > thresholds.ALIKE_SHARE
        )
        least = thresholds.WRONG_UNIT if len(ratios) > 1 else thresholds.WRONG_UNIT_OF_ONE_PAIR
        if not alike or 1 / least < ratio < least:
            return
    elif (ratio := _ratio_by_triangles(embedding, anchors)) == 1:
        return
    factor = max(ratio, 1 / ratio)
    hint = "check both units"
    for size, units in _UNITS.items():
        if abs(np.log(factor / size)) < (0.15 if len(ratios) else 1.1):
            of_ranges, of_anchors = units if ratio > 1 else units[::-1]
            hint = f"are the ranges in {of_ranges} and the anchors in {of_anchors}?"
            break
    raise LocalizationError(
        f"scale mismatch: the ranges make the network about {factor:.3g} times"
        f" {'larger' if ratio > 1 else 'smaller'} than the anchors do; {hint}"
    )


def check_anchors(
    data: RangeData, embedding: Embedding, anchors: AnchorSet, sigmas: Floats
) -> AnchorCheck:
    """Compare the distances between the anchors with those that the ranges give, up to a scale.

    `sigmas` (n,) is each node's error in the embedding, without that of the scale.
    """
    pairs = _pairs(embedding, anchors)
    count = len(anchors.nodes)
    if len(pairs) < count:
        swaps = _swaps_by_tags(data, anchors)
        if swaps or not len(pairs):
            return _swapped(data, anchors, swaps, 1.0)
    ranged = pair_distances(pairs, embedding.positions[anchors.nodes])
    errors = norms(np.hypot(sigmas[anchors.nodes], anchors.sigmas)[pairs])
    drifts = thresholds.DRIFT * ranged
    allowed = FAULT_SIGMAS * errors + INLIER_SIGMAS * embedding.noise.cautious_sigma + drifts
    given = pair_distances(pairs, anchors.points)
    scale, misses = _consensus_scale(given, ranged, allowed)
    scale_if_sound = scale
    if (misses <= allowed).all():
        unscaled = abs(given - ranged)
        blame = np.bincount(pairs[unscaled > allowed].ravel(), minlength=1)
        if count > data.dim + 1 and 2 * blame.max() == blame.sum() > 2:
            scale, misses = 1.0, unscaled  # one wrong anchor explains as much as the scale
        elif scale == 1 and (misses > allowed - drifts).any():
            # The drift may be a scale. Left out, that would make the anchors' links look NLOS.
            scale = float(given @ ranged / (given @ given + 1e-12)) or 1.0
    wrong = misses > allowed
    cures = _swaps_by_distances(anchors, pairs, wrong, ranged, allowed)
    if 0 < len(cures) <= 2:  # a rectangle has two; any more are chance
        return _swapped(data, anchors, tuple(cures), next(iter(cures.values())))
    if wrong.any() and (swaps := _swaps_by_tags(data, anchors)):
        return _swapped(data, anchors, swaps, 1.0)
    suspects = _most_blamed(anchors, pairs[wrong], misses[wrong] * data.unit)
    return AnchorCheck(scale, suspects, scale_if_sound=scale_if_sound)


def _swaps_by_distances(
    anchors: AnchorSet, pairs: Ints, wrong: Bools, ranged: Floats, allowed: Floats
) -> dict[tuple[int, int], float]:
    """Return the swaps that bring all pairs (p, 2) within `allowed` (p,), each with its scale.

    `ranged` (p,) is each pair's distance in the embedding. Only anchors of `wrong` pairs are tried.
    """
    involved = np.unique(pairs[wrong]).tolist()
    cures = {}
    for swap in combinations(involved if len(involved) <= _PARTNERS else (), 2):
        given = pair_distances(pairs, anchors.swapped(*swap).points)
        scale, misses = _consensus_scale(given, ranged, allowed)
        if (misses <= allowed).all():
            cures[swap] = scale
    return cures


def _most_blamed(anchors: AnchorSet, pairs: Ints, misses: Floats) -> dict[int, str]:
    """Name anchors that account for all wrong pairs (p, 2), by a greedy vertex cover.

    `misses` (p,) are in the user's unit. Anchors that are blamed almost alike are all named.
    """
    suspects = {}
    while len(pairs):
        blame = np.bincount(pairs.ravel())
        worst = blame >= 0.9 * blame.max()
        for row in np.flatnonzero(worst):
            miss = misses[(pairs == row).any(axis=1)].max()
            cause = f"its distances to other anchors differ from the ranges' by up to {miss:.3g}"
            suspects[int(anchors.nodes[row])] = cause
        left = ~worst[pairs].any(axis=1)
        pairs, misses = pairs[left], misses[left]
    return suspects


def contradicted_anchors(embedding: Embedding) -> Ints:
    """Return the anchors (k,) that have far fewer inliers among their links than other nodes."""
    graph = embedding.graph
    links = np.flatnonzero(embedding.internal_links())
    sigmas = 1.5 * embedding.noise.cautious_sigma * graph.scales[links]
    fits = np.repeat(embedding.noise.weights(embedding.residuals(links)[1], sigmas), 2)
    ends = graph.links[links].ravel()
    total, good = np.bincount(ends, minlength=graph.count), np.bincount(ends, fits, graph.count)
    usual = fits.mean() if len(fits) else 0.0
    contradicted = (total >= 3) & (good < thresholds.LEAST_FITTING * usual * total)
    return np.flatnonzero(embedding.is_anchor & contradicted)


def _consensus_scale(given: Floats, ranged: Floats, allowed: Floats) -> tuple[float, Floats]:
    """Return the scale under which most distances (p,) agree, and by how much each then misses.

    A scale is one more unknown, so it must cure all of the distances or at least two.
    """
    ratios = ranged / np.maximum(given, 1e-9)
    ratios = ratios[abs(np.log(ratios + 1e-9)) < np.log(thresholds.MOST_SCALE)]
    scales = np.append(1.0, ratios[:: len(ratios) // _PARTNERS + 1])
    agree = abs(scales[:, None] * given - ranged) <= allowed
    counts = agree.sum(axis=1)
    best = counts.argmax()
    scale = 1.0
    if best and (counts[best] > counts[0] + 1 or agree[best].all()):
        weights = agree[best] * given / allowed**2
        scale = float(weights @ ranged / (weights @ given))
        if (abs(scale * given - ranged) <= allowed).sum() < counts[best]:
            scale = float(scales[best])
    return scale, abs(scale * given - ranged)


def _swapped(
    data: RangeData, anchors: AnchorSet, swaps: tuple[tuple[int, int], ...], scale: float
) -> AnchorCheck:
    """Return the check that names both anchors of each swap as suspects."""
    suspects: dict[int, str] = {}
    for swap in swaps:
        nodes = anchors.nodes[list(swap)].tolist()
        first, second = sorted(map(data.name, nodes))
        cause = f"{first} and {second} do not fit their positions, and may be swapped"
        suspects |= dict.fromkeys(nodes, cause)
    return AnchorCheck(scale, suspects, swaps, scale)


def _swaps_by_tags(data: RangeData, anchors: AnchorSet) -> tuple[tuple[int, int], ...]:
    """Return the swaps under which the tags' ranges to the anchors fit, if as given they do not.

    The best comes last. This serves where the tags are too few, or too close together, to give the
    anchors' shape.
    """
    # Where no height is given, a first estimate of one may be the swap's doing.
    ranges = data.graph.ranges if data.heights_given else data.slant_ranges
    tags, rows, spheres = anchors.spheres_of_tags(data, ranges)
    spare = spheres.valid.sum() - data.dim * len(tags)
    if spare < 2 or len(anchors.nodes) > _PARTNERS // 2 or data.moving.any():
        return ()

    def squares(points: Floats) -> float:
        moved = replace(spheres, centres=points[rows])
        places = moved.refine(moved.linear_fit()[:, None], [(Gaussian(), 1.0)] * 4, 1e-3)
        return float((moved.linearize(places)[0][:, 0][moved.valid] ** 2).sum())

    # With so few anchors a swap leaves too few to fit, so `anchor` weighs it against their ids as
    # given by the marginal likelihood. This test then only proposes it.
    odds = thresholds.PROPOSAL_ODDS if len(anchors.nodes) <= data.dim + 2 else thresholds.SWAP_ODDS
    # A likelihood ratio test with unknown noise, whose prior counts as one more residual.
    prior = data.prior_noise().expected ** 2
    limit = (squares(anchors.points) + prior) * odds ** (-2 / (spare + 1)) - prior
    limit = min(limit, spare * (thresholds.SWAPPED_NOISE * TYPICAL_SIGMA) ** 2)
    pairs = combinations(range(len(anchors.nodes)) if limit > 0 else (), 2)
    fits = {swap: squares(anchors.swapped(*swap).points) for swap in pairs}
    return tuple(sorted((swap for swap in fits if fits[swap] < limit), key=lambda s: -fits[s]))


def _pairs(embedding: Embedding, anchors: AnchorSet) -> Ints:
    """Return (p, 2) rows of anchors that share a component: all such pairs, or a sample."""
    pairs = [np.zeros((0, 2), int)]
    for rows in groups_by_size(embedding.components[anchors.nodes]):
        if len(rows) <= _PARTNERS:
            pairs.append(rows[np.column_stack(np.triu_indices(len(rows), 1))])
        else:
            gaps = range(1, _PARTNERS // 2 + 1)
            pairs += [np.column_stack([rows, np.roll(rows, gap)]) for gap in gaps]
    return np.concatenate(pairs)


def _ratio_by_triangles(embedding: Embedding, anchors: AnchorSet) -> float:
    """Return the ranges' scale over the anchors', or 1 if the triangle inequality mostly holds.

    It uses the nodes that range two anchors, and so needs no embedding.
    """
    owners, neighbors, links = embedding.graph.incident_links(anchors.nodes)
    order = np.argsort(neighbors, kind="stable")
    shared = np.flatnonzero(np.diff(neighbors[order]) == 0)
    rows = np.column_stack([order[shared], order[shared + 1]])
    given = pair_distances(owners[rows], anchors.points)
    sides = embedding.graph.ranges[links[rows]][given > 0]
    given = given[given > 0]
    if not len(given):
        return 1.0
    longest = sides.sum(axis=1) / given
    shortest = np.ptp(sides, axis=1) / given
    if np.median(longest) > 0.5 and np.median(shortest) < 2:
        return 1.0
    return float(np.median(longest)) / 1.5
