import numpy as np
import pytest

from wsn_localization.core.odometry import Odometry
from wsn_localization.core.readings import Readings
from wsn_localization.tracking.logs.timeline import timelines

TIMES = 1000 + np.arange(200) / 10
OF_B = np.arange(200) % 2 == 1
NO_ODOMETRY = Odometry((), *np.zeros((4, 0)))


def log(times):
    count = len(times)
    return Readings.of(np.resize(["a", "b"], count), ["c"] * count, np.ones(count), times=times)


@pytest.mark.parametrize(
    "stamps",
    [
        np.random.default_rng(0).permutation(TIMES),
        np.where(OF_B, 0, TIMES),
        np.where(OF_B, np.nan, TIMES),
        np.where(np.arange(200) % 4 == 1, TIMES + 2e6, TIMES),
    ],
    ids=["shuffled", "zero", "missing", "weeks off"],
)
def test_bad_stamps_still_give_one_run_of_all_rows(stamps):
    [(ranged, _)] = timelines(log(stamps), NO_ODOMETRY)
    assert sorted(ranged.rows) == list(range(200))
    assert ranged.arrivals == pytest.approx(TIMES, abs=0.11)


def test_a_clock_that_is_set_back_begins_a_new_run():
    runs = timelines(log(np.r_[TIMES, TIMES]), NO_ODOMETRY)
    assert [ranged.rows[[0, -1]].tolist() for ranged, _ in runs] == [[0, 199], [200, 399]]


def test_odometry_on_another_clock_starts_with_the_ranges():
    odometry = Odometry(("a",) * 200, TIMES + 2e6, *np.zeros((3, 200)))
    [(_, driven)] = timelines(log(TIMES), odometry)
    assert driven.arrivals == pytest.approx(TIMES)


def test_rows_that_were_held_up_until_the_end_begin_no_new_run():
    late = (TIMES[-1] - 4 < TIMES) & (np.arange(200) % 3 == 0)
    [(ranged, _)] = timelines(log(np.r_[TIMES[~late], TIMES[late]]), NO_ODOMETRY)
    assert list(ranged.arrivals) == list(TIMES)
