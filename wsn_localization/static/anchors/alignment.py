"""Align the network with the anchors by Procrustes, leaving out those that ranges contradict."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit

from ...core.geometry import (
    groups_by_size,
    norms,
    pair_distances,
    procrustes,
    reflection,
    robust_procrustes,
)
from ...core.network import Floats, Ints
from ...core.significance import INLIER_SIGMAS, odds_cost
from ...estimation.hypothesis import DECISIVE
from ..calibration.joint_fit import JointFit
from ..calibration.model import Term
from ..calibration.selection import calibrate, for_decisions
from ..calibration.thresholds import SPREAD_COST
from ..embedding import ANCHORED, UNPLACED, Embedding
from ..growth.incremental import unplace_fragments
from ..growth.refinement import RefinedFit, refine
from ..initialization.multistart import SMALL_NETWORK, multistart
from ..ranges import RangeData
from . import thresholds
from .anchor_set import AnchorSet
from .checks import AnchorCheck, check_anchors, check_units, contradicted_anchors
from .mirror import decides_mirror, is_ceiling


@dataclass(frozen=True, eq=False)
class Anchoring:
    """A refined embedding and what came of its anchors, if it has any."""

    data: RangeData
    refined: RefinedFit
    origin: Floats | None = None
    """The point of the anchors' frame that is the embedding's zero. None if they were not used."""
    suspects: dict[int, str] = field(default_factory=dict)
    """The nodes whose given position is rejected, and why."""
    swap_guessed: bool = False
    """Whether the frame rests on the guess that two anchors are swapped."""
    other_explanations: tuple[str, ...] = ()
    """Swaps that would also make the ranges fit, but are less likely than what was found."""


def anchor(data: RangeData, shape: Embedding, sigmas: Floats) -> Anchoring:
    """Check the anchors, move the components onto the sound ones, and calibrate on them.

    `sigmas` (n,) is each node's error within its component, without that of the scale.
    """
    anchors = AnchorSet.of(data)
    check_units(shape, anchors)
    check = check_anchors(data, shape, anchors, sigmas)
    # A wrong anchor can mimic offsets and walls. A mesh would have shown those without anchors.
    could_mimic = check.suspects and not data.only_tags
    excluded = frozenset((Term.RADIOS, Term.WALLS) if could_mimic else ())
    result = _fit_to_anchors(data, shape, anchors, check, sigmas, excluded)
    if check.suspects:
        # A shared error that only the anchors can show may have put them under suspicion.
        with_all = _fit_to_anchors(
            data, shape, anchors, AnchorCheck(check.scale_if_sound), sigmas, excluded
        )
        if _linked(with_all) >= thresholds.LEAST_LINKED * _linked(result):
            if result.swap_guessed:
                result = _weigh_swap(with_all, result)
            elif _fits_as_well(with_all, result):
                result = with_all
    return _without_misfits(result)


def _fit_to_anchors(
    data: RangeData,
    shape: Embedding,
    anchors: AnchorSet,
    check: AnchorCheck,
    sigmas: Floats,
    excluded: frozenset[Term],
) -> Anchoring:
    """Align a copy of `shape` with the anchors that `check` accepts, grow it, and calibrate."""
    embedding = shape.copy()
    if check.scale != 1:
        scale = check.scale * (1 + data.calibration.scale) - 1
        data = data.with_calibration(scale=scale, terms=data.calibration.terms | {Term.SCALE})
        embedding.graph = data.graph
        embedding.positions = embedding.positions / check.scale
    usable = anchors.only(~np.isin(anchors.nodes, list(check.suspects)))
    swap_guessed = bool(check.swaps) and len(usable.nodes) <= data.dim
    if swap_guessed:
        usable = anchors.swapped(*check.swaps[-1])
    if len(usable.nodes) < data.dim:
        _align_roughly(embedding, anchors)
    else:
        embedding.height_range = _height_range(data, usable, embedding)
        _search_with_anchors(embedding, usable)
        _align_components(embedding, usable, sigmas)
    if not data.calibration.empty:
        fit = JointFit(data, embedding).converge()
        data = fit.data
        embedding = for_decisions(fit)
    refined = refine(embedding)
    if calibrated := calibrate(data, refined, excluded):
        data = calibrated[0]
        refined = refine(calibrated[1])
    return Anchoring(data, refined, anchors.origin, check.suspects, swap_guessed)


def _search_with_anchors(embedding: Embedding, anchors: AnchorSet) -> None:
    """Repeat a small network's multistart, with the distances between its anchors as links.

    They resolve flip ambiguities that the ranges alone leave open, or that the first search got
    wrong.
    """
    graph, labels, nodes = embedding.graph, embedding.components, anchors.nodes
    meshed = (~np.isin(graph.links, nodes)).all(axis=1).any()
    if graph.count > SMALL_NETWORK or len(nodes) <= graph.dim or not meshed:
        return
    if labels[0] != UNPLACED and (labels == labels[0]).all():
        points = embedding.positions[nodes]
        gaps = norms(procrustes(points, anchors.points)(points) - anchors.points)
        if gaps.max() < INLIER_SIGMAS * embedding.noise.cautious_sigma:
            return
    pairs = np.column_stack(np.triu_indices(len(nodes), 1))
    pairs = pairs[~graph.linked(nodes[pairs[:, 0]], nodes[pairs[:, 1]])]
    lengths = pair_distances(pairs, anchors.points)
    scales = np.hypot(1, norms(anchors.sigmas[pairs]) / embedding.noise.cautious_sigma)
    braced = graph.with_virtual_links(nodes[pairs], lengths, scales)
    found = multistart(braced, embedding.noise)[1] if braced.connected else None
    if found and (found.components[nodes] != UNPLACED).all():
        embedding.positions = found.positions
        embedding.components = found.components


def _linked(result: Anchoring) -> int:
    return int(result.refined.embedding.internal_links().sum())


def _weigh_swap(as_given: Anchoring, swapped: Anchoring) -> Anchoring:
    """Return the more probable of two fits: with the anchors' ids as given, or with two swapped.

    A swap that the ranges favour, but not by enough to overcome its prior, is named in a warning.
    Sigma then covers the distance to its positions by its probability (Bayesian model averaging).
    """
    if not _linked(swapped):
        return swapped  # it places no node, so no fit can clear the anchors of suspicion
    fits = [JointFit(one.data, one.refined.embedding.copy()) for one in (as_given, swapped)]
    lead = fits[0].converge().cost - fits[1].converge().cost
    probability = expit((lead - odds_cost(thresholds.SWAP_ODDS)) / 2)
    if probability >= 0.5:
        return swapped
    if lead <= 0:
        return as_given
    gaps = norms(fits[0].embedding.positions - fits[1].embedding.positions)
    rivals = probability * gaps**2 * ~fits[0].embedding.is_anchor
    data = as_given.data
    data = data.with_calibration(rival_variances=data.calibration.rival_variances + rivals)
    causes = tuple(dict.fromkeys(swapped.suspects.values()))
    return replace(as_given, data=data, other_explanations=causes)


def _fits_as_well(with_all: Anchoring, without_suspects: Anchoring) -> bool:
    """Say whether the fit with all anchors is as good as that without the suspects, by AIC."""
    first, second = (one.refined.embedding.internal_links() for one in (with_all, without_suspects))
    # A freed anchor has no prior, so there is no marginal likelihood to compare.
    links = np.flatnonzero(first & second)
    of_suspects = DECISIVE * len(without_suspects.suspects)
    return _akaike(with_all, links) < _akaike(without_suspects, links) + of_suspects


def _akaike(result: Anchoring, links: Ints) -> float:
    """Return Akaike's criterion over these links, with a penalty on each kind of shared error."""
    data, embedding, found = result.data, result.refined.embedding, result.data.calibration
    noise = found.noise or embedding.noise
    residuals = data.slant_residuals(embedding)[links]
    cost = noise.costs(residuals, noise.cautious_sigma * data.scales[links]).sum()
    cost += SPREAD_COST * (len(found.terms) + found.faulty.sum())
    return float(cost + 2 * (embedding.unknowns(links) + found.unknowns))


def _without_misfits(result: Anchoring) -> Anchoring:
    """Treat as unknown nodes the anchors that most of their own ranges contradict."""
    embedding = result.refined.embedding
    nodes = contradicted_anchors(embedding)
    if not len(nodes):
        return result
    embedding.anchor_sigmas[nodes] = np.inf
    embedding.components[nodes] = UNPLACED
    more = dict.fromkeys(nodes.tolist(), "most of its ranges do not fit its given position")
    return replace(result, refined=refine(embedding), suspects=result.suspects | more)


def _height_range(
    data: RangeData, anchors: AnchorSet, embedding: Embedding
) -> tuple[float, float] | None:
    """Return the bounds on z in 3D: the user's, or else below a ceiling of anchors."""
    if data.dim == 2:
        return None
    if data.height_range:
        low, high = np.array(data.height_range) - anchors.origin[2] / data.unit
        return low, high
    sigmas = np.hypot(anchors.sigmas, embedding.noise.cautious_sigma)
    if is_ceiling(anchors.points, sigmas) and not decides_mirror(anchors.points, sigmas):
        return -np.inf, float(anchors.points[:, 2].mean())
    return None


def _align_components(embedding: Embedding, anchors: AnchorSet, sigmas: Floats) -> None:
    """Move the anchors, and every component whose pose they determine, into `ANCHORED`.

    Each is aligned by Procrustes, weighted by its anchors' errors `sigmas` (n,). If they are
    coplanar, the height range may choose between its two mirror images.
    """
    labels, positions = embedding.components, embedding.positions
    members = {int(labels[group[0]]): group for group in groups_by_size(labels)}
    for rows in groups_by_size(labels[anchors.nodes]):
        nodes, targets = anchors.nodes[rows], anchors.points[rows]
        errors = np.hypot(sigmas[nodes], anchors.sigmas[rows]) + embedding.noise.cautious_sigma / 2
        component = members[int(labels[nodes[0]])]
        points = procrustes(positions[nodes], targets, errors**-2)(positions[component])
        if not decides_mirror(targets, errors):
            if not (embedding.height_range and is_ceiling(targets, errors)):
                continue
            images = points, reflection(targets)(points)
            costs = [embedding.height_costs(at, sigmas[component]).sum() for at in images]
            if abs(costs[0] - costs[1]) < DECISIVE:
                continue
            points = images[int(np.argmin(costs))]
        positions[component] = points
        labels[component] = ANCHORED
    # The other components give up their anchors, and can join on the links to them.
    positions[anchors.nodes] = embedding.anchor_positions[anchors.nodes] = anchors.points
    labels[anchors.nodes] = ANCHORED
    embedding.anchor_sigmas[anchors.nodes] = anchors.sigmas
    unplace_fragments(embedding)


def _align_roughly(embedding: Embedding, anchors: AnchorSet) -> None:
    """Align the component that has the most anchors by robust Procrustes, but hold none of them."""
    for rows in groups_by_size(embedding.components[anchors.nodes])[:1]:
        nodes = anchors.nodes[rows]
        members = embedding.components == embedding.components[nodes[0]]
        motion = robust_procrustes(embedding.positions[nodes], anchors.points[rows])
        embedding.positions[members] = motion(embedding.positions[members])
        embedding.components[members] = ANCHORED
