"""Best guesses for the nodes that growth has left, each with the cause of its ambiguity."""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools, Floats, Ints
from ...core.range_graph import components
from ...estimation.hypothesis import DECISIVE
from ..embedding import UNPLACED, Embedding
from ..growth.incremental import candidates, commit_placements
from ..growth.multilateration import Placement, multilaterate
from ..growth.registration import TriedCuts, registrations
from ..growth.thresholds import MOST_MISFIT, MOST_RISK
from ..missing_links import MissingLinks
from .causes import Assessment, Cause

_MOST_ROUNDS = 30  # a guess that rests on a longer chain of guesses is worth nothing


def guess_the_rest(embedding: Embedding, assessment: Assessment) -> None:
    """Put the unplaced nodes, and the components with several poses, where they fit best."""
    labels = embedding.components
    if labels[0] != UNPLACED and (labels == labels[0]).all():
        return
    missing = MissingLinks.learn(embedding)
    _start_flexible_parts(embedding, assessment)
    tried: TriedCuts = set()
    for _ in range(_MOST_ROUNDS):
        moved = _guess_joins(embedding, missing, assessment, tried)
        moved |= _guess_nodes(embedding, missing, assessment, embedding.graph.dim)
        if not (moved or _guess_nodes(embedding, missing, assessment, 1)):
            break


def _start_flexible_parts(embedding: Embedding, assessment: Assessment) -> None:
    """Start each connected set that has no rigid component from its best-linked node."""
    graph = embedding.graph
    labels = components(graph.links, graph.count)
    bare = np.bincount(labels, embedding.components != UNPLACED) == 0
    firsts = np.unique(labels, return_index=True)[1][bare]
    firsts = firsts[graph.degrees[firsts] > 0]
    embedding.components[firsts] = embedding.new_component() + np.arange(len(firsts))
    embedding.positions[firsts] = 0.0
    assessment.flag(firsts, Cause.FLEXIBLE, embedding.noise.cautious_sigma)


def _guess_joins(
    embedding: Embedding, missing: MissingLinks, assessment: Assessment, tried: TriedCuts
) -> bool:
    """Merge each component that has a few discrete poses at its best. Say whether any moved."""
    joined = False
    for cut, join in registrations(embedding, missing, tried):
        if join.rigid:
            moving, target = cut.nodes, cut.target
            points = join.motion(embedding.positions[moving])
            gaps = norms(join.rival(embedding.positions[moving]) - points)
            near = embedding.graph.incident_links(moving)[1]
            inherited = assessment.sigmas[near[embedding.components[near] == target]].max(initial=0)
            own = np.hypot(assessment.sigmas[moving], gaps * _rival_share(join.margin) ** 0.5)
            assessment.flag(moving, Cause.HINGE, np.hypot(own, np.hypot(inherited, join.sigma)))
            embedding.positions[moving] = points
            embedding.components[moving] = target
            joined = True
    return joined


def _guess_nodes(
    embedding: Embedding, missing: MissingLinks, assessment: Assessment, least_links: int
) -> bool:
    """Multilaterate the unplaced nodes that have `least_links`. Say whether there were any."""
    graph = embedding.graph
    nodes, labels = candidates(embedding, least_links)
    if not len(nodes):
        return False
    found = multilaterate(embedding, missing, nodes, labels)
    owners, neighbors, links = graph.incident_links(nodes)
    inside = embedding.components[neighbors] == labels[owners]

    def mean(values: Floats) -> Floats:
        return np.bincount(owners, inside * values) / np.bincount(owners, inside)

    # With too few links, or links that misfit, the node may be anywhere within their length.
    unconstrained = (found.links < graph.dim) | (found.misfit >= MOST_MISFIT)
    variances = graph.dim * found.sigma**2 + mean(assessment.sigmas[neighbors] ** 2)
    variances += found.rival_gap**2 * _rival_share(found.margin)
    variances = np.maximum(variances, unconstrained * mean(graph.ranges[links] ** 2))
    causes = _causes(found, graph.dim, mean(~assessment.unambiguous[neighbors]) > 0)
    rows = commit_placements(embedding, nodes, labels, found, np.ones(len(nodes), bool))
    assessment.sigmas[nodes[rows]] = np.sqrt(variances[rows])
    assessment.causes[nodes[rows]] = causes[rows]
    return True


def _rival_share(margin: Floats | float) -> Floats:
    """Return the probability of the second-best place, which for a guess is at least 12 %."""
    return 1 / (1 + np.exp(np.minimum(margin, DECISIVE / 3) / 2))


def _causes(found: Placement, dim: int, second_hand: Bools) -> Ints:
    """Return the first cause that applies. A mirror is one only if all the node's ranges fit."""
    rejects_a_link = found.misfit * found.links > 0.5
    causes = {
        Cause.FEW_LINKS: found.links < dim,
        Cause.SECOND_HAND: second_hand & (rejects_a_link | (found.margin >= DECISIVE)),
        Cause.MISFIT: rejects_a_link & ((found.margin < DECISIVE) | (found.misfit >= MOST_MISFIT)),
        Cause.MIRROR: found.margin < DECISIVE,
        Cause.UNCHECKED: found.risk > MOST_RISK,
    }
    return np.select(list(causes.values()), list(map(int, causes)), int(Cause.IN_LINE))
