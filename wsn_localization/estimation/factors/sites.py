"""Where a radio's antenna is, as a function of the variables.

A body's state is (x, y, z, yaw, vx, vy, vz, yaw rate). At `lag` seconds after that state, an
antenna with the lever arm a is at

    p + lag * v + Rz(yaw + lag * rate) a.

For a body with odometry, the arm includes the motion that odometry reports since the state.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ..rotations import rotate_z

STATE_SIZE = 8
POSITION, YAW, VELOCITY, YAW_RATE = slice(0, 3), 3, slice(4, 7), 7


@dataclass(frozen=True, eq=False)
class StillSites:
    """m antennas that stand still."""

    indices: Ints
    """(m, dim) variables of each position."""

    def points(self, values: Floats) -> Floats:
        """Return the positions (m, dim)."""
        return values[self.indices]

    def jacobian(self, values: Floats, gradients: Floats) -> Floats:
        """Apply the chain rule to gradients (m, dim) by the positions: those by `indices`."""
        return gradients


@dataclass(frozen=True, eq=False)
class MovingSites:
    """m antennas on bodies that may move."""

    indices: Ints
    """(m, 8) variables of each body's state."""
    lags: Floats
    """(m,) seconds from the state to the measurement."""
    arms: Floats
    """(m, 3) lever arms in metres, in level axes that turn with the body's yaw."""

    def points(self, values: Floats) -> Floats:
        """Return the positions (m, 3)."""
        states = values[self.indices]
        return states[:, POSITION] + self.lags[:, None] * states[:, VELOCITY] + self._arms(values)

    def jacobian(self, values: Floats, gradients: Floats) -> Floats:
        """Apply the chain rule: from gradients (m, 3) by position to those (m, 8) by the state."""
        arms, jacobian = self._arms(values), np.empty(self.indices.shape)
        jacobian[:, POSITION] = gradients
        jacobian[:, YAW] = gradients[:, 1] * arms[:, 0] - gradients[:, 0] * arms[:, 1]
        jacobian[:, 4:] = jacobian[:, :4] * self.lags[:, None]
        return jacobian

    def _arms(self, values: Floats) -> Floats:
        yaws = values[self.indices[:, YAW]] + self.lags * values[self.indices[:, YAW_RATE]]
        return rotate_z(self.arms, yaws)


Sites = StillSites | MovingSites
