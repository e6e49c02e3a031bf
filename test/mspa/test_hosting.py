import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from wsn_localization.mspa import hosting
from wsn_localization.mspa.clustering import M1, M2
from wsn_localization.mspa.config import MspaConfig
from wsn_localization.mspa.hosting import SensorHost

TICK, REACH = 0.1, 10.0


class Air:
    """Sensors on one host each, with a radio that loses a share of ranges and messages."""

    def __init__(self, count=30, loss=0.0, alpha=2.0):
        self.rng = np.random.default_rng(1)
        self.points = self.rng.random((count, 2)) * 25
        self.ids = [f"s{k}" for k in range(count)]
        self.hosts = {name: SensorHost([name], MspaConfig(alpha=alpha)) for name in self.ids}
        self.loss, self.now = loss, 0.0

    def ranges(self, name):
        distances = cdist(self.points[[self.ids.index(name)]], self.points)[0]
        return {
            other: distance
            for other, distance in zip(self.ids, distances.tolist())
            if other != name and other in self.hosts and distance <= REACH
        }

    def run(self, seconds):
        log = []
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for name, host in self.hosts.items():
                ranges = self.ranges(name) if self.rng.random() >= self.loss else {}
                host.measure(self.now, name, ranges, ranges.values())
            sent = [message for host in self.hosts.values() for message in host.poll(self.now)]
            for host in self.hosts.values():
                host.receive(self.now, [m for m in sent if self.rng.random() >= self.loss])
            log += sent
        return log

    def masters(self):
        return {name for host in self.hosts.values() for name in host.masters()}

    def orphans(self):
        masters = self.masters()
        return [n for n in self.hosts if self.ranges(n) and not masters & {n, *self.ranges(n)}]


def test_with_twice_the_hosts_each_broadcasts_half_as_often_and_the_clusters_hold():
    counts = []
    for peers in (5, 10):
        air = Air()
        for host in air.hosts.values():
            host.peers = peers
        air.run(6)
        masters, log = air.masters(), air.run(12)
        assert air.masters() == masters
        assert not air.orphans()
        counts.append(sum(isinstance(message, M1) for message in log) / len(masters))
    assert counts == pytest.approx([12, 6], abs=1.1)


def test_each_master_learns_exactly_its_two_hop_links():
    air = Air()
    air.run(4)
    views = [view for host in air.hosts.values() for view in host.changed_views()]
    assert not air.orphans()
    assert air.masters() == {master for master, _ in views}
    for master, view in views:
        known = {frozenset(view.ids[end] for end in link) for link in view.links}
        assert known == {frozenset((a, b)) for a in air.ranges(master) for b in air.ranges(a)}


def test_a_settled_still_field_sends_only_heartbeats():
    air = Air()
    air.run(4)
    for host in air.hosts.values():
        host.changed_views()
    log = air.run(4)
    assert all(isinstance(message, M1) and not message.wanted for message in log)
    assert len(log) <= 8 * len(air.masters())
    assert not any(host.changed_views() for host in air.hosts.values())


def test_lost_messages_are_made_up_for():
    air = Air(loss=0.3)
    air.run(8)
    masters = [air.hosts[name].sensors[name] for name in air.masters()]
    assert not air.orphans()
    assert sum(len(m.reports) for m in masters) >= 0.97 * sum(len(m.ranges) for m in masters)


def test_a_late_host_joins_the_clusters_that_exist():
    air = Air()
    late = {name: air.hosts.pop(name) for name in air.ids[::3]}
    air.run(4)
    air.hosts |= late
    air.run(4)
    assert not air.orphans()
    for name in air.masters():
        assert air.hosts[name].sensors[name].reports.keys() == air.ranges(name).keys()


@pytest.mark.parametrize("fate", ["dies", "leaves"])
def test_members_regroup_within_three_seconds(fate):
    air = Air(alpha=math.inf)
    air.run(8)
    for k, name in enumerate(sorted(air.masters())):
        if fate == "dies":
            del air.hosts[name]
        else:
            air.points[air.ids.index(name)] = 100 * (k + 1)
    assert air.orphans()
    air.run(3)
    assert not air.orphans()


def test_masters_do_not_pile_up_in_a_moving_swarm():
    air = Air(count=20)
    air.run(3)
    at_first = len(air.masters())
    for _ in range(12):
        air.points = air.rng.random((20, 2)) * 25
        air.run(3)
    air.run(8)
    assert not air.orphans()
    assert len(air.masters()) <= 1.3 * at_first


def test_a_host_with_no_names_acts_for_all_and_forgets_the_silent():
    host = SensorHost()
    for step in range(400):
        host.measure(step * 0.5, f"a{step}", [f"b{step}"], [1.0])
        host.poll(step * 0.5)
    assert {"a399", "b399"} <= host.sensors.keys()
    assert len(host.sensors) < 60


def test_the_masters_around_a_hub_learn_only_its_nearest_links():
    host, leaves = SensorHost(config=MspaConfig(alpha=1)), [f"leaf{k}" for k in range(300)]
    for step in range(8):
        host.measure(step * 0.3, "hub", leaves, range(1, 301))
        host.poll(step * 0.3)
    views = dict(host.changed_views())
    assert len(views["hub"].links) == 300
    assert set(views["leaf299"].ids) == {"hub", "leaf299", *leaves[:64]}


def test_a_slowly_measured_link_is_kept():
    host = SensorHost()
    for step in range(300):
        if step % 50 == 0:
            host.measure(step * TICK, "a", ["b"], [1.0])
        host.poll(step * TICK)
        assert step < 20 or host.masters()


def test_unusable_ranges_and_strangers_are_ignored():
    host = SensorHost(["a"])
    host.measure(0.0, "a", ["a", "b", "c", "d", "e"], [1.0, math.nan, -1.0, 0.0, 2.0])
    host.receive(0.0, [M1("b", 2.0), M2("c", {"a": 1.0})])
    assert host.sensors["a"].ranges == {"e": 2.0}
    assert not host.sensors["a"].masters


def test_a_clock_that_steps_back_does_not_stall_the_timers():
    host = SensorHost(["a"])
    host.measure(1000.0, "a", ["b"], [1.0])
    for now in (0.0, 1.0):
        host.poll(now)
    assert host.masters() == ["a"]


def test_sensors_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(hosting, "MAX_LIVE_NODES", 2)
    host = SensorHost()
    host.measure(0.0, "a", ["b", "c"], [1.0, 1.0])
    assert (len(host.sensors), host.refused) == (2, 1)
