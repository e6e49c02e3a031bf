"""What goes wrong with real radios: each fault is survived, and named in the report."""

from dataclasses import replace

import numpy as np
import pytest
from ranged_networks import field, measured, name

SMALL, LARGE = field(10, (14, 14), radius=30, noise=0.03), field()
BOTH = pytest.mark.parametrize("drawn", [SMALL, LARGE], ids=["small", "large"])


def as_good_as_clean(drawn, solution, slack=1.6):
    clean = drawn.solve()
    assert solution.trusted.sum() >= clean.trusted.sum() - 1
    assert drawn.errors(solution).mean() <= slack * drawn.errors(clean).mean() + 0.02


def central(drawn):
    return int(np.linalg.norm(drawn.truth - drawn.truth.mean(axis=0), axis=1).argmin())


@BOTH
def test_a_clean_network_is_blamed_for_nothing(drawn):
    report = drawn.solve().report
    assert (report.offset, report.node_offsets, report.suspect_links) == (0, {}, ())
    assert (report.warnings, report.dropped) == ((), {})
    assert report.residual_median < report.noise < report.residual_p95 * 1.5


@BOTH
@pytest.mark.parametrize("offset", [0.6, -0.3])
def test_an_offset_on_every_range_is_estimated(drawn, offset):
    solution = drawn.plus(offset).solve()
    assert solution.report.offset == pytest.approx(offset, abs=0.06)
    as_good_as_clean(drawn, solution, slack=2.5)


@BOTH
@pytest.mark.parametrize("offset", [0.6, -0.5, 2.0])
def test_an_offset_of_one_radio_is_estimated(drawn, offset):
    node = central(drawn)
    solution = drawn.plus(offset * drawn.touching(node)).solve()
    assert solution.report.node_offsets == {name(node): pytest.approx(offset, abs=0.08)}
    assert solution.trusted[node]
    as_good_as_clean(drawn, solution)


def test_offsets_of_all_and_of_several_radios_are_told_apart():
    extra = 0.5 + 0.7 * LARGE.touching(3) + 0.6 * LARGE.touching(50) - 0.5 * LARGE.touching(90)
    solution = LARGE.plus(extra).solve()
    assert solution.report.offset == pytest.approx(0.5, abs=0.05)
    assert set(solution.report.node_offsets) == {name(3), name(50), name(90)}
    as_good_as_clean(LARGE, solution)


def test_an_offset_does_not_make_the_anchors_suspect():
    solution = LARGE.plus(0.6).solve(anchors=range(5))
    assert not solution.report.suspect_anchors
    assert LARGE.errors(solution, align=False).mean() < 0.1


@BOTH
def test_absurd_readings_are_dropped_and_counted(drawn):
    rows = [(*drawn.links[k], value) for k, value in enumerate([-4500, 0, 7132146, np.nan])]
    solution = drawn.with_rows(*rows).solve()
    assert sum(solution.report.dropped.values()) == 4
    np.testing.assert_allclose(solution.positions, drawn.solve().positions)


@BOTH
def test_a_spike_among_repeats_has_no_effect(drawn):
    pair, value = drawn.links[0], drawn.ranges[0]
    solution = drawn.with_rows((*pair, value), (*pair, value), (*pair, 33.7)).solve()
    np.testing.assert_allclose(solution.positions, drawn.solve().positions)


@BOTH
@pytest.mark.parametrize("factor", [5.0, 0.1], ids=["long", "short"])
def test_a_lone_wrong_range_is_an_outlier(drawn, factor):
    link = int(np.flatnonzero(drawn.touching(central(drawn)) & (drawn.ranges > 4))[0])
    ranges = drawn.ranges.copy()
    ranges[link] *= factor
    solution = replace(drawn, ranges=ranges).solve()
    (suspect,) = solution.report.suspect_links
    assert (suspect.first, suspect.second) == tuple(map(name, drawn.links[link]))
    assert suspect.fitted == pytest.approx(drawn.ranges[link], abs=0.25)
    as_good_as_clean(drawn, solution)


@BOTH
@pytest.mark.parametrize("error", [6.0, -3.5], ids=["long", "short"])
def test_the_network_decides_between_two_directions(drawn, error):
    link = int(np.flatnonzero(drawn.touching(central(drawn)) & (drawn.ranges > 4))[0])
    wrong = drawn.ranges[link] + error
    solution = drawn.with_rows((*drawn.links[link, ::-1], wrong)).solve()
    (suspect,) = solution.report.suspect_links
    assert suspect.measured == pytest.approx(wrong)
    assert "two directions" in suspect.cause
    as_good_as_clean(drawn, solution, slack=1.0)


def test_two_directions_that_nothing_decides_between_are_not_ok():
    solution = measured([(0, 0), (6.6, 0), (3.3, 4)]).with_rows((1, 0, 3.0)).solve()
    assert not solution.trusted[:2].any()
    assert "two directions" in solution.report.reasons[name(0)]
