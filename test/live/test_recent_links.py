"""The server's memory of who heard whom."""

from wsn_localization.live import recent_links
from wsn_localization.live.recent_links import RecentLinks
from wsn_localization.live.reports import RangeReport, readings_of


def neighbours(links):
    return {report.node_id: list(report.neighbor_ids) for report in links.reports()}


def test_reports_add_up_and_each_reading_expires_by_itself():
    links = RecentLinks(10.0, print)
    links.add([RangeReport("a", ["b"]), RangeReport("gone", ["a"])], 0.0)
    links.add([RangeReport("a", ["c"]), RangeReport("alone", [])], 8.0)
    assert neighbours(links) == {"a": ["b", "c"], "gone": ["a"], "alone": []}
    links.forget(11.0)
    assert neighbours(links) == {"a": ["c"], "alone": []}
    links.forget(1.0)  # the simulator was reset
    assert not links.reports()


def test_rssi_is_smoothed_and_the_newest_range_stands():
    links = RecentLinks(10.0, print)
    links.add([RangeReport("a", ["b"], [3.0], rssi=[-60.0])], 0.0)
    links.add([RangeReport("a", ["b"], [4.0], rssi=[-80.0])], 1.0)
    readings = readings_of(links.reports())
    assert readings.ranges.tolist() == [4.0]
    assert -70 < readings.rssi[0] < -60


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(recent_links, "MAX_LIVE_NODES", 2)
    monkeypatch.setattr(recent_links, "MAX_NEIGHBORS_PER_MESSAGE", 2)
    causes = []
    links = RecentLinks(10.0, lambda cause, _: causes.append(cause))
    links.add([RangeReport(node, [name]) for node in "abc" for name in "xyz"], 0.0)
    assert neighbours(links) == {"a": ["x", "y"], "b": ["x", "y"]}
    assert len(set(causes)) == 2
