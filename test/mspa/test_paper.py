import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points, Solution, Status
from wsn_localization.core.readings import Readings
from wsn_localization.core.scoring import evaluate
from wsn_localization.mspa.config import MspaConfig
from wsn_localization.mspa.hosting import view_of
from wsn_localization.mspa.paper import (
    VARIANTS,
    paper_frames_of,
    run_paper,
    solve_paper,
    triangulation,
)
from wsn_localization.mspa.paper.merging import transformation
from wsn_localization.mspa.protocol import run_clustering
from wsn_localization.simulation.fields import FieldConfig, simulate
from wsn_localization.simulation.radio import Radio, RadioConfig

EXACT = RadioConfig(radius=2, noise=0)


def field(seed=0, radio=EXACT, **changes):
    return simulate(replace(FieldConfig(200, 12, 12, seed=seed), **changes), radio)


def at_the_truth(truth):
    count = len(truth)
    status, frames = np.full(count, Status.OK), np.zeros(count, int)
    return lambda: Solution(truth.ids, truth.positions, np.full(count, 0.01), status, frames, 2)


def assert_every_frame_is_exact(solution, truth):
    for frame in np.unique(solution.frames):
        nodes = (solution.frames == frame) & (solution.status != Status.UNLOCALIZED)
        found, true = pdist(solution.positions[nodes]), pdist(truth.positions[nodes])
        np.testing.assert_allclose(found, true, atol=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10_000),
    nodes=st.integers(4, 200),
    variant=st.sampled_from(["mspa", "spa", "cspa+", "bspa"]),
    alpha=st.sampled_from([1.0, 1.5, 3.0, math.inf]),
)
def test_exact_ranges_give_exact_frames(seed, nodes, variant, alpha):
    network, truth = field(seed, nodes=nodes)
    solution = solve_paper(network, 2, MspaConfig(alpha), variant)
    assert_every_frame_is_exact(solution, truth)
    assert Status.AMBIGUOUS not in solution.status


def test_exact_in_three_dimensions():
    network, truth = field(width=6, length=6, height=4)
    solution = solve_paper(network, 3)
    assert solution.trusted.mean() > 0.8
    assert_every_frame_is_exact(solution, truth)


def test_a_grid_with_its_many_nodes_in_line_is_exact():
    points = np.array([(x, y, 0.0) for x in range(9) for y in range(9)])
    truth = Points(tuple(f"g{k:02}" for k in range(81)), points)
    solution = solve_paper(Radio(RadioConfig(2.1, 0)).measure(truth).network(), 2)
    assert solution.trusted.mean() > 0.9
    assert_every_frame_is_exact(solution, truth)


def test_the_matrix_of_three_border_nodes_carries_a_mirror():
    source = np.array([[0.0, 0], [2, 0], [1, 3]])
    matrix = transformation(source, source[:, ::-1] + (5, 7))
    np.testing.assert_allclose(matrix, [[0, 1, 0], [1, 0, 0], [5, 7, 1]], atol=1e-12)


def test_the_largest_frame_shrinks_as_alpha_grows():
    networks = [field(seed, nodes=400, width=20, length=20)[0] for seed in range(6)]
    rates = [
        np.mean([run_paper(n, 2, MspaConfig(alpha), "mspa")[1]["success_rate"] for n in networks])
        for alpha in (1.5, 3, math.inf)
    ]
    assert rates == sorted(rates, reverse=True)
    assert rates[0] > 0.6 > 0.45 > rates[-1]


def test_cspa_flips_and_calls_no_flipped_node_ok():
    network, truth = field()
    solution = solve_paper(network, 2, variant="cspa", reference=at_the_truth(truth))
    score = evaluate(solution, truth)
    assert np.nanmax(score.errors) > 2
    assert 0 < score.coverage < 0.9
    assert score.max_error < 0.2


def test_under_noise_only_nodes_near_the_best_fit_are_ok():
    network, truth = field(radio=RadioConfig(2, 0.02))
    assert not solve_paper(network, 2).trusted.any()
    score = evaluate(solve_paper(network, 2, reference=at_the_truth(truth)), truth)
    assert score.scored > 10
    assert score.max_error < 0.2


def test_anchors_fix_the_frame():
    network, truth = field(anchors=6)
    score = evaluate(solve_paper(network, 2), truth, align=False)
    assert score.coverage > 0.8
    assert score.max_error < 1e-6


def test_frames_that_masters_build_from_their_own_views_merge_alike():
    network, truth = field()
    masters = [item for item in run_clustering(network, MspaConfig()).sensors if item.is_master]
    frames = paper_frames_of([(master.name, view_of(master)) for master in masters], 2)
    solution = solve_paper(network, 2, frames=frames)
    assert (solution.trusted == solve_paper(network, 2).trusted).all()
    assert_every_frame_is_exact(solution, truth)


def test_late_nodes_are_trilaterated_and_the_rest_stay_put():
    network, truth = field()
    early = Points(truth.ids[:-10], truth.positions[:-10])
    start = solve_paper(Radio(EXACT).measure(early).network(), 2)
    solution = solve_paper(network, 2, start=start)
    kept = np.flatnonzero(start.trusted)
    np.testing.assert_allclose(solution.positions[kept], start.positions[kept], atol=1e-6)
    assert solution.trusted[-10:].sum() >= 8
    assert_every_frame_is_exact(solution, truth)


def test_trilateration_reaches_nodes_that_no_merge_did():
    network, truth = field()
    plain, more = (solve_paper(network, 2, MspaConfig(math.inf, trilaterate=t)) for t in (0, 1))
    assert more.trusted.sum() > plain.trusted.sum()
    assert_every_frame_is_exact(more, truth)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    "readings",
    [
        Readings.of([], [], [], nodes=["a"]),
        Readings.of(["a"], ["b"], [1.0]),
        Readings.of(["a", "b", "a"], ["b", "c", "c"], [1.0, 1.0, 2.0]),
        Readings.of(["a", "b", "a"], ["b", "c", "c"], [1.0, 1.0, 5.0]),
    ],
    ids=["one", "two", "in line", "no triangle"],
)
def test_too_little_for_a_frame_is_unlocalized_with_a_reason(readings, variant):
    solution = solve_paper(readings.network(), 2, variant=variant)
    assert (solution.status == Status.UNLOCALIZED).all()
    assert solution.report.reasons.keys() == set(solution.ids)


def test_refusals_name_their_cause(monkeypatch):
    network, _ = field()
    with pytest.raises(LocalizationError, match="choose from mspa, spa"):
        solve_paper(network, 2, variant="dspa")
    with pytest.raises(LocalizationError, match="only in 2D"):
        solve_paper(network, 3, variant="cspa")
    monkeypatch.setattr(triangulation, "MAX_ROWS", 100)
    with pytest.raises(LocalizationError, match="more than 100 pairs"):
        solve_paper(network, 2)
