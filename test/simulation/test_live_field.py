import numpy as np
import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.simulation.fields import FieldConfig
from wsn_localization.simulation.live_field import LiveField, SimulatorConfig
from wsn_localization.simulation.motion import MotionConfig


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
