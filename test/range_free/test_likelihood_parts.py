"""The pieces of the default method against their definitions."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization.core.readings import Readings
from wsn_localization.range_free.connectivity import Connectivity
from wsn_localization.range_free.likelihood.channel import Channel, PathLoss, Reception
from wsn_localization.range_free.likelihood.cost import Cost
from wsn_localization.range_free.likelihood.flips import flap_layers, reflect_flaps
from wsn_localization.range_free.likelihood.region_prior import RegionPrior
from wsn_localization.simulation.fields import FieldConfig, place, simulate
from wsn_localization.simulation.radio import RadioConfig


def slope_along(function, direction, step=1e-3):
    return (function(step * direction) - function(-step * direction)) / (2 * step)


@pytest.mark.parametrize("dim", [2, 3])
def test_gradients_match_their_costs(dim):
    field = FieldConfig(nodes=40, width=30.0, length=30.0, height=20.0 * (dim - 2), anchors=4)
    network, truth = simulate(field, RadioConfig(radius=12.0, rssi=True))
    observed = replace(Connectivity.of(network, dim), ranges=network.ranges)
    channel = Channel(12.0, Reception(0.1, 0.9), PathLoss(-90.0, 11.0, 2.0, -95.0), 0.5)
    gains, change = np.random.default_rng(1).normal(0, 0.1, (2, 40))
    channel = replace(channel, gains=gains, gain_spread=0.2)
    shift, direction = np.random.default_rng(0).normal(size=(2, 40, dim))
    at = truth.positions[:, :dim] + 0.3 * shift
    cost, region = Cost(observed, at, channel), RegionPrior(at, 12.0, 4)

    gradient, by_gains, by_radius = cost.gradient(at, channel)
    measured = slope_along(lambda move: cost.value(at + move, channel), direction)
    assert np.vdot(gradient, direction) == pytest.approx(measured, rel=0.01)
    measured = slope_along(lambda up: cost.value(at, replace(channel, radius=12 * np.exp(up))), 1)
    assert by_radius == pytest.approx(measured, rel=0.01)
    measured = slope_along(lambda up: cost.value(at, replace(channel, gains=gains + up)), change)
    assert by_gains @ change == pytest.approx(measured, rel=0.01)
    measured = slope_along(lambda move: region.value(at + move), direction)
    assert np.vdot(region.gradient(at), direction) == pytest.approx(measured, rel=0.01)


def test_the_region_prior_presses_inwards_but_does_not_bend_an_arm():
    positions = place(FieldConfig(nodes=600, shape="c")).positions[:, :2]
    forces = -RegionPrior(positions, 8.0, 0).gradient(positions)
    x, y = positions.T
    outer, inner = (forces[(x > 50) & side, 1].sum() for side in (y > 90, (y > 50) & (y < 75)))
    assert outer < 0 < inner
    assert abs(outer + inner) < 0.25 * inner


def test_a_group_behind_a_narrow_cut_is_found_and_folded_over_it():
    core = [(a, b) for a in range(8) for b in range(a)]
    flap = [(8, 0), (8, 1), (9, 0), (9, 1), (8, 9)]
    network = Readings.of(*zip(*core, *flap)).network()
    observed = replace(Connectivity.of(network, 2), anchors=np.arange(2, 8))
    found = [one for layer in flap_layers(observed) for one in layer if len(one.nodes) == 2]
    assert [(sorted(one.nodes), sorted(one.cut)) for one in found] == [([8, 9], [0, 1])]
    positions = np.array([(0, 0), (2, 0), *[(1, -1)] * 6, (0.5, 1), (1.5, 2)])
    assert reflect_flaps(positions, found, sideways=False)[8:] == pytest.approx(
        positions[8:] * (1, -1)
    )


def test_a_one_way_link_counts_half_only_if_its_silent_end_reports():
    network = Readings.of("abbcaa", "bacbcd").network()
    assert Connectivity.of(network, 2).delivery.tolist() == [1, 0.5, 1, 1]
