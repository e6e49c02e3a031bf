"""Hold the anchors against the ranges: a wrong unit, a mistyped position, two ids swapped."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from ...core.errors import LocalizationError
from ...core.geometry import groups_by_size, norms
from ...core.network import Floats, Ints
from ...estimation.losses import Gaussian
from ..embedding import Embedding
from ..noise import TYPICAL_SIGMA
from ..ranges import RangeData
from .given import Anchors

SWAP_ODDS = 100.0
"""The odds against two particular anchors being swapped."""

_PROPOSAL_ODDS = 3.0  # the likelihood ratio from which Jeffreys calls evidence substantial
_PARTNERS = 24  # anchors that each one is compared with
_MOST_SCALE = 1.35  # of the ranges, that clocks or walls can explain
_SIGMAS = 4.0  # by which a distance between anchors may miss: sound ones do once in 16,000
_DRIFT = 0.015  # share of that distance, since the small biases of real radios add up
_SWAPPED_NOISE = 1.5  # times the typical noise, that may be left when two anchors are swapped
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
    """The nodes whose given position is not believed, and why."""
    swaps: tuple[tuple[int, int], ...] = ()
    """The pairs of rows of the anchors, any one of which would put all right if it were swapped."""
    scale_if_sound: float = 1.0
    """The scale, if the suspects are right after all."""


def check_units(embedding: Embedding, anchors: Anchors) -> None:
    """Refuse anchors that are in another unit than the ranges."""
    pairs = _pairs(embedding, anchors)
    given = _lengths(anchors.points, pairs)
    ratios = _lengths(embedding.positions[anchors.nodes], pairs)[given > 0] / given[given > 0]
    if len(ratios):
        ratio = float(np.median(ratios))
        alike = np.mean(abs(ratios - ratio) < 0.2 * ratio) > 0.7
        if not alike or abs(np.log(ratio + 1e-12)) < np.log(1.5 if len(ratios) > 1 else 3):
            return
    elif (ratio := _ratio_by_triangles(embedding, anchors)) == 1:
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


def check_anchors(
    data: RangeData, embedding: Embedding, anchors: Anchors, sigmas: Floats
) -> AnchorCheck:
    """Compare the distances between the anchors with those that the ranges give, up to a scale.

    `sigmas` (n,) is each node's error in the embedding, without that of the scale.
    """
    pairs, count = _pairs(embedding, anchors), len(anchors.nodes)
    if len(pairs) < count:
        swaps = _swaps_by_tags(data, anchors)
        if swaps or not len(pairs):
            return _swapped(data, anchors, swaps, 1.0)
    ranged = _lengths(embedding.positions[anchors.nodes], pairs)
    errors = norms(np.hypot(sigmas[anchors.nodes], anchors.sigmas)[pairs])
    allowed = _SIGMAS * errors + 3 * embedding.noise.cautious_sigma + _DRIFT * ranged
    given = _lengths(anchors.points, pairs)
    scale, misses = _consensus_scale(given, ranged, allowed)
    if_sound, blame = scale, np.bincount(pairs[abs(given - ranged) > allowed].ravel(), minlength=1)
    if (misses <= allowed).all():
        if count > data.dim + 1 and 2 * blame.max() == blame.sum() > 2:
            scale, misses = 1.0, abs(given - ranged)  # one wrong anchor explains as much
        elif scale == 1 and (misses > allowed - _DRIFT * ranged).any():
            # The drift may be a scale. Left out, that would make the anchors' links look NLOS.
            scale = float(given @ ranged / (given @ given + 1e-12)) or 1.0
    wrong = misses > allowed
    involved, cures = np.unique(pairs[wrong]).tolist(), {}
    for swap in combinations(involved if len(involved) <= _PARTNERS else (), 2):
        given = _lengths(anchors.swapped(*swap).points, pairs)
        cured_scale, left = _consensus_scale(given, ranged, allowed)
        if (left <= allowed).all():
            cures[swap] = cured_scale
    if 0 < len(cures) <= 2:
        return _swapped(data, anchors, tuple(cures), next(iter(cures.values())))
    if wrong.any() and (swaps := _swaps_by_tags(data, anchors)):
        return _swapped(data, anchors, swaps, 1.0)
    suspects = {}
    while wrong.any():
        blame = np.bincount(pairs[wrong].ravel(), minlength=count)
        worst = blame >= 0.9 * blame.max()
        for row in np.flatnonzero(worst):
            miss = misses[wrong & (pairs == row).any(axis=1)].max() * data.unit
            cause = f"its distances to other anchors differ from the ranges' by up to {miss:.3g}"
            suspects[int(anchors.nodes[row])] = cause
        wrong &= ~worst[pairs].any(axis=1)
    return AnchorCheck(scale, suspects, scale_if_sound=if_sound)


def misfitting(embedding: Embedding) -> Ints:
    """Return the anchors of which hardly a range fits, among neighbours whose ranges do."""
    graph, links = embedding.graph, np.flatnonzero(embedding.internal_links())
    sigmas = 1.5 * embedding.noise.cautious_sigma * graph.scales[links]
    fits = np.repeat(embedding.noise.weights(embedding.residuals(links)[1], sigmas), 2)
    ends = graph.links[links].ravel()
    total, good = np.bincount(ends, minlength=graph.count), np.bincount(ends, fits, graph.count)
    usual = fits.mean() if len(fits) else 0.0
    return np.flatnonzero(embedding.is_anchor & (total >= 3) & (good < 0.45 * usual * total))


def _consensus_scale(given: Floats, ranged: Floats, allowed: Floats) -> tuple[float, Floats]:
    """Return the scale under which most distances (p,) agree, and by how much each then misses.

    A scale is one more unknown, so it must cure all of the distances or at least two.
    """
    ratios = ranged / np.maximum(given, 1e-9)
    ratios = ratios[abs(np.log(ratios + 1e-9)) < np.log(_MOST_SCALE)]
    scales = np.append(1.0, ratios[:: len(ratios) // _PARTNERS + 1])
    agree = abs(scales[:, None] * given - ranged) <= allowed
    counts = agree.sum(axis=1)
    best, scale = counts.argmax(), 1.0
    if best and (counts[best] > counts[0] + 1 or agree[best].all()):
        weights = agree[best] * given / allowed**2
        scale = float(weights @ ranged / (weights @ given))
        if (abs(scale * given - ranged) <= allowed).sum() < counts[best]:
            scale = float(scales[best])
    return scale, abs(scale * given - ranged)


def _swapped(
    data: RangeData, anchors: Anchors, swaps: tuple[tuple[int, int], ...], scale: float
) -> AnchorCheck:
    suspects: dict[int, str] = {}
    for swap in swaps:
        nodes = anchors.nodes[list(swap)].tolist()
        first, second = sorted(map(data.name, nodes))
        cause = f"{first} and {second} do not fit their positions, and may be swapped"
        suspects |= dict.fromkeys(nodes, cause)
    return AnchorCheck(scale, suspects, swaps, scale)


def _swaps_by_tags(data: RangeData, anchors: Anchors) -> tuple[tuple[int, int], ...]:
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
    odds = _PROPOSAL_ODDS if len(anchors.nodes) <= data.dim + 2 else SWAP_ODDS
    # A likelihood ratio test with unknown noise, whose prior counts as one more residual.
    prior = data.prior_noise().expected ** 2
    limit = (squares(anchors.points) + prior) * odds ** (-2 / (spare + 1)) - prior
    limit = min(limit, spare * (_SWAPPED_NOISE * TYPICAL_SIGMA) ** 2)
    pairs = combinations(range(len(anchors.nodes)) if limit > 0 else (), 2)
    fits = {swap: squares(anchors.swapped(*swap).points) for swap in pairs}
    return tuple(sorted((swap for swap in fits if fits[swap] < limit), key=lambda s: -fits[s]))


def _pairs(embedding: Embedding, anchors: Anchors) -> Ints:
    """Return (p, 2) rows of anchors that share a component: all such pairs, or a sample."""
    pairs = [np.zeros((0, 2), int)]
    for rows in groups_by_size(embedding.components[anchors.nodes]):
        if len(rows) <= _PARTNERS:
            pairs.append(rows[np.column_stack(np.triu_indices(len(rows), 1))])
        else:
            gaps = range(1, _PARTNERS // 2 + 1)
            pairs += [np.column_stack([rows, np.roll(rows, gap)]) for gap in gaps]
    return np.concatenate(pairs)


def _lengths(points: Floats, pairs: Ints) -> Floats:
    return norms(points[pairs[:, 0]] - points[pairs[:, 1]])


def _ratio_by_triangles(embedding: Embedding, anchors: Anchors) -> float:
    """Return the scale that nodes which range two anchors suggest, or 1 if they fit as they are."""
    owners, neighbors, links = embedding.graph.around(anchors.nodes)
    order = np.argsort(neighbors, kind="stable")
    shared = np.flatnonzero(np.diff(neighbors[order]) == 0)
    rows = np.column_stack([order[shared], order[shared + 1]])
    given = _lengths(anchors.points, owners[rows])
    sides, given = embedding.graph.ranges[links[rows]][given > 0], given[given > 0]
    if not len(given):
        return 1.0
    longest, shortest = sides.sum(axis=1) / given, np.ptp(sides, axis=1) / given
    if np.median(longest) > 0.5 and np.median(shortest) < 2:
        return 1.0
    return float(np.median(longest)) / 1.5
