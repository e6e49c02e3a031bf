"""Decide each node's status: `ok` only if nothing speaks against its place."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms, reflection
from ...core.network import Floats
from ...core.significance import INLIER_SIGMAS
from ...estimation.hypothesis import DECISIVE
from ..anchors.alignment import Anchoring
from ..anchors.mirror import anchors_decide_frame, is_ceiling, open_reflections, settled_by_heights
from ..calibration.faulty_radios import fit_alone
from ..embedding import ANCHORED, UNPLACED, Embedding
from ..ranges import RangeData
from . import thresholds
from .causes import Assessment, Cause
from .flat_neighbours import open_flips
from .guesses import guess_the_rest


def assess(anchoring: Anchoring, noise_sigmas: Floats) -> Assessment:
    """Place the remaining nodes at their best guesses, and test each node for every `Cause`.

    `noise_sigmas` (n,) is the part of each sigma that comes from the noise alone.
    """
    data, embedding = anchoring.data, anchoring.refined.embedding
    assessment = Assessment(anchoring.refined.sigmas.copy(), np.zeros(len(data.order), int))
    _flag_shapeless_ranges(embedding, assessment)
    _flag_hinged_groups(embedding, assessment)
    gaps = open_flips(embedding, assessment)
    assessment.flag(gaps > 0, Cause.MIRROR, gaps[gaps > 0] / np.sqrt(2))
    guess_the_rest(embedding, assessment)
    _flag_offsets(embedding, assessment)
    _flag_short_ranges(embedding, assessment)
    _flag_unconfirmed_simplices(embedding, assessment)
    _flag_conflicts(data, embedding, assessment)
    if anchoring.origin is not None:
        _flag_undetermined_frame(anchoring, assessment, noise_sigmas)
    of_anchors = embedding.anchor_sigmas[embedding.is_anchor].max(initial=0)
    limit = max(
        thresholds.MOST_BENDING, thresholds.BENDING_SIGMAS * max(embedding.noise.sigma, of_anchors)
    )
    assessment.flag((noise_sigmas > limit) & assessment.unambiguous, Cause.BENDING)
    _flag_moving_nodes(data, embedding, assessment)
    return assessment


def _flag_shapeless_ranges(embedding: Embedding, assessment: Assessment) -> None:
    """Flag all nodes if the embedding explains the ranges hardly better than their mean does."""
    noise, ranges = embedding.noise, embedding.graph.ranges
    if noise.redundancy and noise.sigma > max(
        thresholds.SHAPELESS_NOISE, thresholds.SHAPELESS_SHARE * ranges.std()
    ):
        assessment.flag(embedding.placed_non_anchors(), Cause.NO_SHAPE, 1.0)


def _flag_hinged_groups(embedding: Embedding, assessment: Assessment) -> None:
    """Flag the groups that could be flipped about their few anchors, though there are more."""
    if anchors_decide_frame(embedding):
        gaps = open_reflections(embedding, assessment.sigmas)
        nodes = gaps > INLIER_SIGMAS * assessment.sigmas
        assessment.flag(nodes, Cause.HINGE, gaps[nodes] / np.sqrt(2))


def _flag_offsets(embedding: Embedding, assessment: Assessment) -> None:
    """Name an offset as the cause where one would make a node's contradictory ranges fit."""
    nodes = np.flatnonzero(assessment.causes == Cause.MISFIT)
    if len(nodes):
        assessment.flag(nodes[fit_alone(embedding, nodes)[2] > DECISIVE], Cause.OFFSET)


def _flag_short_ranges(embedding: Embedding, assessment: Assessment) -> None:
    """Flag the nodes that lie further from several neighbours than their ranges allow.

    No NLOS range reads short. So such a node is misplaced, unless more of its ranges support it.
    """
    graph = embedding.graph
    noise = embedding.noise
    links = embedding.internal_links()
    ends = graph.links[links]
    residuals = embedding.residuals(np.flatnonzero(links))[1]
    sigmas = noise.cautious_sigma * graph.scales[links]
    short = residuals < -np.maximum(thresholds.FAR_TOO_SHORT, 2 * INLIER_SIGMAS * sigmas)
    backing = assessment.unambiguous[ends].all(axis=1) & (noise.weights(residuals, sigmas) > 0.5)
    against, behind = (
        np.bincount(ends[kind].ravel(), minlength=graph.count) for kind in (short, backing)
    )
    nodes = (
        assessment.unambiguous
        & ~embedding.is_anchor
        & (against > np.maximum(behind - graph.dim, 1))
    )
    assessment.flag(nodes, Cause.MISFIT, 1.0)


def _flag_unconfirmed_simplices(embedding: Embedding, assessment: Assessment) -> None:
    """Flag a bare triangle or tetrahedron, if a further node should confirm it and does not."""
    graph = embedding.graph
    labels = embedding.components + 1
    bare = np.bincount(labels, assessment.unambiguous)[labels] <= graph.dim + 1
    tested = np.isin(
        labels, labels[~assessment.unambiguous & (embedding.internal_degrees() > graph.dim)]
    )
    nodes = assessment.unambiguous & bare & tested & (embedding.components != ANCHORED)
    assessment.flag(nodes, Cause.UNCHECKED, embedding.noise.excess)


def _flag_conflicts(data: RangeData, embedding: Embedding, assessment: Assessment) -> None:
    """Flag the nodes that have too few other links to decide between a link's two directions."""
    internal = embedding.internal_links()[: len(data.links)]
    others = np.bincount(data.links[internal & ~data.conflicts].ravel(), minlength=len(data.order))
    for link in np.flatnonzero(data.conflicts & internal):
        ends = data.links[link]
        gap = np.ptp(data.network.directed[data.rows[link]]) / data.unit
        weak = (others[ends] <= data.dim) & ~embedding.is_anchor[ends]
        assessment.flag(ends[weak], Cause.CONFLICT, gap / 2)


def _flag_undetermined_frame(
    anchoring: Anchoring, assessment: Assessment, noise_sigmas: Floats
) -> None:
    """Flag the nodes in the anchors' frame, where the anchors leave that frame open."""
    embedding = anchoring.refined.embedding
    bounded = anchoring.data.height_range is not None
    inside = embedding.components == ANCHORED
    positions = embedding.positions
    if anchoring.swap_guessed:
        embedding.anchor_sigmas[list(anchoring.suspects)] = np.inf
        assessment.flag(inside & ~embedding.is_anchor, Cause.SWAPPED, 1.0)
        return
    nodes = inside & ~embedding.is_anchor
    points = embedding.anchor_positions[embedding.is_anchor]
    sigmas = np.maximum(noise_sigmas, embedding.noise.cautious_sigma)
    if bounded:
        outside = (
            embedding.height_costs(positions, np.maximum(sigmas, assessment.sigmas)) > DECISIVE
        )
        assessment.flag(nodes & outside & assessment.unambiguous, Cause.OUTSIDE_HEIGHTS)
    if anchors_decide_frame(embedding):
        return
    cause = Cause.ANCHORS
    gaps = 2 * norms(positions)
    if len(points) >= embedding.graph.dim:
        gaps = norms(reflection(points)(positions) - positions)
        if is_ceiling(points, embedding.noise.cautious_sigma):
            cause = Cause.CEILING
            nodes &= assessment.unambiguous | (assessment.causes == Cause.MIRROR)
            if bounded:
                nodes &= ~settled_by_heights(embedding, sigmas)
    # Half the time the node is at its mirror image.
    assessment.flag(nodes, cause, gaps[nodes] / np.sqrt(2))


def _flag_moving_nodes(data: RangeData, embedding: Embedding, assessment: Assessment) -> None:
    """Flag the nodes whose ranges change over time."""
    nodes = data.moving & (embedding.components != UNPLACED)
    spans = np.zeros(len(data.order))
    if nodes.any():
        np.maximum.at(spans, data.links.ravel(), np.repeat(data.drifts, 2))
        assessment.flag(nodes, Cause.MOVING, np.sqrt(data.dim) * spans[nodes])
