import math

import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.mspa.clustering import M1, M2, Role, Sensor, initial_wait
from wsn_localization.mspa.config import MspaConfig

RANGES = {"b": 1.0, "c": 4.0}


def sensor(**settings):
    return Sensor("a", dict(RANGES), MspaConfig(**settings))


def test_waits_are_spread_evenly_and_follow_the_seed():
    config = MspaConfig(max_wait=3.0)
    waits = sorted(initial_wait(f"n{k}", config) for k in range(2000))
    assert waits[0] > 0
    assert all(abs(wait / 3 - k / 2000) < 0.05 for k, wait in enumerate(waits))
    assert initial_wait("a", MspaConfig()) != initial_wait("a", MspaConfig(timer_seed=1))


def test_an_expired_timer_makes_a_master_once():
    node = sensor()
    expiry = node.deadline
    assert node.wake(expiry / 2) == []
    assert node.wake(expiry) == [M1("a", 2.0)]
    assert node.role is Role.MASTER
    assert node.wake(expiry + 5) == []


def test_m1_is_answered_and_makes_a_slave_then_a_border_node():
    node = sensor()
    assert node.role is Role.NONE
    assert node.receive(0.0, M1("b", 1.0)) == [M2("a", RANGES)]
    assert node.role is Role.SLAVE
    node.receive(0.0, M1("c", 1.0))
    assert node.role is Role.BORDER


def test_alpha_stretches_the_remaining_wait():
    node = sensor()
    now = node.deadline - 0.01
    node.receive(now, M1("b", 3.0))
    assert node.deadline == pytest.approx(now + 0.03)


@pytest.mark.parametrize("alpha", [101.0, math.inf])
def test_a_wait_past_the_threshold_deletes_the_timer(alpha):
    node = sensor()
    node.receive(node.deadline - 0.01, M1("b", alpha))
    assert node.deadline == math.inf
    assert node.wake(100.0) == []


def test_messages_from_beyond_the_radio_are_ignored():
    node = sensor()
    node.wake(1.0)
    assert node.receive(1.0, M1("far", 2.0)) == []
    node.receive(1.0, M2("far", {"a": 1.0}))
    node.receive(1.0, M2("b", {"a": 1.0}))
    assert not node.masters
    assert list(node.reports) == ["b"]


def test_alpha_falls_with_distance():
    [message] = sensor(alpha=4.0, alpha_rule="distance").wake(1.0)
    assert [message.factor(distance) for distance in (0, 2, 4, 5)] == [4, 2, 1, 1]


def test_alpha_grows_with_time():
    early = sensor(alpha=4.0, alpha_rule="time")
    assert 1 < early.wake(early.deadline)[0].alpha < 4
    assert sensor(alpha=4.0, alpha_rule="time").wake(7.0)[0].alpha == 4


def test_alpha_below_one_is_refused():
    with pytest.raises(LocalizationError, match="alpha must be at least 1"):
        MspaConfig(alpha=0.5)
