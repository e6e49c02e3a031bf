"""The step that odometry reports between two poses (x, y, z, yaw) of a robot.

Gravity fixes roll and pitch, so only the yaw is unknown. The reported step (d, a) is in level axes
that turn with the first pose, and it is corrected by the robot's calibration:

    turn = (1 + turn scale) a + bias per metre * |d| + gyro bias * seconds
    Rz(-yaw) (p' - p) / (1 + scale) = Rz((turn - a) / 2) d
    yaw' - yaw = turn

The residual is in odometry's own metres. In true ones, a fit would shrink the map to shrink the
residuals with it. Yaws are not wrapped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ..rotations import rotate_z
from .base import Factor


@dataclass(eq=False, kw_only=True)
class OdometryFactor(Factor):
    """n steps. Its 4 n rows are ahead, left, up and yaw of each step in turn."""

    before: Ints
    """(n, 4) variables of the first pose."""
    after: Ints
    calibration: Ints
    """(n, 4) variables of the scale, the turn scale, the bias per metre and the gyro bias."""
    steps: Floats
    """(n, 4) as reported, in metres and radians."""
    seconds: Floats

    def columns(self) -> Ints:
        """Return the variables (4 n, 12) of each row."""
        return np.repeat(np.concatenate([self.before, self.after, self.calibration], 1), 4, axis=0)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (4 n,) in metres and radians, and the Jacobian (4 n, 12)."""
        before, calibration = values[self.before], values[self.calibration]
        moved = rotate_z(values[self.after] - before, -before[:, 3])
        expected = corrected_steps(self.steps, self.seconds, calibration)
        cos, sin = np.cos(before[:, 3]), np.sin(before[:, 3])
        jacobian = np.zeros((len(moved), 4, 12))
        jacobian[:, 0, 4] = cos
        jacobian[:, 0, 5] = sin
        jacobian[:, 2, 6] = 1
        jacobian[:, 1, 4] = -sin
        jacobian[:, 1, 5] = cos
        jacobian[:, 3, 7] = 1
        jacobian[:, :, :4] = -jacobian[:, :, 4:8]
        jacobian[:, 0, 3], jacobian[:, 1, 3] = moved[:, 1], -moved[:, 0]
        gains = 1 + calibration[:, :1]
        jacobian[:, :3, 8] = -moved[:, :3] / gains
        by_calibration = _turn_jacobian(self.steps, self.seconds)
        jacobian[:, 0, 9:] = expected[:, 1:2] / 2 * by_calibration
        jacobian[:, 1, 9:] = -expected[:, :1] / 2 * by_calibration
        jacobian[:, 3, 9:] = -by_calibration
        residuals = expected - moved
        residuals[:, :3] /= gains
        jacobian[:, :3] /= gains[:, :, None]
        return residuals.ravel(), jacobian.reshape(-1, 12)


def corrected_steps(steps: Floats, seconds: Floats, calibration: Floats) -> Floats:
    """Return the reported steps (n, 4) as the calibrations (n, 4) correct them."""
    extra_turn = (_turn_jacobian(steps, seconds) * calibration[:, 1:]).sum(axis=1)
    corrected = rotate_z(steps, extra_turn / 2)
    corrected[:, :3] *= 1 + calibration[:, :1]
    corrected[:, 3] += extra_turn
    return corrected


def _turn_jacobian(steps: Floats, seconds: Floats) -> Floats:
    """Return the derivatives (n, 3) of the turn by the turn scale and by the two biases."""
    return np.array([steps[:, 3], np.hypot(steps[:, 0], steps[:, 1]), seconds]).T
