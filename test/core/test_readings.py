import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization import LocalizationError, Points, Readings
from wsn_localization.core.readings import group_medians


def test_repeats_in_both_directions_become_one_link():
    network = Readings.of("abab", "baba", [1.0, 1.1, 1.2, 1.3]).network()
    assert network.links.tolist() == [[0, 1]]
    assert network.ranges == pytest.approx([1.15])
    assert network.directed[0] == pytest.approx([1.1, 1.2])


def test_ids_are_text():
    assert Readings.of(["10"], ["0010"], [1.0]).network().ids == ("0010", "10")


def test_a_pair_without_a_usable_range_is_still_heard():
    network = Readings.of("aab", "bac", [0.0, 2.0, 3.0]).network()
    assert np.isnan(network.ranges).tolist() == [True, False]
    assert network.dropped == {"self-link": 1, "zero or negative range": 1}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Readings.of("ab", "b"), "differ in length"),
        (lambda: Readings.of("a", "b", ["far"]), "must be numbers"),
        (lambda: Readings.of([""], "b").network(), "empty id"),
        (lambda: Readings.of(["x" * 129], "b").network(), "limit of 128"),
        (lambda: Points(("a", "a"), np.zeros((2, 2))), "two positions"),
        (lambda: Points(("a",), np.array([[0, np.nan]])), "finite"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(LocalizationError, match=cause):
        make()


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 3), st.floats(-1e6, 1e6) | st.just(np.nan))))
def test_group_medians_match_numpy(rows):
    groups, values = np.array([row[0] for row in rows], int), np.array([row[1] for row in rows])
    chosen = [values[(groups == k) & ~np.isnan(values)] for k in range(4)]
    expected = [np.median(part) if len(part) else np.nan for part in chosen]
    np.testing.assert_allclose(group_medians(groups, values, 4), expected, atol=1e-9)
