"""The optimizer, the covariance and marginalization, against dense linear algebra."""

import numpy as np
import pytest

from wsn_localization.estimation.covariance import Covariance, SampledCovariance, redundancies
from wsn_localization.estimation.factors.constant_velocity import ConstantVelocityFactor
from wsn_localization.estimation.factors.prior import PriorFactor
from wsn_localization.estimation.factors.range import RangeFactor
from wsn_localization.estimation.factors.sites import StillSites
from wsn_localization.estimation.losses import Cauchy, NlosMixture
from wsn_localization.estimation.marginalization import marginalize
from wsn_localization.estimation.optimizer import optimize
from wsn_localization.estimation.problem import MarginalPrior, Problem
from wsn_localization.estimation.variables import ZERO, Variables


def test_a_point_and_an_offset_are_found_in_spite_of_an_nlos_range():
    variables, angles = Variables(), np.arange(8.0)
    beacons = 5 * np.column_stack([np.cos(angles), np.sin(angles)])
    known, point, offset = variables.add(beacons), variables.add([0.0, 0.0]), variables.add([0.0])
    factor = RangeFactor(
        first=StillSites(np.tile(point, (8, 1))),
        second=StillSites(known),
        ranges=np.linalg.norm(beacons - (1, 2), axis=1) + 0.3 + 1.5 * (angles == 2),
        offsets=np.tile(offset, (8, 1)),
        sigmas=np.full(8, 0.05),
    )
    free = np.isin(np.arange(len(variables.values)), [*point, *offset])
    for factor.loss in (Cauchy(), NlosMixture()):
        fit = optimize(Problem([factor], free), variables.values, tolerance=1e-9)
    assert fit.converged
    assert variables.values[[*point, *offset]] == pytest.approx([1, 2, 0.3], abs=1e-4)


def chains(random, count, length):
    """Return states (length, count, 2) and a function that gives the factors of some steps."""
    states = 1 + np.arange(length * count * 2).reshape(length, count, 2)
    means = random.normal(size=states.shape)

    def factors(start, stop):
        pairs = np.concatenate([states[:-1], states[1:]], 2)[start:stop].reshape(-1, 4)
        pairs = np.pad(pairs, ((0, 0), (0, 1)), constant_values=ZERO)
        some = states[start:stop].ravel()
        return [
            ConstantVelocityFactor(
                indices=pairs, seconds=np.ones(len(pairs)), sigmas=np.ones(2 * len(pairs))
            ),
            PriorFactor(indices=some, means=means.ravel()[some - 1], sigmas=np.ones(len(some))),
        ]

    return states, factors


@pytest.mark.parametrize("border_share", [0.0, 0.1, 1.0])
def test_covariances_are_blocks_of_the_inverse(border_share):
    random = np.random.default_rng(1)
    states, factors = chains(random, 2, 41)
    border, free = random.random(states.size + 1) < border_share, np.arange(states.size + 1) > 0
    fit = optimize(Problem(factors(0, 41), free, borders=[border]), np.zeros(len(free)))
    information = fit.equations.information.toarray()
    inverse, groups, covariance = (
        np.linalg.inv(information),
        states.reshape(-1, 2) - 1,
        Covariance(fit),
    )
    assert covariance.marginal(groups + 1) == pytest.approx(
        inverse[groups[..., None], groups[:, None]]
    )
    sums = covariance.times(groups[3] + 1, np.ones((2, 1)), groups + 1)
    assert sums[..., 0] == pytest.approx(inverse[:, groups[3]].sum(axis=1)[groups])
    assert fit.cholesky.log_determinant() == pytest.approx(np.linalg.slogdet(information)[1])
    assert redundancies(fit).sum() == pytest.approx(len(fit.weights) - states.size, rel=0.1)


@pytest.mark.parametrize("count", [1, 60])
def test_marginalizing_the_past_leaves_the_present_as_it_was(count):
    states, factors = chains(np.random.default_rng(2), count, 9)
    free = np.arange(states.size + 1) > 0
    whole, window = 0.0 * free, 1.0 * free
    optimize(Problem(factors(0, 9), free), whole)
    prior = MarginalPrior.empty()
    for start in (0, 3):
        prior = marginalize(factors(start, start + 3), prior, window, free, states[: start + 3])
    optimize(Problem(factors(6, 9), free, prior), window)
    assert window[states[6:]] == pytest.approx(whole[states[6:]], abs=1e-4)


def test_released_variables_are_used_again():
    variables = Variables()
    for turn in range(100):
        indices = variables.add(np.full((2, 4), turn))
        assert (variables.values[indices] == turn).all()
        variables.release(indices)
    assert len(variables.values) == 9


def test_sampled_covariances_are_close_to_the_exact_ones():
    states, factors = chains(np.random.default_rng(1), 2, 41)
    free, groups = np.arange(states.size + 1) > 0, states.reshape(-1, 2)
    fit = optimize(Problem(factors(0, 41), free), np.zeros(len(free)))
    exact, sampled = Covariance(fit), SampledCovariance(fit)
    ratios = np.einsum("kii->ki", sampled.marginal(groups) / exact.marginal(groups)) ** 0.5
    assert abs(ratios - 1).mean() < 0.1
    own = sampled.times(groups[3], np.eye(2), groups[3:4])
    assert own == pytest.approx(sampled.marginal(groups[3:4]))


@pytest.mark.parametrize("seed", range(5))
def test_a_prior_from_ranges_leaves_the_scale_open_wherever_the_estimate_moves(seed):
    random, variables = np.random.default_rng(seed), Variables()
    points, (scale,) = variables.add(random.uniform(0, 20, (5, 2))), variables.add([0.05])
    values, (first, second) = variables.values, np.triu_indices(5, 1)
    factor = RangeFactor(
        first=StillSites(points[first]),
        second=StillSites(points[second]),
        ranges=np.linalg.norm(values[points[first]] - values[points[second]], axis=1),
        offsets=np.zeros((10, 0), int),
        scale=scale,
        sigmas=np.full(10, 0.1),
    )
    free = np.isin(np.arange(len(values)), [*points.ravel(), scale])
    prior = marginalize([factor], MarginalPrior.empty(), values, free, points[0])
    values[prior.indices] += random.normal(0, 0.1, len(prior.indices))
    # Every length grows by one share and the scale shrinks by it, which no range can show.
    unseen = np.where(prior.indices == scale, -1 - values[scale], values[prior.indices])
    moved = prior.rescaled(values, points, scale)
    assert abs(prior.information @ unseen).max() > 10
    assert moved.information @ unseen == pytest.approx(0, abs=0.01)
    assert moved.gradient @ unseen == pytest.approx(0, abs=0.01)
    values[prior.indices] = prior.origin
    assert prior.rescaled(values, points, scale).gradient == pytest.approx(prior.gradient)
