"""Fit the positions and the shared errors together, and give the marginal likelihood."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core.network import Bools, Floats, Ints
from ...core.significance import odds_cost
from ...estimation.factors.base import Factor
from ...estimation.factors.linear import LinearFactor
from ...estimation.factors.prior import PriorFactor
from ...estimation.factors.range import RangeFactor
from ...estimation.factors.sites import StillSites
from ...estimation.priors import common_sigma
from ...estimation.variables import ZERO
from ..embedding import Embedding
from ..fit import RangeFit
from ..ranges import RangeData
from . import thresholds
from .model import Term
from .walls import FittedWalls, Walls

_MOST_ROUNDS = 7  # of fitting the unknowns and then their spreads
_SETTLED = 0.07  # relative change of every spread and of the noise, at which the rounds end
_LEAST_SPREAD = 1e-4  # keeps the information of a prior finite
_POSITION_INFORMATION = 10.0  # of the vague prior on each coordinate, in the marginal likelihood


def walls_can_be_fitted(fit: RangeFit) -> bool:
    """Say whether a fit is small enough to take the walls as unknowns."""
    few_nodes = len(fit.nodes) <= thresholds.MOST_WALL_NODES
    return few_nodes and len(fit.links) <= thresholds.MOST_WALL_LINKS


class JointFit(RangeFit):
    """A `RangeFit` of the raw slant ranges, with the terms of `data.calibration` as unknowns.

    `converge` moves the embedding's nodes, and leaves the estimates in `data`.
    """

    def __init__(self, data: RangeData, embedding: Embedding) -> None:
        embedding.graph = data.graph.with_links_beyond(embedding.graph)
        embedding.noise = replace(embedding.noise, floor=0.0)
        super().__init__(embedding)
        self.data = data
        start = data.calibration
        add = self.variables.add
        self.terms = start.terms
        self.spreads = dict(start.spreads)
        self._measured = self.links[self.links < len(data.links)]
        """Virtual links, which come last, have no shared errors."""
        self.scales[: len(self._measured)] = data.scales[self._measured]
        self._extra_unknowns = 0.0

        self._faulty = start.faulty[self.nodes]
        self._has_offset = self._faulty | (Term.RADIOS in self.terms)
        self._node_offsets = add(start.node_offsets[self.nodes] * self._has_offset)
        self._offset = add([start.offset * (Term.OFFSET in self.terms)])
        self._scale = add([start.scale * bool(self.terms & {Term.SCALE, Term.WALLS})])
        estimated = Term.HEIGHT in self.terms
        self._has_height = np.isnan(data.known_heights[self.nodes]) & estimated
        self._heights = add((start.heights if estimated else data.default_heights)[self.nodes])
        self._shared_height = add([start.shared_height])
        self._walls, excess = self._crossings()
        self._excess = add(excess)
        self._prior_factors: dict[Term | None, Factor] = {}

    @property
    def fits_scale(self) -> bool:
        """Whether the scale is an unknown. It takes anchors to show it."""
        anchors = self.embedding.is_anchor[self.nodes].sum()
        return bool(self.terms & {Term.SCALE, Term.WALLS}) and anchors > 1

    @property
    def fits_walls(self) -> bool:
        """Whether the walls are unknowns."""
        return Term.WALLS in self.terms and walls_can_be_fitted(self)

    def converge(self) -> JointFit:
        """Alternate between the fit and its variance components (Helmert's method)."""
        if not len(self.links):
            return self
        embedding, values, known = self.embedding, self.variables.values, self.embedding.noise.sigma
        # The first steps must see the links that the missing terms made look bad.
        wide = np.quantile(abs(self.ranges.linearize(values)[0]) / self.scales, 0.85)
        embedding.noise = replace(embedding.noise, sigma=max(embedding.noise.sigma, float(wide)))
        soft_rounds = 2 if embedding.noise.sigma > 2 * known else 1
        for round_ in range(_MOST_ROUNDS):
            before = np.array([embedding.noise.sigma, *self.spreads.values()])
            self.run(2, soft=round_ < soft_rounds)
            self._update_spreads()
            self._learn(self.residuals)
            after = np.array([embedding.noise.sigma, *self.spreads.values()])
            if round_ >= soft_rounds and abs(np.log(after / before)).max() < _SETTLED:
                break
        self.run(3)
        self._store()
        return self

    @cached_property
    def cost(self) -> float:
        """-2 log of the terms' posterior probability, by Laplace's approximation."""
        noise, result, problem = self.embedding.noise, self.result, self.problem
        cost = noise.costs(self.residuals, self.ranges.sigmas).sum() + self._terms_cost()
        cost += noise.prior_cost
        for factor, (residuals, _) in zip(problem.factors[1:-1], result.evaluation[1:-1]):
            cost += ((residuals / factor.sigmas) ** 2 + 2 * np.log(factor.sigmas)).sum()
        # A vague prior keeps the gauge and barely held nodes from swaying the determinant.
        vague = np.isin(problem.unknowns, self.indices)
        information = result.equations.information + sparse.diags(_POSITION_INFORMATION * vague)
        cost += problem.factorize(information.tocsr()).log_determinant()
        return float(cost - 2 * vague.sum() * np.log1p(self.variables.values[self._scale[0]]))

    def standard_scores(self, term: Term | None) -> Floats:
        """Return estimate over standard error: of the offset, the scale or each faulty radio."""
        scalars = {Term.OFFSET: self._offset, Term.SCALE: self._scale}
        indices = self._node_offsets[self._faulty] if term is None else scalars[term]
        places = self.problem.places[indices]
        if (places < 0).any():
            return np.zeros(len(indices))
        units = np.zeros((len(self.problem.unknowns), len(places)))
        units[places, np.arange(len(places))] = 1
        variances = np.diag(self.result.cholesky.solve(units)[places])
        return abs(self.variables.values[indices]) / np.sqrt(variances)

    @cached_property
    def ranges(self) -> RangeFactor:
        """The raw ranges, with a column for each term that bears on them."""
        sites = self.indices
        count = len(self._measured)
        if self.variables.values[self._heights].any() or self._has_height.any():
            sites = np.column_stack([sites, self._heights])
        offsets = [np.tile(self._offset, (count, 1))]
        if self._has_offset.any():
            offsets.append(self._node_offsets[self.ends[:count]])
        if self._walls:
            offsets.append(np.append(self._excess, ZERO)[self._walls.table(count)])
        ranges = self.embedding.graph.ranges[self.links]
        ranges[:count] = self.data.readings[self._measured]
        ranges[count:] *= 1 + self.variables.values[self._scale[0]]
        return RangeFactor(
            first=StillSites(sites[self.ends[:, 0]]),
            second=StillSites(sites[self.ends[:, 1]]),
            ranges=ranges,
            offsets=np.pad(np.hstack(offsets), ((0, len(ranges) - count), (0, 0))),
            scale=int(self._scale[0]),
            sigmas=self.scales,
        )

    def _crossings(self) -> tuple[Walls | None, Floats]:
        """Return the walls and their excess so far.

        Fits of the same links keep the same walls, or their costs could not be compared.
        """
        if not self.fits_walls:
            return None, np.zeros(0)
        earlier = self.data.calibration.walls
        if earlier and np.array_equal(earlier.links, self._measured):
            return earlier.crossings, earlier.excess
        ends, embedding = self.data.links[self._measured], self.embedding
        points, labels = embedding.positions[ends], embedding.components[ends[:, 0]]
        walls = Walls.crossed(points, labels)
        if walls.count > thresholds.MOST_WALLS:
            walls = Walls.crossed(points, labels, walls.count / thresholds.MOST_WALLS)
        return walls, np.zeros(walls.count)

    @property
    def _reuses_factor(self) -> bool:
        """Not while spreads are fitted, since their update needs the exact factor."""
        return super()._reuses_factor and not self._spread_terms()

    def _free(self) -> tuple[Bools, Bools]:
        free, border = super()._free()
        border[self._offset] = Term.OFFSET in self.terms
        border[self._scale] = self.fits_scale
        border[self._shared_height] = self._has_height.any()
        border[self._excess] = True
        free[self._node_offsets[self._has_offset]] = free[self._heights[self._has_height]] = True
        return free | border, border

    def _priors(self) -> list[Factor]:
        def prior(indices: Ints, sigma: float = 1.0, mean: float = 0.0) -> PriorFactor:
            means, sigmas = np.full(len(indices), mean), np.full(len(indices), sigma)
            return PriorFactor(indices=indices, means=means, sigmas=sigmas)

        factors, own = self._prior_factors, self._heights[self._has_height]
        factors[None] = prior(self._node_offsets[self._faulty], thresholds.FAULTY_SIGMA)
        if Term.OFFSET in self.terms:
            factors[Term.OFFSET] = prior(self._offset, thresholds.OFFSET_SIGMA)
        if self.fits_scale:
            factors[Term.SCALE] = prior(self._scale)
        if Term.RADIOS in self.terms:
            factors[Term.RADIOS] = prior(self._node_offsets[~self._faulty])
        if self._walls:
            factors[Term.WALLS] = prior(self._excess)
        shared = []
        if len(own):
            pairs = np.column_stack([own, np.repeat(self._shared_height, len(own))])
            signs = np.array([1.0, -1.0])
            ones = np.ones(len(own))
            factors[Term.HEIGHT] = LinearFactor(indices=pairs, coefficients=signs, sigmas=ones)
            mean, sigma = self.data.height_prior
            shared.append(prior(self._shared_height, sigma, mean))
        self._apply_spreads()
        return [*super()._priors(), *factors.values(), *shared]

    def _apply_spreads(self) -> None:
        """Set the priors that follow from the spreads."""
        for term, per_variable in self._spread_terms():
            self._prior_factors[term].sigmas[:] = self.spreads[term] * per_variable
        walls = self.spreads[Term.WALLS] if Term.WALLS in self.terms else 0.0
        mean = thresholds.WALL_MEAN * max(walls - self.embedding.noise.sigma, 0)
        factor = self._prior_factors.get(Term.SCALE)
        if isinstance(factor, PriorFactor):
            of_radios = thresholds.SCALE_SIGMA * (Term.SCALE in self.terms)
            factor.means[:] = mean
            factor.sigmas[:] = np.hypot(of_radios, thresholds.WALL_SCALE_SIGMA * walls)
        elif Term.SCALE not in self.terms:
            values = self.variables.values
            held = self.embedding.is_anchor[self.nodes].any()
            values[self.indices] *= 1 if held else (1 + values[self._scale[0]]) / (1 + mean)
            values[self._scale] = mean

    def _spread_terms(self) -> list[tuple[Term, float]]:
        """Return the terms whose spread is fitted, each with one variable's sigma per spread."""
        sizes = {Term.RADIOS: 1.0, Term.HEIGHT: 1.0}
        sizes[Term.WALLS] = self._walls.density**-0.5 if self._walls else 0.0
        return [(term, size) for term, size in sizes.items() if term in self._prior_factors]

    def _update_spreads(self) -> None:
        """Set each variance to its variables' sum of squares over their redundancy (MacKay)."""
        problem = self.problem
        if not self._spread_terms():
            self._extra_unknowns = float(problem.bounds[-2] - problem.bounds[2])
            return
        redundancies = np.zeros(problem.bounds[-1])
        for probes in self.probes(least=True):
            redundancies += (self.sensitivity(probes)[1] ** 2).sum(axis=1)
        # A prior's redundancy is the share of its variable that the ranges determine.
        self._extra_unknowns = float(redundancies[problem.bounds[2] : problem.bounds[-2]].sum())
        for term, size in self._spread_terms():
            at = problem.factors.index(self._prior_factors[term])
            values = self.result.evaluation[at][0] / size
            sigmas = np.array(self.spreads[term])
            variances = (1 - redundancies[problem.bounds[at] : problem.bounds[at + 1]]) * sigmas**2
            # A few tags say little about their heights, so there the prior counts as one more.
            weight = 1.0 if term == Term.HEIGHT else 1e-6
            spread = common_sigma(values, variances, sigmas, self.data.height_spread, weight)
            self.spreads[term] = max(spread, _LEAST_SPREAD)
        self._apply_spreads()

    def _learn(self, residuals: Floats) -> None:
        unknowns = self._unknowns + self._extra_unknowns
        floor = thresholds.LOCAL_WALL_SHARE * self.spreads[Term.WALLS] if self._walls else 0.0
        noise = replace(self.embedding.noise, floor=floor)
        self.embedding.noise = noise.learn(residuals, self.scales, unknowns)

    def _terms_cost(self) -> float:
        """Return the cost of the prior odds against the terms and the faulty radios."""
        costs = dict.fromkeys((Term.OFFSET, Term.SCALE), thresholds.SCALAR_COST)
        costs |= {Term.RADIOS: thresholds.SPREAD_COST, Term.WALLS: thresholds.WALLS_COST}
        costs[Term.HEIGHT] = 0.0 if self.data.heights_given else thresholds.UNSTATED_HEIGHT_COST
        # Each faulty radio is one of many nodes, but makes a further one more likely.
        odds = len(self.nodes) / np.arange(1, self._faulty.sum() + 1)
        odds[:1] *= thresholds.NETWORKS_PER_FAULTY_RADIO
        return sum(costs[term] for term in self.terms) + sum(map(odds_cost, odds))

    def _store(self) -> None:
        """Write the estimates to `data`, and the corrected ranges to the embedding."""
        data, values = self.data, self.variables.values
        shared = float(values[self._shared_height[0]])
        heights = data.default_heights.copy()
        offsets = np.zeros(len(data.order))
        if Term.HEIGHT in self.terms:
            heights = np.where(np.isnan(data.known_heights), shared, heights)
        heights[self.nodes], offsets[self.nodes] = values[self._heights], values[self._node_offsets]
        excess = np.zeros(len(data.links))
        walls = None
        if self._walls:
            walls = FittedWalls(self._measured, self._walls, values[self._excess])
            crossed = values[self._excess[self._walls.walls]]
            excess[self._measured] = np.bincount(self._walls.links, crossed, len(self._measured))
        calibration = replace(
            data.calibration,
            heights=heights,
            node_offsets=offsets,
            wall_excess=excess,
            walls=walls,
            offset=float(values[self._offset[0]]),
            scale=float(values[self._scale[0]]),
            shared_height=shared,
            spreads=self.spreads,
            noise=self.embedding.noise,
            unknowns=self._extra_unknowns,
        )
        self.data = replace(data, calibration=calibration)
        self.embedding.graph = self.data.graph.with_links_beyond(self.embedding.graph)
