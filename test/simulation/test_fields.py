import numpy as np
import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.simulation.fields import SHAPES, FieldConfig, place, simulate
from wsn_localization.simulation.radio import RadioConfig


@pytest.mark.parametrize("shape", SHAPES)
def test_sensors_stay_inside_the_shape(shape):
    truth = place(FieldConfig(nodes=300, width=40, length=20, height=5, shape=shape))
    assert len(truth) == 300
    assert (truth.positions >= 0).all() and (truth.positions <= (40, 20, 5)).all()
    assert SHAPES[shape](truth.positions[:, 0] / 40, truth.positions[:, 1] / 20).all()
    assert np.ptp(truth.positions[:, 2]) > 4


def test_the_hole_is_20_by_60_metres():
    x, y, _ = place(FieldConfig(nodes=5000, shape="hole")).positions.T
    assert not ((abs(x - 50) < 10) & (abs(y - 50) < 30)).any()
    assert ((abs(x - 50) < 11) & (abs(y - 50) < 31)).any()


def test_the_truth_is_in_the_order_of_the_network():
    network, truth = simulate(FieldConfig(nodes=120, anchors=5), RadioConfig(noise=0))
    first, second = truth.positions[network.links.T]
    assert network.ids == truth.ids
    assert network.anchors.ids == truth.ids[:5]
    np.testing.assert_allclose(network.ranges, np.linalg.norm(first - second, axis=1))


def test_a_seed_repeats_and_another_differs():
    first, again, other = (simulate(FieldConfig(seed=seed))[0] for seed in (1, 1, 2))
    assert np.array_equal(first.ranges, again.ranges)
    assert not np.array_equal(first.ranges[:50], other.ranges[:50])


def test_a_connected_field_leaves_no_sensor_alone():
    network, _ = simulate(FieldConfig(nodes=200), RadioConfig(radius=11), connected=True)
    assert len(np.unique(network.links)) == 200


def test_impossible_fields_are_refused():
    with pytest.raises(LocalizationError, match="more than the 3 nodes"):
        FieldConfig(nodes=3, anchors=4)
    with pytest.raises(LocalizationError, match="was connected"):
        simulate(FieldConfig(nodes=10), RadioConfig(radius=1), connected=True)
    with pytest.raises(LocalizationError, match="simulated links"):
        simulate(FieldConfig(nodes=20_000), RadioConfig(radius=200))
