"""Nothing but the ranges decides the answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ranged_networks import field, name

from wsn_localization import LocalizationError, Points, Readings, solve

quick = settings(max_examples=6, deadline=None, derandomize=True, database=None)
networks = st.builds(
    lambda count, seed: field(count, (4.6 * count**0.5,) * 2, seed=seed),
    st.sampled_from([5, 14, 60]),
    st.integers(0, 10_000),
)
seeds = st.integers(0, 10_000)


def solved(drawn, rows=slice(None), turned=False, names=None, scale=1.0):
    """Solve a rewritten log. Returns positions, sigmas, status and frames in the first order."""
    names = np.array(names or [name(k) for k in range(len(drawn.truth))])
    links = np.where(np.reshape(turned, (-1, 1)), drawn.links[:, ::-1], drawn.links)[rows]
    readings = Readings.of(*names[links.T], scale * drawn.ranges[rows], nodes=names)
    solution = solve(readings.network())
    order = [solution.index[text] for text in names]
    numbers = np.column_stack([solution.positions, solution.sigmas]) / scale
    return np.column_stack([numbers, solution.status, solution.frames])[order]


def assert_same(first, second):
    np.testing.assert_array_equal(first[:, 4:], second[:, 4:])
    ok = (first[:, 4] == 2) & (first[:, 5] == 0)
    np.testing.assert_allclose(first[ok], second[ok], atol=1e-3)


@quick
@given(networks, seeds)
def test_row_order_and_link_direction_change_nothing(drawn, seed):
    random, count = np.random.default_rng(seed), len(drawn.links)
    mixed = solved(drawn, random.permutation(count), random.random(count) < 0.5)
    np.testing.assert_array_equal(solved(drawn), mixed)


@quick
@given(networks, seeds)
def test_renaming_changes_nothing(drawn, seed):
    names = [f"radio {k}" for k in np.random.default_rng(seed).permutation(len(drawn.truth))]
    assert_same(solved(drawn), solved(drawn, names=names))


@quick
@given(networks, st.sampled_from([1e-3, 0.3048, 1e3, 1e6]))
def test_the_unit_changes_nothing(drawn, scale):
    assert_same(solved(drawn), solved(drawn, scale=scale))


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 7),
            st.integers(0, 7),
            st.sampled_from([1.0, 1.0, 2.0, 1e-9]) | st.floats(0.01, 100),
        ),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from([2, 3]),
)
def test_any_log_gives_a_consistent_answer(rows, dim):
    solution = solve(Readings.of(*zip(*rows)).network(), dim=dim)
    placed = solution.status > 0
    assert np.isfinite(solution.positions[placed]).all()
    assert np.isfinite(solution.sigmas[placed]).all()
    assert np.isnan(solution.positions[~placed]).all()
    assert set(solution.report.reasons) == set(np.array(solution.ids)[solution.status < 2])


def random_input(seed):
    """A small network with a random choice of faults, anchors, heights and time differences."""
    random = np.random.default_rng(seed)
    count, dim = random.integers(2, 14), random.choice([2, 2, 3])
    truth = random.uniform(0, (10, 10, random.choice([0, 0.1, 3])), (count, 3))
    truth = truth.round() if random.random() < 0.3 else truth
    nodes = random.integers(count, size=(3, random.integers(1, 6 * count)))
    first, second = (np.linalg.norm(truth[nodes[0]] - truth[ends], axis=1) for ends in nodes[1:])
    errors = random.choice([0, 0.05, 1]) * random.normal(size=len(first))
    errors += random.choice([0, 0, 0.6]) + 3 * (random.random(len(first)) < random.choice([0, 0.2]))
    tdoa = random.random(len(first)) < random.choice([0, 0, 0.5, 1])
    sources, targets, references = ([name(k) for k in column] for column in nodes)
    network = Readings.of(
        sources,
        targets,
        np.where(tdoa, np.nan, first + errors),
        references=np.where(tdoa, references, None),
        differences=first - second + errors,
    ).network()
    anchors = random.permutation(count)[: random.integers(0, count + 1)]
    given = truth[anchors] + random.choice([0, 0, 0.5]) * random.normal(size=(len(anchors), 3))
    sigmas = np.full(len(anchors), random.choice([0, 0, 0.3]))
    network = network.with_anchors(Points(tuple(map(name, anchors)), given, sigmas))
    heights = {name(k): truth[k, 2] for k in range(count) if random.random() < 0.3}
    bounds = random.choice([None, "wide", "point"])
    options = {"dim": int(dim), "height_range": {"wide": (0, 2), "point": (1, 1)}.get(bounds)}
    return network.with_heights(heights if random.random() < 0.3 else {}), options


@pytest.mark.parametrize("seed", range(25))
def test_any_input_gives_a_consistent_answer_or_a_clear_error(seed):
    network, options = random_input(seed)
    try:
        solution = solve(network, method="robust", **options)
    except LocalizationError:
        return
    placed = solution.status > 0
    assert np.isfinite(solution.positions[placed]).all()
    assert np.isfinite(solution.sigmas[placed]).all()
    assert set(solution.report.reasons) == set(np.array(solution.ids)[solution.status < 2])
