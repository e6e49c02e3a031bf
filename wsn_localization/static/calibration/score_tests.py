"""Score tests: which absent terms the residuals of a fit hint at. They need no further fit."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...core.network import Floats
from ...core.range_graph import incidence
from ..fit import RangeFit
from ..ranges import RangeData
from . import thresholds
from .model import Term
from .walls import Walls

_OWN_BIAS = 0.01  # sigmas: a robust fit of perfect radios shows about this offset
_INFLATED_SHARE = 0.4  # of the highest score that so few redundant links allow
_COARSENESS = 4.0  # of the walls, which only have to be noticed here


def significant_terms(data: RangeData, fit: RangeFit, simulated: Floats) -> list[Term]:
    """Return the absent terms whose score test passes.

    `simulated` (k, p) holds the residuals of pure noise, as in `Uncertainty`.
    """
    terms = [term for term in possible_terms(data, fit) if term not in data.calibration.terms]
    scalars: list[Term] = [term for term in terms if term in (Term.OFFSET, Term.SCALE, Term.HEIGHT)]
    sizes, errors, _ = estimate_scalars(data, fit, scalars)
    # A score must come near Occam's factor, unless the error itself has inflated the noise.
    occam = np.sqrt(2 * np.log(np.maximum(thresholds.SCALE_SIGMA / errors, 1)))
    inflated = _INFLATED_SHARE * fit.embedding.noise.redundancy**0.5
    least = np.minimum(np.maximum(occam, thresholds.SCREENING_SIGMAS), inflated)
    passed = [term for term, passes in zip(scalars, abs(sizes) > least * errors) if passes]
    for term in terms:
        if (
            term not in scalars
            and _spread_score(fit, term, simulated) > thresholds.SCREENING_SIGMAS
        ):
            passed.append(term)
    return passed


def possible_terms(data: RangeData, fit: RangeFit) -> list[Term]:
    """Return the terms that this fit has the links to show."""
    embedding = fit.embedding
    unknown = np.isnan(data.known_heights)[fit.nodes][fit.ends]
    redundancy = len(fit.links) - embedding.unknowns(fit.links)
    anchored = embedding.is_anchor[fit.nodes].sum() > 1
    possible = {
        Term.OFFSET: redundancy >= (2 if anchored else 4),
        Term.SCALE: redundancy >= 2 and anchored,
        Term.HEIGHT: redundancy >= 2 - data.heights_given and (unknown.sum(axis=1) == 1).any(),
        Term.RADIOS: redundancy >= thresholds.LEAST_REDUNDANCY,
        Term.WALLS: redundancy >= 2 * thresholds.LEAST_REDUNDANCY,
    }
    return [term for term, shown in possible.items() if shown]


def estimate_scalars(
    data: RangeData, fit: RangeFit, terms: list[Term]
) -> tuple[Floats, Floats, Floats]:
    """Estimate each of k terms alone, from what no change of the fit's unknowns can mimic.

    The height stands for the square of a difference in height. Returns the sizes (k,), their
    standard errors (k,), and the changes (unknowns, k) by which the fit mimics a size of 1.
    """
    measured = np.flatnonzero(fit.links < len(data.links))
    links = fit.links[measured]
    ranges = np.maximum(data.readings[links], 0.1)
    across = np.isnan(data.known_heights)[data.links[links]].sum(axis=1) == 1
    effects = {
        Term.OFFSET: np.ones(len(links)),
        Term.SCALE: ranges,
        Term.HEIGHT: across / ranges / 2,
    }
    # A level range changes by more than its slant range, as its larger scale says.
    roots = np.sqrt(fit.result.weights[measured])
    columns = np.zeros((len(fit.result.weights), len(terms)))
    for column, term in enumerate(terms):
        columns[measured, column] = (
            roots * effects[term] * fit.scales[measured] / data.scales[links]
        )
    changes, left = fit.sensitivity(columns)
    variances = 1 / ((left**2).sum(axis=0) + 1e-6)
    sizes = variances * ((roots * fit.residuals[measured]) @ left[measured])
    return sizes, np.sqrt(variances + (_OWN_BIAS * fit.embedding.noise.sigma) ** 2), changes


def _spread_score(fit: RangeFit, term: Term, simulated: Floats) -> float:
    """Return by how many standard deviations the residuals follow a term more than noise does."""
    count, probes = simulated.shape
    ends = fit.ends[:count]
    if term == Term.RADIOS:
        design: sparse.csr_matrix = abs(incidence(ends, len(fit.nodes)))
    else:
        nodes, embedding = fit.nodes[ends], fit.embedding
        labels = embedding.components[nodes[:, 0]]
        design = Walls.crossed(embedding.positions[nodes], labels, _COARSENESS).matrix(count)
    roots = np.sqrt(fit.result.weights[:count])
    observed = design.T @ (roots**2 * fit.residuals[:count])
    by_chance = design.T @ (roots[:, None] * simulated)
    gram = by_chance.T @ by_chance
    variance = 2 * ((gram**2).sum() - (np.diag(gram) ** 2).sum()) * probes / (probes - 1)
    return float((observed @ observed - np.trace(gram)) / np.sqrt(variance + 1e-12))
