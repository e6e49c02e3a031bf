import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_localization.live.reports import RangeReport, cleaned, readings_of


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
