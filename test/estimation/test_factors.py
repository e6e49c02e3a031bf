"""Every factor's Jacobian agrees with a numerical one."""

import numpy as np
import pytest

from wsn_localization.estimation.factors.constant_velocity import ConstantVelocityFactor
from wsn_localization.estimation.factors.linear import LinearFactor
from wsn_localization.estimation.factors.odometry import OdometryFactor
from wsn_localization.estimation.factors.prior import PriorFactor
from wsn_localization.estimation.factors.range import RangeFactor
from wsn_localization.estimation.factors.range_variance import RangeVarianceFactor
from wsn_localization.estimation.factors.sites import MovingSites, StillSites
from wsn_localization.estimation.factors.tdoa import TdoaFactor

COUNT, VARIABLES = 5, 40


def examples(random):
    """Return a factor of each kind, on random variables. A new factor adds one entry here."""

    def indices(*width):
        return random.integers(VARIABLES, size=(COUNT, *width))

    def numbers(*width):
        return random.normal(size=(COUNT, *width))

    def moving():
        return MovingSites(indices(9), numbers(), numbers(3), numbers(3))

    ones = np.ones(COUNT)
    return {
        "prior": PriorFactor(indices=indices(), means=numbers(), sigmas=ones),
        "linear": LinearFactor(indices=indices(3), coefficients=numbers()[:3], sigmas=ones),
        "range": RangeFactor(
            first=moving(),
            second=StillSites(indices(3)),
            ranges=numbers(),
            offsets=indices(3),
            scale=1,
            sigmas=ones,
        ),
        "range variance": RangeVarianceFactor(
            first=3 * np.arange(COUNT)[:, None] + np.arange(3),
            second=20 + indices(3) // 2,
            covariances=(roots := numbers(3, 3)) @ roots.transpose(0, 2, 1),
            sigmas=ones,
        ),
        "tdoa": TdoaFactor(
            source=moving(),
            target=moving(),
            reference=StillSites(indices(3)),
            differences=numbers(),
            offsets=indices(2),
            sigmas=ones,
        ),
        "odometry": OdometryFactor(
            before=indices(4),
            after=indices(4),
            calibration=indices(4),
            steps=numbers(4),
            seconds=abs(numbers()),
            sigmas=np.ones(4 * COUNT),
        ),
        "constant velocity": ConstantVelocityFactor(
            indices=indices(5), decays=numbers(), seconds=abs(numbers()), sigmas=np.ones(2 * COUNT)
        ),
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", examples(np.random.default_rng(0)))
def test_the_jacobian_is_the_numerical_one(kind, seed):
    random = np.random.default_rng(seed)
    # Any variable may serve as a scale, and a scale of -1 is a pole.
    factor, values = examples(random)[kind], random.uniform(-0.5, 2.5, VARIABLES)
    residuals, jacobian = factor.linearize(values)
    assert residuals.shape == factor.sigmas.shape
    dense = np.zeros((len(residuals), VARIABLES))
    np.add.at(dense, (np.arange(len(residuals))[:, None], factor.columns()), jacobian)
    numerical = [
        (factor.linearize(values - step)[0] - factor.linearize(values + step)[0]) / 2e-6
        for step in 1e-6 * np.eye(VARIABLES)
    ]
    assert dense == pytest.approx(np.transpose(numerical), abs=1e-6)
