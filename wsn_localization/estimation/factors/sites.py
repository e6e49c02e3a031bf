"""Where a radio's antenna is, as a function of the variables.

A body's state is (x, y, z, yaw, vx, vy, vz, yaw rate). At `lag` seconds after that state, an
antenna with the lever arm a is at

    p + lag * v + Rz(yaw + lag * rate) (a + (1 + scale) d).

For a body with odometry, d is the step that it reports since the state, and `scale` corrects that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ..rotations import rotate_z

STATE_SIZE = 8
POSITION = slice(0, 3)
YAW = 3
VELOCITY = slice(4, 7)
YAW_RATE = 7
ODOMETRY_SCALE = STATE_SIZE
SITE_SIZE = STATE_SIZE + 1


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
    """(m, 9) variables of each body's state, and of its odometry's scale."""
    lags: Floats
    """(m,) seconds from the state to the measurement."""
    arms: Floats
    """(m, 3) lever arms in metres, in level axes that turn with the body's yaw."""
    steps: Floats
    """(m, 3) metres by odometry from the state to the measurement, in those axes; 0 without it."""

    def points(self, values: Floats) -> Floats:
        """Return the positions (m, 3)."""
        states = values[self.indices]
        arms = rotate_z(self._scaled_arms(states), self._yaws(states))
        return states[:, POSITION] + self.lags[:, None] * states[:, VELOCITY] + arms

    def jacobian(self, values: Floats, gradients: Floats) -> Floats:
        """Apply the chain rule: from gradients (m, 3) by position to those (m, 9) by `indices`."""
        states = values[self.indices]
        jacobian = np.empty(self.indices.shape)
        arms = self._scaled_arms(states)
        turned = rotate_z(gradients, -self._yaws(states))
        jacobian[:, POSITION] = gradients
        jacobian[:, YAW] = turned[:, 1] * arms[:, 0] - turned[:, 0] * arms[:, 1]
        jacobian[:, 4:STATE_SIZE] = jacobian[:, :4] * self.lags[:, None]
        jacobian[:, ODOMETRY_SCALE] = np.einsum("mi,mi->m", turned, self.steps)
        return jacobian

    def _scaled_arms(self, states: Floats) -> Floats:
        return self.arms + (1 + states[:, ODOMETRY_SCALE, None]) * self.steps

    def _yaws(self, states: Floats) -> Floats:
        return states[:, YAW] + self.lags * states[:, YAW_RATE]


Sites = StillSites | MovingSites
