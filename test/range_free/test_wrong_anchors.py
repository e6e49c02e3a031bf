"""Without ranges, a mistyped anchor is told from a right one behind a wall."""

import numpy as np
import pytest

from wsn_localization.core.network import Points
from wsn_localization.core.readings import Readings
from wsn_localization.core.scoring import evaluate
from wsn_localization.simulation.fields import FieldConfig, simulate
from wsn_localization.simulation.radio import RadioConfig, Wall
from wsn_localization.solver import solve


def first_moved(anchors, shift):
    positions = anchors.positions.copy()
    positions[0, :2] += shift
    return Points(anchors.ids, positions)


@pytest.mark.parametrize(("seed", "fit_elsewhere"), [(1009, True), (1029, False)])
def test_anchors_behind_a_wall_are_kept_and_named_if_they_fit_elsewhere(seed, fit_elsewhere):
    walls = Wall((30, 0), (30, 70)), Wall((65, 30), (65, 100))
    radio = RadioConfig(radius=18.0, range_free=True, max_walls=0)
    network, truth = simulate(FieldConfig(nodes=200, anchors=20, seed=seed), radio, walls=walls)
    solution = solve(network)
    assert not solution.report.suspect_anchors
    warned = any("a wall or a wrong position" in text for text in solution.report.warnings)
    assert warned == fit_elsewhere
    errors = evaluate(solution, truth).errors[solution.trusted]
    assert len(errors) > 100
    assert np.mean(errors > radio.radius) < 0.02


def test_a_mistyped_anchor_is_found_in_a_field_that_bends():
    field = FieldConfig(nodes=200, anchors=8, shape="c", seed=3)
    network, truth = simulate(field, RadioConfig(radius=15.0, range_free=True))
    solution = solve(network.with_anchors(first_moved(network.anchors, (23, 30))))
    assert list(solution.report.suspect_anchors) == [truth.ids[0]]
    assert evaluate(solution, truth).mean_error < 3.0


def test_a_mistyped_anchor_is_found_where_tags_hear_only_anchors():
    field = FieldConfig(nodes=200, anchors=30)
    network, truth = simulate(field, RadioConfig(radius=30.0, range_free=True))
    links = network.links[(network.links < field.anchors).sum(axis=1) == 1]
    tags = Readings.of(*np.array(network.ids)[links.T].tolist()).network()
    solution = solve(tags.with_anchors(first_moved(network.anchors, (60, 0))))
    assert list(solution.report.suspect_anchors) == [truth.ids[0]]
    assert evaluate(solution, truth).mean_error < 4.5
