"""The pieces of the default method against their definitions."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization.core.readings import Readings
from wsn_localization.range_free.channel import Channel, PathLoss, Reception
from wsn_localization.range_free.cost import Cost
from wsn_localization.range_free.evidence import Evidence
from wsn_localization.range_free.outline import Outline
from wsn_localization.range_free.pockets import mirrored, pocket_layers
from wsn_localization.simulation.fields import FieldConfig, place, simulate
from wsn_localization.simulation.radio import RadioConfig


def slope_along(function, direction, step=1e-3):
    return (function(step * direction) - function(-step * direction)) / (2 * step)


@pytest.mark.parametrize("dim", [2, 3])
def test_gradients_match_their_costs(dim):
    field = FieldConfig(nodes=40, width=30.0, length=30.0, height=20.0 * (dim - 2), anchors=4)
    network, truth = simulate(field, RadioConfig(radius=12.0, rssi=True))
    evidence = replace(Evidence.of(network, dim), ranges=network.ranges)
    channel = Channel(12.0, Reception(0.1, 0.9), PathLoss(-90.0, 11.0, 2.0, -95.0), 0.5)
    shift, direction = np.random.default_rng(0).normal(size=(2, 40, dim))
    at = truth.positions[:, :dim] + 0.3 * shift
    cost, outline = Cost(evidence, at, channel), Outline(at, 12.0)

    gradient, by_radius = cost.gradient(at, channel)
    measured = slope_along(lambda move: cost.value(at + move, channel), direction)
    assert np.vdot(gradient, direction) == pytest.approx(measured, rel=0.01)
    measured = slope_along(lambda up: cost.value(at, replace(channel, radius=12 * np.exp(up))), 1)
    assert by_radius == pytest.approx(measured, rel=0.01)
    measured = slope_along(lambda move: outline.value(at + move), direction)
    assert np.vdot(outline.gradient(at), direction) == pytest.approx(measured, rel=0.01)


def test_the_outline_presses_inwards_but_does_not_bend_an_arm():
    positions = place(FieldConfig(nodes=600, shape="c")).positions[:, :2]
    forces = -Outline(positions, 8.0).gradient(positions)
    x, y = positions.T
    outer, inner = (forces[(x > 50) & side, 1].sum() for side in (y > 90, (y > 50) & (y < 75)))
    assert outer < 0 < inner
    assert abs(outer + inner) < 0.25 * inner


def test_a_group_behind_a_narrow_neck_is_found_and_folded_over_it():
    core = [(a, b) for a in range(8) for b in range(a)]
    pocket = [(8, 0), (8, 1), (9, 0), (9, 1), (8, 9)]
    network = Readings.of(*zip(*core, *pocket)).network()
    evidence = replace(Evidence.of(network, 2), anchors=np.arange(2, 8))
    found = [one for layer in pocket_layers(evidence) for one in layer if len(one.nodes) == 2]
    assert [(sorted(one.nodes), sorted(one.neck)) for one in found] == [([8, 9], [0, 1])]
    positions = np.array([(0, 0), (2, 0), *[(1, -1)] * 6, (0.5, 1), (1.5, 2)])
    assert mirrored(positions, found, sideways=False)[8:] == pytest.approx(positions[8:] * (1, -1))


def test_a_one_way_link_counts_half_only_if_its_silent_end_reports():
    network = Readings.of("abbcaa", "bacbcd").network()
    assert Evidence.of(network, 2).delivery.tolist() == [1, 0.5, 1, 1]
