import numpy as np
import pytest

from wsn_localization.mspa.analysis import EdgeCorrected, Theorem1, Traffic


def test_the_papers_own_figures():
    law = Theorem1(density=400 / 20**2, radius=2)
    assert round(law.mean, 2) == 11.57
    assert round(100 * law.at_least(4), 2) == 99.49
    assert round(100 * law.at_least(2), 2) == 99.97


@pytest.mark.parametrize(
    "law",
    [Theorem1(0.1, 1), Theorem1(1, 2), Theorem1(20, 2), EdgeCorrected(400, 20, 20, 2)],
    ids=str,
)
def test_moments_and_tails_agree_with_the_probabilities(law):
    k = np.arange(400)
    probabilities = law.probability(k)
    assert probabilities.sum() == pytest.approx(1)
    assert probabilities @ k == pytest.approx(law.mean)
    assert probabilities @ (k - law.mean) ** 2 == pytest.approx(law.variance)
    assert probabilities[4:].sum() == pytest.approx(law.at_least(4))


@pytest.mark.parametrize(("width", "length", "radius"), [(20, 20, 2), (40, 3, 2), (5, 5, 4)])
def test_edge_correction_matches_random_fields(width, length, radius):
    points = np.random.default_rng(0).random((400, 60, 2)) * (width, length)
    apart = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    neighbors = (apart <= radius).sum(axis=2) - 1
    law = EdgeCorrected(60, width, length, radius)
    assert law.mean == pytest.approx(neighbors.mean(), rel=0.02)
    assert law.at_least(4) == pytest.approx((neighbors >= 4).mean(), abs=0.015)


def test_a_radio_that_covers_the_field_hears_everyone():
    assert EdgeCorrected(10, 1, 1, 50).mean == pytest.approx(9)


def test_energy_weighs_sending_and_receiving():
    assert Traffic(sent=10, received=100).energy(per_send=3, per_receive=0.5) == 80
