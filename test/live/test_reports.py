import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_localization.core.readings import Readings
from wsn_localization.live.reports import RangeReport, cleaned, readings_of, reports_of


@pytest.mark.parametrize(
    ("report", "kept", "cause"),
    [
        (RangeReport("a", ["b", "c"], [math.nan, 1.0]), ["c"], "NaN"),
        (RangeReport("a", ["b", "c"], [-1.0, 0.0]), ["c"], "negative"),
        (RangeReport("a", ["a", "c"], [1.0, 1.0]), ["c"], "self-link"),
        (RangeReport("a", ["", "c"]), ["c"], "empty id"),
        (RangeReport("a", ["c"], [1.0], [0.1, 0.1]), ["c"], "unequal length"),
        (RangeReport("a", ["b", "c"], [1.0]), None, "unequal length"),
        (RangeReport("a" * 129, ["c"]), None, "128"),
        (RangeReport("a", [f"n{k}" for k in range(4097)]), None, "4,096"),
    ],
)
def test_only_the_bad_part_is_dropped(report, kept, cause):
    warnings = []
    result = cleaned(report, lambda text, _: warnings.append(text))
    assert (result and list(result.neighbor_ids)) == kept
    assert [cause in warning for warning in warnings] == [True]


names, numbers = st.text("ab", max_size=2), st.lists(st.floats(width=32), max_size=3)


@given(st.builds(RangeReport, names, st.lists(names, max_size=3), numbers, numbers, numbers))
def test_whatever_is_kept_makes_readings(report):
    if result := cleaned(report, lambda *_: None):
        readings = readings_of([result])
        assert not ((readings.ranges <= 0) | (readings.ranges == math.inf)).any()
        assert not (readings.sources == readings.targets).any()


def test_range_differences_travel_apart_from_ranges_and_a_zero_is_a_value():
    references, differences = [None, "c", "d"], [math.nan, 0.0, -2.5]
    sent = Readings.of(
        "aaa", "bbc", [3.0, math.nan, math.nan], references=references, differences=differences
    )
    ranges, tdoa = reports_of(sent)
    assert (ranges.ranges, ranges.reference_ids) == ([3.0], ())
    assert (tdoa.ranges, tdoa.reference_ids) == ((), ["c", "d"])
    back = readings_of([ranges, tdoa])
    assert [back.ids[node] for node in back.references[1:]] == ["c", "d"]
    assert back.differences.tolist()[1:] == [0.0, -2.5]


def test_unusable_range_differences_are_dropped_and_named():
    causes = []
    report = RangeReport("a", "bbb", reference_ids="cbd", differences=[1.0, 1.0, math.inf])
    kept = cleaned(report, lambda cause, _: causes.append(cause))
    assert (kept.reference_ids, kept.differences) == (["c"], [1.0])
    assert "reference" in causes[0]
    assert "infinite" in causes[1]
    assert cleaned(RangeReport("a", "bc", reference_ids="d"), lambda *_: None) is None
