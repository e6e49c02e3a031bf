"""Networks without ranges, through the public `solve`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points, Status
from wsn_localization.core.readings import Readings
from wsn_localization.core.scoring import evaluate
from wsn_localization.simulation.fields import FieldConfig, anchors_of, place, simulate
from wsn_localization.simulation.radio import Radio, RadioConfig
from wsn_localization.solver import RANGE_FREE_METHODS, solve

SMALL = FieldConfig(nodes=100, width=60.0, length=60.0, anchors=12)


def heard(field=SMALL, radius=15.0, **radio):
    return simulate(field, RadioConfig(radius=radius, range_free=True, **radio), connected=True)


def with_links(network, pairs):
    sources, targets = zip(*np.array(network.ids)[network.links], *pairs)
    return Readings.of(sources, targets).network().with_anchors(network.anchors)


def with_anchors_at(network, positions):
    return network.with_anchors(Points(network.anchors.ids[: len(positions)], positions))


def assert_honest(solution, truth, mean_error, coverage=0.95):
    score = evaluate(solution, truth)
    assert not score.aligned
    assert score.coverage >= coverage
    assert score.mean_error < mean_error
    assert score.within_2_sigma > 0.85
    assert 0.4 < score.error_over_sigma < 1.25
    return score


@pytest.mark.parametrize(("shape", "anchors"), [("open", 20), ("hole", 20), ("ring", 10)])
def test_the_default_is_accurate_and_its_sigma_calibrated(shape, anchors):
    network, truth = heard(FieldConfig(nodes=200, anchors=anchors, shape=shape, seed=3))
    solution = solve(network, radius=15.0)
    assert solution.report.method == "likelihood"
    assert not solution.report.suspect_anchors
    assert_honest(solution, truth, 0.17 * 15)


@pytest.mark.parametrize("seed", [10, 15])
def test_a_stretch_of_a_band_that_could_be_mirrored_is_not_ok(seed):
    band = FieldConfig(nodes=200, anchors=8, width=400.0, length=25.0, seed=seed)
    network, truth = simulate(band, RadioConfig(radius=15.0, range_free=True))
    solution = solve(network)
    errors = evaluate(solution, truth).errors[solution.status == Status.OK]
    assert len(errors) > 20
    assert np.nanmean(errors > 15.0) < 0.05


@pytest.mark.parametrize("given_radius", [0.0, 40.0])
def test_a_missing_or_wrong_radius_is_fitted(given_radius):
    network, truth = heard()
    solution = solve(network, radius=given_radius)
    assert solution.report.figures["radius"] == pytest.approx(15, rel=0.04)
    assert any("disagrees" in text for text in solution.report.warnings) == bool(given_radius)
    assert_honest(solution, truth, 1.6)


def test_irregular_and_one_way_links():
    truth = place(SMALL)
    radio = Radio(RadioConfig(radius=16.0, range_free=True, shadowing=0.2, loss=0.15))
    network = radio.measure(truth).network().with_anchors(anchors_of(SMALL, truth))
    assert not network.heard.all()
    solution = solve(network)
    assert solution.report.figures["irregularity"] == pytest.approx(0.2, abs=0.07)
    assert_honest(solution, truth, 0.2 * 16)


@pytest.mark.parametrize("radio", [{"radius": 22.0}, {"radius": 200.0, "rssi": True}])
def test_tags_that_hear_only_beacons(radio):
    field = replace(SMALL, nodes=60, anchors=20)
    truth = place(field)
    rows = Radio(RadioConfig(range_free=True, **radio)).measure(truth)
    kept, names = (rows.sources >= 20) & (rows.targets < 20), np.array(truth.ids)
    tags = Readings.of(names[rows.sources[kept]], names[rows.targets[kept]], rssi=rows.rssi[kept])
    assert_honest(solve(tags.network().with_anchors(anchors_of(field, truth))), truth, 4.5, 0.9)


def test_three_dimensions():
    network, truth = heard(FieldConfig(nodes=120, width=40.0, length=40.0, height=30.0, anchors=12))
    assert_honest(solve(network, dim=3), truth, 1.8)


def test_rssi_and_pdr_each_lower_the_error():
    network, truth = heard(rssi=True, shadowing=0.1)
    plain = replace(network, rssi=np.full_like(network.rssi, np.nan))
    graded = replace(plain, pdr=1 / (1 + np.exp(-(network.rssi + 89) / 2)))
    solutions = [solve(one) for one in (network, graded, plain)]
    by_rssi, by_pdr, by_links = (evaluate(one, truth).mean_error for one in solutions)
    assert max(by_rssi, by_pdr) < 0.9 * by_links
    assert solutions[0].report.figures["path-loss exponent"] == pytest.approx(2.5, abs=0.5)


def test_units_and_map_coordinates_do_not_matter():
    network, truth = heard()
    origin = np.array([4e8, 5e9, 0])
    solution = solve(with_anchors_at(network, 1000 * network.anchors.positions + origin))
    assert_honest(solution, Points(truth.ids, 1000 * truth.positions + origin), 1600)


def test_swapped_anchors_are_named_and_solved_for():
    network, truth = heard()
    known = network.anchors.positions.copy()
    far = np.linalg.norm(known - known[0], axis=1).argmax()
    known[[0, far]] = known[[far, 0]]
    solution = solve(with_anchors_at(network, known))
    assert set(solution.report.suspect_anchors) == {truth.ids[0], truth.ids[far]}
    assert_honest(solution, truth, 1.8)


@pytest.mark.parametrize("method", ["likelihood", "tcrl", "dv-hop"])
def test_what_the_anchors_do_not_fix_is_not_ok_in_their_frame(method):
    network, _ = heard()
    tail = [("n50", "tail1"), ("tail1", "tail2"), ("tail2", "tail3")]
    network = with_links(network, [*tail, ("x", "y"), ("y", "z"), ("post", "near"), ("o", "o")])
    known = np.vstack([network.anchors.positions, (500, 500, 0), (0, 0, 0), (1, 1, 0)])
    anchors = Points((*network.anchors.ids, "post", "ghost", "o"), known)
    solution = solve(network.with_anchors(anchors), method=method)
    rows = [solution.index[name] for name in ("x", "y", "z", "near", "tail3")]
    assert solution.frames[rows].tolist() == [1, 1, 1, 0, 0]
    assert (solution.status[rows] == Status.AMBIGUOUS).all()
    assert set(solution.report.reasons) >= {"x", "near", "tail3"}
    assert {text.split(": ")[-1] for text in solution.report.warnings} >= {"ghost", "o"}


def test_a_large_piece_without_anchors_gets_its_shape_in_a_frame_of_its_own():
    network, _ = heard()
    island, truth = heard(replace(SMALL, seed=1))
    names = np.array([f"z{name}" for name in island.ids])
    solution = solve(with_links(network, names[island.links]))
    assert solution.frames.tolist() == [0] * 100 + [1] * 100
    swapped = replace(solution, frames=1 - solution.frames)
    assert evaluate(swapped, Points(tuple(names), truth.positions)).mean_error < 2


@pytest.mark.parametrize("method", ["tcrl", "dv-ndr"])
def test_the_papers_methods_get_a_sigma_that_covers_their_error(method):
    network, truth = heard()
    score = evaluate(solve(network, method=method), truth)
    assert score.coverage > 0.9
    assert score.within_2_sigma > 0.9
    assert 0.6 < score.error_over_sigma < 1.2


@pytest.mark.parametrize(
    ("known", "options", "cause"),
    [
        ([], {}, "too few anchors"),
        ([], {"dim": 3}, "too few anchors"),
        ([(0, 0), (9, 9)], {"method": "tcrl"}, "too few anchors"),
        ([(0, 0), (3, 3), (9, 9)], {}, "in a line"),
        ([(1, 1)] * 4, {}, "in a line"),
        ([(0, 0, 2), (9, 0, 2), (0, 9, 2), (9, 9, 2)], {"dim": 3}, "one plane"),
        ([(0, 0), (9, 0), (0, 9)], {"radius": -1.0}, "radius"),
        ([(0, 0), (9, 0), (0, 9)], {"radius": math.nan}, "radius"),
        ([(0, 0), (9, 0), (0, 9)], {"method": "magic"}, "unknown method"),
    ],
)
def test_bad_input_names_its_cause(known, options, cause):
    with pytest.raises(LocalizationError, match=cause):
        solve(with_anchors_at(heard()[0], np.array(known, float)), **options)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=25),
    st.sampled_from(RANGE_FREE_METHODS),
    st.sampled_from([2, 3]),
    st.booleans(),
)
def test_any_small_graph_gets_finite_answers(pairs, method, dim, loud):
    sources, targets = zip((0, 1), (1, 2), (2, 3), *pairs)
    rssi = -50.0 - np.arange(len(sources)) if loud else None
    anchors = Points(tuple("0123"), np.array([(0, 0, 0), (9, 0, 0), (9, 9, 0), (2, 9, 5)]))
    network = Readings.of(sources, targets, rssi=rssi).network().with_anchors(anchors)
    solution = solve(network, dim=dim, method=method)
    placed = solution.status != Status.UNLOCALIZED
    assert np.isfinite(solution.positions[placed]).all()
    assert (solution.sigmas[placed] >= 0).all()
    assert solution.positions[solution.index["1"]] == pytest.approx([9, 0, 0])


@pytest.mark.parametrize(
    ("site", "error", "corridors"),
    [("motorola44_rss", 2.1, False), ("iotlab_grenoble", 1.9, True), ("iotlab_lille", 2.5, True)],
)
def test_measured_sites_choose_their_own_model(shared_data, site, error, corridors):
    folder = shared_data / site
    solution = solve(io.load(folder / "links.csv", folder / "anchors.csv"))
    score = evaluate(solution, io.read_points(folder / "truth.csv"))
    assert any("corridors" in text for text in solution.report.warnings) == corridors
    assert score.coverage > 0.9
    assert score.within_2_sigma > 0.85
    assert not solution.report.suspect_anchors
    assert score.mean_error < error


def test_few_radios_in_real_corridors_mostly_get_an_honest_sigma(shared_data):
    folder, random, scores = shared_data / "iotlab_grenoble", np.random.default_rng(0), []
    readings = io.read_readings(folder / "links.csv")
    anchors, truth = (io.read_points(folder / f"{name}.csv") for name in ("anchors", "truth"))
    for _ in range(9):  # a draw can bend a corridor, and rounding decides which draws do
        kept = (random.random(len(readings.ids)) < 0.3) | np.isin(readings.ids, anchors.ids)
        few = readings.take(np.flatnonzero(kept[readings.sources] & kept[readings.targets]))
        scores.append(evaluate(solve(few.network().with_anchors(anchors)), truth))
    assert np.median([score.within_2_sigma for score in scores]) > 0.9
    assert np.median([score.mean_error for score in scores]) < 2.3
