"""The default method reaches the limit of the data, and its sigma says how good that is."""

import numpy as np
import pytest
from ranged_networks import Drawn, field, measured, name
from scipy.optimize import least_squares

from wsn_localization import Points, evaluate, load, read_points, solve
from wsn_localization.core.geometry import procrustes
from wsn_localization.mspa.local_frames import local_frames_of


def limit(drawn, nodes):
    """The errors of an independent least-squares fit that starts at the truth."""

    def residuals(flat):
        points = flat.reshape(drawn.truth.shape)
        first, second = points[drawn.links.T]
        return np.linalg.norm(first - second, axis=1) - drawn.ranges

    fitted = least_squares(residuals, drawn.truth.ravel(), max_nfev=8).x.reshape(drawn.truth.shape)
    points, true = fitted[nodes], drawn.truth[nodes]
    return np.linalg.norm(procrustes(points, true)(points) - true, axis=1)


def ring(unit):
    return abs(unit - 0.5).max(axis=1) > 0.27


def c_shape(unit):
    return (unit[:, 0] < 0.33) | (abs(unit[:, 1] - 0.5) > 0.17)


@pytest.mark.parametrize(
    "drawn",
    [
        field(),
        field(150, (55, 55), keep=ring),
        field(150, (55, 55), keep=c_shape),
        field(90, (25, 25, 15)),
        field(12, (20, 20), radius=16),
    ],
    ids=["open", "ring", "c-shape", "volume", "swarm"],
)
def test_reaches_the_limit(drawn):
    solution = drawn.solve()
    errors = drawn.errors(solution)
    assert solution.trusted.mean() >= 0.95
    assert np.median(errors) <= 1.1 * np.median(limit(drawn, solution.trusted))
    assert errors.max() < 1


def test_exact_ranges_give_exact_positions():
    drawn = field(noise=0)
    solution = drawn.solve()
    assert solution.trusted.mean() >= 0.95
    assert drawn.errors(solution).max() < 1e-6


def test_blocked_links_are_found_and_do_little_harm():
    clean, random = field(200, (58, 58), noise=0.1), np.random.default_rng(3)
    blocked = random.random(len(clean.links)) < 0.1
    solution = clean.plus(blocked * random.uniform(0.8, 4, len(blocked))).solve()
    told = Drawn(clean.truth, clean.links[~blocked], clean.ranges[~blocked])
    assert solution.trusted.mean() >= 0.95
    assert np.median(clean.errors(solution)) <= 1.2 * np.median(limit(told, solution.trusted))
    assert solution.report.noise == pytest.approx(0.1, rel=0.1)
    named = {(link.first, link.second) for link in solution.report.suspect_links}
    guilty = {(name(first), name(second)) for first, second in clean.links[blocked]}
    assert len(named & guilty) >= 0.9 * len(named | guilty)


@pytest.mark.parametrize("anchors", [(), range(5)], ids=["free", "anchored"])
def test_sigma_is_the_root_mean_square_error(anchors):
    squares = []
    for seed in range(8):
        drawn = field(70, (32, 32), seed=seed)
        solution = drawn.solve(anchors)
        sigmas = solution.sigmas[solution.trusted]
        errors = drawn.errors(solution, align=not anchors)
        squares += list((errors[sigmas > 0] / sigmas[sigmas > 0]) ** 2)
    assert np.mean(squares) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("delay", [0, 0.02])
def test_sigma_allows_for_slow_paths_that_repeats_cannot_average_out(delay):
    clean, random = field(80, (40, 40), radius=13, noise=0), np.random.default_rng(0)
    paths = clean.ranges * (1 + random.exponential(delay, len(clean.links)))
    ranges = (paths + random.normal(0, 0.1, (15, len(paths)))).ravel()
    drawn = Drawn(clean.truth, np.tile(clean.links, (15, 1)), ranges)
    solution = drawn.solve()
    ratios = drawn.errors(solution) / solution.sigmas[solution.trusted]
    assert np.mean(ratios < 2) > 0.9
    assert np.median(ratios) > 0.4


def test_stated_sigmas_weigh_the_links():
    exact, random = field(noise=0), np.random.default_rng(0)
    sigmas = random.choice([0.02, 0.2], len(exact.links))
    drawn = exact.plus(random.normal(0, sigmas))
    told = solve(drawn.network(sigmas=sigmas))
    assert np.median(drawn.errors(told)) < 0.7 * np.median(drawn.errors(drawn.solve()))


def test_known_heights_turn_slant_ranges_level():
    truth = field(40, (25, 25)).truth
    heights = np.where(np.arange(40) % 3, 0.3, 4.0)
    drawn = measured(np.column_stack([truth, heights]), radius=13)
    solution = solve(drawn.network().with_heights({name(k): z for k, z in enumerate(heights)}))
    assert solution.trusted.all()
    assert drawn.errors(solution).mean() < 0.06
    np.testing.assert_allclose(solution.positions[:, 2], heights)


def test_a_warm_start_stays_in_its_frame_and_finds_a_moved_node():
    before = field()
    first = before.solve(axes=[name(0), name(1), name(2)])
    truth = before.truth.copy()
    truth[7] = (20, 20)
    second = measured(truth, radius=10, seed=1).solve(start=first)
    still = first.trusted & second.trusted & (np.arange(len(truth)) != 7)
    assert abs(second.positions - first.positions)[still].max() < 0.7
    onto = procrustes(truth[still], second.positions[still, :2])
    assert np.linalg.norm(onto(truth[7]) - second.positions[7, :2]) < 0.2


def test_the_agents_frames_set_the_clusters():
    drawn = field()
    network, masters = drawn.network(), [name(k) for k in range(0, 120, 6)]
    solution = solve(network, frames=local_frames_of([(master, network) for master in masters], 2))
    assert drawn.errors(solution).mean() < 0.1
    assert all(solution.masters[k] == k for k in range(0, 120, 6))
    assert np.isin(solution.masters, range(0, 120, 6)).mean() > 0.9


def test_progress_only_rises():
    shares = []
    field().plus(0.6).solve(range(4), progress=lambda stage, share: shares.append(share))
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("site", "dim", "least", "most_error"),
    [
        ("trento_plant", 2, 24, 0.32),
        ("uib_sport_rich", 2, 10, 0.10),
        ("uib_sport_poor", 2, 8, 0.20),
        ("uib_3d", 3, 9, 0.21),
        ("umich_dw1000", 2, 7, 0.25),
        ("ghent_iiot19", 2, 33, 0.18),
    ],
)
def test_measured_sites(shared_data, site, dim, least, most_error):
    anchors = next((shared_data / site).glob("anchors.csv"), None)
    solution = solve(load(shared_data / site / "ranges.csv", anchors), dim=dim)
    truth = read_points(shared_data / site / "truth.csv")
    assert solution.trusted.sum() >= least
    assert evaluate(solution, Points(truth.ids, truth.positions[:, :dim])).mean_error <= most_error
