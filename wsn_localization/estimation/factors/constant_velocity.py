"""The motion prior of a body without odometry: white noise on its acceleration.

Over t seconds, along each axis, these two errors are independent, with q in m²/s³:

    v' - decay * v             has the variance q t
    p' - p - t (v + v') / 2    has the variance q t³ / 12

A decay below 1 keeps the velocity from growing without bound, as in an Ornstein-Uhlenbeck process.
Both are multiplied by 1 + the range scale, so that a fit gains nothing by shrinking the path.
See Barfoot, State Estimation for Robotics, on the white-noise-on-acceleration prior.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from .base import Factor


@dataclass(eq=False, kw_only=True)
class ConstantVelocityFactor(Factor):
    """n steps along one axis each. Its 2 n rows are all velocity errors, then all position ones."""

    indices: Ints
    """(n, 5) variables p, v, p', v' and the range scale, which is `ZERO` for an angle."""
    seconds: Floats
    """(n,)"""
    decays: Floats | float = 1.0

    def columns(self) -> Ints:
        """Return the variables (2 n, 5) of each row."""
        return np.concatenate([self.indices, self.indices])

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (2 n,), in m/s and then metres, and the Jacobian (2 n, 5)."""
        jacobian = np.empty((2, len(self.seconds), 5))
        states = values[self.indices]
        jacobian[0], jacobian[1] = (0, -1, 0, 1, 0), (-1, 0, 1, 0, 0)
        jacobian[0, :, 1] = -self.decays
        jacobian[1, :, 1] = jacobian[1, :, 3] = -self.seconds / 2
        errors = (jacobian * states).sum(axis=2)
        gains = 1 + states[:, 4]
        jacobian *= gains[:, None]
        jacobian[:, :, 4] = errors
        return -(gains * errors).ravel(), jacobian.reshape(-1, 5)


def step_sigmas(intensities: Floats, seconds: Floats) -> Floats:
    """Return the sigmas (2 n,) of n steps of these lengths, given q (n,)."""
    return np.sqrt(np.concatenate([intensities * seconds, intensities * seconds**3 / 12]))
