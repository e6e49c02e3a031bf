import numpy as np
import pytest

from wsn_localization.core.odometry import Odometry
from wsn_localization.core.readings import Readings
from wsn_localization.live.playback import Playback, still_reports
from wsn_localization.live.reports import readings_of


def test_a_still_network_is_reported_as_it_was_heard():
    log = Readings.of("aaabc", "bbbab", [2.0, 2.0, 90.0, 2.2, np.nan], nodes="d").network()
    reports = still_reports(log)
    heard = readings_of(reports).network()
    assert heard.ids == log.ids
    assert (heard.heard == log.heard).all()
    assert {one.node_id: list(one.ranges) for one in reports} == {
        "a": [2.0],
        "b": [2.2],
        "c": [0.0],
        "d": [],
    }


def test_a_timed_log_comes_in_order_and_long_silences_are_cut():
    log = Readings.of("aaba", "bcab", [1.0, 2.0, 3.0, 4.0], times=[101.0, 101.0, 100.0, 400.0])
    playback = Playback(log, Odometry(("a",), [100.5], [0], [0], [0]))
    reports, odometry = playback.take(1.0)
    assert [(one.stamp, list(one.ranges)) for one in reports] == [(0, [3]), (1, [1, 2])]
    assert (odometry.ids, odometry.times.tolist()) == (("a",), [0.5])
    assert not any(map(len, (*playback.take(-5.0), *playback.take(2.0))))
    assert not playback.finished
    assert playback.take(20.0)[0][0].stamp == pytest.approx(16.0)
    assert playback.finished


def test_a_still_network_keeps_its_time_differences():
    log = Readings.of("tt", "aa", references="bb", differences=[-1.0, -2.0])
    (report,) = still_reports(log.network())
    assert (report.node_id, *report.neighbor_ids, *report.reference_ids) == ("t", "a", "b")
    assert report.differences == [-1.5]
