"""Networks where only some links have a range."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization.core.network import Points, Status
from wsn_localization.core.readings import Readings
from wsn_localization.core.scoring import evaluate
from wsn_localization.simulation.fields import FieldConfig, survey
from wsn_localization.simulation.radio import RadioConfig
from wsn_localization.solver import solve


def field(anchors):
    config = FieldConfig(nodes=100, width=60.0, length=60.0, anchors=anchors)
    return survey(config, RadioConfig(radius=15.0), connected=True)


def ranged_only(drawn, rows):
    readings = replace(drawn.readings, ranges=np.where(rows, drawn.readings.ranges, np.nan))
    return replace(drawn, readings=readings).network()


@pytest.mark.parametrize("anchors", [0, 10])
def test_a_few_ranges_improve_on_the_links_alone(anchors):
    drawn = field(anchors)
    network = ranged_only(drawn, np.random.default_rng(0).random(len(drawn.readings)) < 0.2)
    score = evaluate(solve(network), drawn.truth)
    links_alone = evaluate(solve(field(10).network(), method="likelihood"), drawn.truth)
    assert score.aligned == (not anchors)
    assert score.coverage > 0.95
    assert score.mean_error < 0.8 * links_alone.mean_error
    assert score.within_2_sigma > 0.85


@pytest.mark.parametrize("anchors", [0, 10])
def test_radios_that_cannot_range_are_placed_among_those_that_can(anchors):
    drawn = field(anchors)
    rows = (drawn.readings.sources < 80) & (drawn.readings.targets < 80)
    solution = solve(ranged_only(drawn, rows))
    score = evaluate(solution, drawn.truth)
    assert score.coverage > 0.95
    assert np.median(score.errors[:80]) < 0.4
    assert np.mean(score.errors[80:]) < 1.8
    assert solution.report.figures["radius"] == pytest.approx(15, rel=0.05)


def test_one_heard_link_does_not_fix_a_node():
    corners = Points(tuple("abc"), np.array([(0, 0), (8, 0), (0, 6)]))
    readings = Readings.of("aabd", "bcca", [8, 6, 10, np.nan])
    solution = solve(readings.network().with_anchors(corners))
    assert solution.status.tolist() == [Status.ANCHOR] * 3 + [Status.AMBIGUOUS]
