import numpy as np
import pytest

from wsn_localization.core.network import Points
from wsn_localization.simulation.fields import FieldConfig, place
from wsn_localization.simulation.radio import Radio, RadioConfig
from wsn_localization.simulation.walls import Wall

TRUTH = place(FieldConfig(nodes=600))


def lengths(readings):
    offsets = TRUTH.positions[readings.sources] - TRUTH.positions[readings.targets]
    return np.linalg.norm(offsets, axis=1)


def by_pair(readings):
    rows = zip(readings.sources, readings.targets, readings.ranges)
    return {(readings.ids[a], readings.ids[b]): value for a, b, value in rows}


def test_noise_offset_and_loss_have_the_stated_size():
    everything = Radio().measure(TRUTH)
    readings = Radio(RadioConfig(noise=0.2, offset=0.5, loss=0.3)).measure(TRUTH, time=4.0)
    errors = readings.ranges - lengths(readings)
    assert lengths(everything).max() <= 10
    assert errors.mean() == pytest.approx(0.5, abs=0.02)
    assert errors.std() == pytest.approx(0.2, abs=0.02)
    assert len(readings) / len(everything) == pytest.approx(0.7, abs=0.02)
    assert (readings.times == 4.0).all()


def test_blocked_links_read_long():
    readings = Radio(RadioConfig(noise=0, blocked=0.2)).measure(TRUTH)
    errors = readings.ranges - lengths(readings)
    blocked = errors > 1e-9
    assert blocked.mean() == pytest.approx(0.2, abs=0.02)
    assert errors[blocked].min() >= 0.5 and errors.max() <= 4


def test_a_pair_keeps_its_shadowing_and_block_when_others_leave():
    radio = Radio(RadioConfig(noise=0, blocked=0.3, shadowing=0.2))
    readings = radio.measure(TRUTH)
    fewer = by_pair(radio.measure(Points(TRUTH.ids[:99:-1], TRUTH.positions[:99:-1])))
    assert lengths(readings).max() > 13
    assert fewer == {
        pair: value for pair, value in by_pair(readings).items() if min(pair) >= "n100"
    }


def test_walls_lengthen_and_then_block():
    truth = Points(tuple("abcd"), np.array([[0, 0], [2, 0], [4, 0], [0, 3.0]]))
    walls = [Wall((1, -1), (1, 1)), Wall((3, -1), (3, 1))]
    ranges = by_pair(Radio(RadioConfig(noise=0), walls).measure(truth))
    assert ranges["a", "b"] == ranges["b", "a"] == pytest.approx(2.5)
    assert ranges["b", "d"] == pytest.approx(13**0.5)
    assert ("a", "c") not in ranges


def test_range_free_radios_get_quieter_with_distance():
    readings = Radio(RadioConfig(range_free=True, rssi=True)).measure(TRUTH)
    assert np.isnan(readings.ranges).all()
    assert np.polyfit(np.log10(lengths(readings)), readings.rssi, 1)[0] == pytest.approx(-25, abs=1)


def test_no_sensors_give_no_readings():
    assert len(Radio().measure(Points())) == 0
