"""Choose the shared errors that the data supports: stepwise selection by marginal likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.geometry import norms
from ...core.network import Floats
from ...core.significance import FAULT_SIGMAS
from ...estimation.hypothesis import DECISIVE
from ..embedding import UNPLACED, Embedding
from ..growth.incremental import candidates, commit_placements
from ..growth.multilateration import multilaterate
from ..growth.refinement import RefinedFit
from ..missing_links import MissingLinks
from ..ranges import RangeData
from ..uncertainty import propagate
from . import thresholds
from .faulty_radios import suspect_radios
from .heights import with_first_height
from .joint_fit import JointFit, walls_can_be_fitted
from .model import Calibration, Term
from .score_tests import possible_terms, significant_terms

_MOST_STEPS = 6  # one for each term, and one for the faulty radios


def calibrate(
    data: RangeData, refined: RefinedFit, excluded: frozenset[Term] = frozenset()
) -> tuple[RangeData, Embedding] | None:
    """Return the corrected ranges and the embedding that fits them, or None if all stays as is.

    The `excluded` terms are not added.
    """
    embedding = _with_unplaced_nodes(refined.embedding)
    guessed = embedding.components != refined.embedding.components
    if not embedding.internal_links().any() or data.moving.mean() > thresholds.MOST_MOVING:
        return None
    if data.calibration.empty and not _fits_poorly(embedding, guessed.sum()):
        fit, simulated = refined.fit, refined.uncertainty.simulated
        hinted = len(fit.links) and significant_terms(data, fit, simulated)
        if not (hinted or len(suspect_radios(embedding)[0])):
            return None
    best = _select(JointFit(data, embedding).converge(), guessed.sum(), excluded)
    if not (walls_can_be_fitted(best) or Term.WALLS in excluded):
        best = _with_sampled_walls(best)
    if best.data.calibration.empty and data.calibration.empty:
        return None
    best.embedding.components[guessed] = UNPLACED
    return best.data, for_decisions(best)


def for_decisions(fit: JointFit) -> Embedding:
    """Return the fit's embedding, with the noise that tests on its corrected ranges must assume."""
    fit.embedding.noise = replace(fit.embedding.noise, floor=fit.data.calibration.noise_floor)
    return fit.embedding


def _with_unplaced_nodes(embedding: Embedding) -> Embedding:
    """Return a copy with the well-linked unplaced nodes added: a shared error may be the cause."""
    trial = embedding.copy()
    dim = embedding.graph.dim
    few = np.count_nonzero(~embedding.is_anchor) <= dim + 1
    nodes, components = candidates(embedding, dim + 1 if few else dim + 2)
    if len(nodes):
        found = multilaterate(embedding, MissingLinks.learn(embedding), nodes, components)
        commit_placements(trial, nodes, components, found, np.ones(len(nodes), bool))
    return trial


def _fits_poorly(embedding: Embedding, guesses: int) -> bool:
    """Say whether the robust loss hides so much that every term must be tried in full."""
    links = np.flatnonzero(embedding.internal_links())
    if len(links) > thresholds.MOST_WALL_LINKS:
        return False
    rejected = 1 - embedding.inlier_weights(links).mean()
    placed = int(embedding.placed_non_anchors().sum())
    return bool(max(rejected, guesses / max(placed, 1)) > thresholds.POOR_FIT_SHARE)


def _select(best: JointFit, guesses: int, excluded: frozenset[Term]) -> JointFit:
    """Add or remove one term at a time, for as long as that lowers the cost."""
    seen = {_signature(best.data.calibration)}
    outcomes = [(best.cost, best.embedding.positions)]
    for _ in range(_MOST_STEPS):
        winner = best
        for data, embedding in _neighbouring_models(best, guesses):
            allowed = excluded.isdisjoint(data.calibration.terms - best.terms)
            if allowed and _signature(data.calibration) not in seen:
                seen.add(_signature(data.calibration))
                trial = _without_weak_faults(JointFit(data, embedding).converge())
                outcomes.append((trial.cost, trial.embedding.positions))
                winner = trial if trial.cost < winner.cost else winner
        if winner is best:
            break
        best, guesses = winner, 0
    variances = _rival_variances(best, outcomes)
    best.data = best.data.with_calibration(rival_variances=variances)
    return best


def _signature(calibration: Calibration) -> tuple[frozenset[Term], bytes]:
    return calibration.terms, calibration.faulty.tobytes()


def _neighbouring_models(fit: JointFit, guesses: int) -> Iterator[tuple[RangeData, Embedding]]:
    """Yield starts for the models that have one term more or one less, if they have a chance."""
    data, embedding, terms = fit.data, fit.embedding, fit.terms
    if _fits_poorly(embedding, guesses):
        absent = [term for term in possible_terms(data, fit) if term not in terms]
    else:
        absent = significant_terms(data, fit, propagate(fit).simulated)
    for term in absent:
        if term == Term.HEIGHT:
            yield with_first_height(data, embedding.copy())
        elif term != Term.WALLS or walls_can_be_fitted(fit):
            yield replace(data, calibration=data.calibration.adding(term)), embedding.copy()

    radios, points, sizes = suspect_radios(embedding, bool(data.calibration.faulty.any()))
    if len(radios):
        faulty, offsets = data.calibration.faulty.copy(), data.calibration.node_offsets.copy()
        moved = embedding.copy()
        faulty[radios] = True
        moved.positions[radios] = points
        offsets[radios] += sizes
        yield data.with_calibration(faulty=faulty, node_offsets=offsets), moved

    for term in sorted(terms, key=lambda term: term.value):
        if _may_be_needless(fit, term):
            yield data.with_calibration(terms=terms - {term}), embedding.copy()
    if data.calibration.faulty.any() and Term.RADIOS in terms:
        yield data.with_calibration(faulty=np.zeros(len(data.order), bool)), embedding.copy()


def _may_be_needless(fit: JointFit, term: Term) -> bool:
    """Say whether the model without this term has a chance, and so is worth a fit."""
    if term in (Term.OFFSET, Term.SCALE):
        return bool(fit.standard_scores(term)[0] ** 2 < 2 * DECISIVE)
    if term == Term.HEIGHT:
        return fit.data.height_range is None
    return walls_can_be_fitted(fit)


def _without_weak_faults(fit: JointFit) -> JointFit:
    """Fit again without the faulty radios whose offsets turned out to be within their errors."""
    faulty = fit.data.calibration.faulty.copy()
    if not faulty.any():
        return fit
    radios = fit.nodes[faulty[fit.nodes]]
    weak = radios[fit.standard_scores(None) < FAULT_SIGMAS]
    faulty[weak] = False
    if not len(weak):
        return fit
    return JointFit(fit.data.with_calibration(faulty=faulty), fit.embedding).converge()


def _rival_variances(best: JointFit, outcomes: list[tuple[float, Floats]]) -> Floats:
    """Return each node's mean squared distance (n,) from `best`, by Bayesian model averaging.

    `outcomes` holds the cost and the positions (n, dim) of every model that was fitted.
    """
    odds = np.exp((best.cost - np.array([cost for cost, _ in outcomes])) / 2)
    gaps = np.array([norms(positions - best.embedding.positions) for _, positions in outcomes])
    return odds @ gaps**2 / odds.sum()


def _with_sampled_walls(fit: JointFit) -> JointFit:
    """Find the walls' spread in a large network from the nodes around its best-linked one."""
    data, graph = fit.data, fit.embedding.graph
    if Term.WALLS in fit.terms:
        return fit
    if Term.WALLS not in significant_terms(data, fit, propagate(fit).simulated):
        return fit
    sample = fit.embedding.without_anchors()
    centre = fit.nodes[graph.degrees[fit.nodes].argmax()]
    gaps = norms(sample.positions - sample.positions[centre])
    gaps[sample.components != sample.components[centre]] = np.inf
    spans = gaps[graph.links].max(axis=1)
    reach = min(
        np.sort(spans)[: thresholds.SAMPLE_LINKS][-1],
        np.sort(gaps)[: thresholds.MOST_WALL_NODES][-1],
    )
    sample.components[~(gaps < reach)] = UNPLACED
    walled = replace(data, calibration=data.calibration.adding(Term.WALLS))
    plain, trial = (JointFit(one, sample.copy()).converge() for one in (data, walled))
    if not len(plain.links) or trial.cost >= plain.cost:
        return fit
    spreads = {**fit.spreads, Term.WALLS: trial.spreads[Term.WALLS]}
    return JointFit(walled.with_calibration(spreads=spreads), fit.embedding).converge()
