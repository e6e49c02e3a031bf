"""Odometry as people save it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.io.orientation import euler_angles, quaternions_of

TILTED = ",".join(map(str, Rotation.from_euler("xyz", [0.1, -0.2, 2.0]).as_quat()))


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "odometry.csv").write_text(content)
        return tmp_path / "odometry.csv"

    return saved


def test_angles_and_quaternions_are_inverses():
    angles = np.random.default_rng(0).uniform(-1, 1, (3, 200)) * [[3.1], [1.5], [3.1]]
    np.testing.assert_allclose(euler_angles(quaternions_of(*angles)), angles, atol=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        f"time,id,x,y,z,qx,qy,qz,qw\n0,a,1,2,3,{TILTED}\n",
        f"time,id,x,y,z,yaw,qx,qy,qz,qw\n0,a,1,2,3,2.0,{TILTED}\n",
        "time,robot,position.x,position.y,position.z,"
        f"orientation.x,orientation.y,orientation.z,orientation.w\n0,a,1,2,3,{TILTED}\n",
    ],
)
def test_a_drone_has_a_height_and_a_full_orientation(saved, content):
    one = io.read_odometry(saved(content))
    assert np.ravel([one.z, one.roll, one.pitch, one.yaw]) == pytest.approx([3, 0.1, -0.2, 2])


def test_bad_quaternions_are_named(saved):
    path = saved("time,id,x,y,qx,qy,qz,qw\n0,a,0,0,0,0,0,0\n1,b,0,0,0,0,2,2\n")
    with pytest.warns(io.InputWarning) as caught:
        odometry = io.read_odometry(path)
    assert "of a, the quaternion is zero" in str(caught[0].message)
    assert "of b, the quaternion is not normalized" in str(caught[1].message)
    assert (odometry.ids, odometry.yaw[0]) == (("b",), pytest.approx(np.pi / 2))
    assert np.isnan(odometry.z).all()
    with pytest.warns(io.InputWarning, match="disagrees with yaw"):
        odometry = io.read_odometry(saved(f"time,id,x,y,yaw,qx,qy,qz,qw\n0,a,0,0,1,{TILTED}\n"))
    assert (odometry.roll[0], odometry.yaw[0]) == (0, 1)
    with pytest.raises(LocalizationError, match="no column 'yaw', nor qx,qy,qz,qw"):
        io.read_odometry(saved("time,id,x,y,qz\n0,a,0,0,1\n"))


def test_odometry_takes_units_and_stamps_and_counts_broken_rows(saved):
    path = saved(
        "Robot;Stamp;X (cm);Y (cm);Heading [deg]\na;10:00:01,5;150;0;90\na;10:00:02;;0;0\n"
    )
    with pytest.warns(io.InputWarning, match="dropped 1 rows"):
        odometry = io.read_odometry(path)
    assert (odometry.ids, odometry.times[0], odometry.x[0]) == (("a",), 36001.5, 1.5)
    assert odometry.yaw == pytest.approx([np.pi / 2])


def test_yaw_in_degrees_is_told_from_unwrapped_radians_by_the_path(saved):
    angles = np.linspace(0, 9, 50)

    def circle(yaws):
        rows = (f"{a},r,{np.sin(a)},{-np.cos(a)},{yaw}\n" for a, yaw in zip(angles, yaws))
        return saved("time,id,x,y,yaw\n" + "".join(rows))

    assert io.read_odometry(circle(angles)).yaw[-1] == 9
    with pytest.raises(LocalizationError, match="seems to be in degrees"):
        io.read_odometry(circle(np.degrees(angles)))
