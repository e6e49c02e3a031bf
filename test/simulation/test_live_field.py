import numpy as np
import pytest

from wsn_localization.core.antennas import Antenna
from wsn_localization.core.errors import LocalizationError
from wsn_localization.simulation.fields import FieldConfig
from wsn_localization.simulation.live_field import LiveField, SimulatorConfig
from wsn_localization.simulation.motion import MotionConfig
from wsn_localization.simulation.mounts import antenna_circle


def test_only_robots_move_and_not_when_time_runs_back():
    field = LiveField(
        FieldConfig(nodes=5), MotionConfig(), SimulatorConfig(robots=2, antenna_x=0.3)
    )
    first, second, third = (field.at(now).positions for now in (50.0, 51.0, 0.0))
    assert (first != second).any(axis=1).tolist() == [False, False, False, True, True]
    assert (second == third).all()
    assert np.linalg.norm(third[3:, :2] - field.swarm.positions, axis=1) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("field", "cause"),
    [(FieldConfig(nodes=4, anchors=3), "more than the 4"), (FieldConfig(nodes=50_001), "50,000")],
)
def test_too_many_are_refused(field, cause):
    with pytest.raises(LocalizationError, match=cause):
        LiveField(field, MotionConfig(), SimulatorConfig(robots=2))


def test_two_antennas_show_their_robots_heading():
    antennas = antenna_circle(["n4"], 2)
    field = LiveField(FieldConfig(nodes=5), MotionConfig(), SimulatorConfig(robots=2), antennas)
    truth = field.at(1.0)
    assert truth.ids == ("n0", "n1", "n2", "n3", "n4", "n4_a", "n4_b")
    base, left, right = truth.positions[4:, :2] @ [1, 1j]
    assert base == pytest.approx((left + right) / 2)
    assert left - right == pytest.approx(0.6j * np.exp(1j * field.swarm.yaws[1]))


@pytest.mark.parametrize(
    ("antennas", "beacons", "cause"),
    [
        ({"a": Antenna("n0")}, (), "the robots are n3, n4"),
        ({"n1": Antenna("n4")}, (), "the id of another node"),
        ({}, ("n0", "b7"), "no node of the field: b7"),
    ],
)
def test_antennas_and_beacons_must_fit_the_field(antennas, beacons, cause):
    config = SimulatorConfig(robots=2, beacon_ids=beacons)
    with pytest.raises(LocalizationError, match=cause):
        LiveField(FieldConfig(nodes=5), MotionConfig(), config, antennas)
