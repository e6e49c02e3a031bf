import numpy as np
import pytest

from wsn_localization.core.antennas import Antenna
from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points
from wsn_localization.simulation.mounts import Mounts, antenna_circle, radio_ids
from wsn_localization.simulation.radio import Radio

FACING_Y = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])


def test_antennas_turn_with_their_robot_and_its_base_is_no_radio():
    mounts = Mounts(antenna_circle(["r"], 2), lever_arm=(1, 0, 2))
    points = mounts.points("r", np.array([5, 5, 0]), FACING_Y)
    points |= mounts.points("other", np.zeros(3), FACING_Y)
    assert {name: place.tolist() for name, place in points.items()} == {
        "r": [5, 5, 0],
        "r_a": [4.7, 5, 0],
        "r_b": [5.3, 5, 0],
        "other": [0, 1, 2],
    }
    radios = mounts.radios(Points(tuple(points), np.array(list(points.values()))))
    assert set(radios.ids) == set(radio_ids(["r", "other"], mounts.antennas)) == {*points} - {"r"}


def test_a_radio_with_its_robots_name_stands_at_its_lever_arm():
    mounts = Mounts({"r": Antenna("r", 1.0), "rear": Antenna("r", -1.0)})
    points = mounts.points("r", np.zeros(3), np.eye(3))
    assert {name: place[0] for name, place in points.items()} == {"r": 1, "rear": -1}
    assert mounts.points("rear", np.zeros(3), np.eye(3)) == {}


def test_beacons_only_answer_and_a_robot_does_not_range_to_itself():
    mounts = Mounts(antenna_circle(["r"], 2), beacons=["b0", "b1"])
    radios = Points(("b0", "b1", "r_a", "r_b"), np.arange(8).reshape(4, 2))
    readings = mounts.reported(Radio().measure(radios))
    pairs = {(readings.ids[a], readings.ids[b]) for a, b in zip(readings.sources, readings.targets)}
    assert pairs == {(antenna, beacon) for antenna in ("r_a", "r_b") for beacon in ("b0", "b1")}


@pytest.mark.parametrize("count", [0, 7])
def test_the_number_of_antennas_is_limited(count):
    with pytest.raises(LocalizationError, match="from 1 to 6"):
        antenna_circle(["r"], count)
