"""How bodies move between keyframes: the factors, and the size of their noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import norms
from ...core.network import Floats, Ints
from ...estimation.factors.base import Factor
from ...estimation.factors.constant_velocity import ConstantVelocityFactor, step_sigmas
from ...estimation.factors.odometry import OdometryFactor
from ...estimation.losses import Cauchy
from ...estimation.variables import ZERO
from ..config import TrackConfig
from ..nodes import Nodes, State
from .keyframes import PARTS, Keyframes, odometry_between

GROUPS = np.array([0, 0, 1, 2])
"""The column of `Nodes.motion_noise` that serves x, y, z and yaw."""

_CREEP = 0.002  # metres of travel that each second counts as, since odometry drifts even at rest
_PARKED_SPEED = 0.01  # m/s of odometry below which a robot is parked
_PARKED_NOISE = 0.02  # the factor on its motion noise then, as a zero-velocity update
_FASTEST_DECAY = 1.0  # 1/s: a velocity is expected to last for a second at least
_LEAST_SPEED = 0.1  # m/s or rad/s that even a resting body is expected to reach
_SLIP = Cauchy(5.0, 5.0)  # wide, so that only a wheel that slips loses weight
_LEAST_NOISE, _MOST_NOISE = 0.02, 100.0  # factors on the configured variances
_PRIOR_REDUNDANCY = 2.0  # the weight of the configured noise, in degrees of freedom
_POOLED_REDUNDANCY = 20.0  # the weight of all bodies' noise in each one's own


@dataclass(frozen=True, eq=False)
class MotionRows:
    """A factor, with the host (m,) and the column of `Nodes.motion_noise` (m,) of each row."""

    factor: Factor
    hosts: Ints
    groups: Ints


class MotionModel:
    """Odometry where a body has it and its heading is known, and otherwise constant velocity."""

    def __init__(self, nodes: Nodes, config: TrackConfig, scale: int) -> None:
        """`scale` is the variable of the range scale."""
        self._nodes = nodes
        self._config = config
        self._scale = scale
        self.usual_intensity = config.acceleration**2
        self.variance_factor = 1.0
        """The squared errors of constant velocity in the last fit, over what the noise expects."""

    def intensities(self, hosts: Ints, travel: Floats, seconds: Floats | float) -> Floats:
        """Return q (k, 4) for x, y, z and yaw. `travel` (k,) is what odometry reports, or NaN."""
        noise = self._nodes.motion_noise[hosts][:, GROUPS]
        noise[self._nodes.robot[hosts]] = 1.0
        noise[travel < _PARKED_SPEED * seconds] = _PARKED_NOISE
        return self.usual_intensity * noise

    def decays(self, hosts: Ints, seconds: Floats | float) -> Floats:
        """Return the shares (k, 4) of their velocities that bodies keep, given their usual size."""
        nodes = self._nodes
        rates = (
            self.usual_intensity * nodes.motion_noise[hosts] / (2 * nodes.velocity_variances[hosts])
        )
        rates[nodes.robot[hosts]] = 0.0
        return np.exp(-np.minimum(rates, _FASTEST_DECAY).T * seconds).T[:, GROUPS]

    def odometry_variances(self, hosts: Ints, steps: Floats, seconds: Floats | float) -> Floats:
        """Return the variances (k, 4) of reported steps (k, 4)."""
        travel = norms(steps[:, :3]) + _CREEP * seconds
        variances = self._nodes.motion_noise[hosts][:, GROUPS]
        variances[:, :3] *= (self._config.odometry_drift**2 * travel)[:, None]
        variances[:, 3] *= self._config.heading_drift**2 * (travel + abs(steps[:, 3]))
        return variances

    def factors(
        self, keyframes: Keyframes, before: Ints, after: Ints, discount: float
    ) -> list[MotionRows]:
        """Return the factors of the steps between these rows of `keyframes`.

        The motion prior is weighted by the ranges' `discount`, so as not to outweigh them.
        """
        indices = keyframes.indices(self._nodes)
        hosts = keyframes.hosts[before]
        seconds = keyframes.times[after] - keyframes.times[before]
        steps = odometry_between(keyframes.odometry[before], keyframes.odometry[after])
        states, factors = keyframes.states[before], []
        if len(rows := np.flatnonzero(states == State.DRIVEN)):
            poses = indices[before[rows], :4], indices[after[rows], :4]
            added = abs(np.diff(keyframes.forecast_sigmas[np.c_[before, after][rows]] ** 2))
            factors.append(self._odometry(hosts[rows], *poses, steps[rows], seconds[rows], added))
        rows, axes = np.nonzero(PARTS[self._nodes.dim][states, 4:])
        if len(rows):
            intensities = self.intensities(hosts, norms(steps), seconds)[rows, axes]
            ends = [indices[at[rows], axes + part] for at in (before, after) for part in (0, 4)]
            scaled = (axes < 3) & ~self._nodes.uses_tdoa[hosts[rows]]  # a TDoA has no scale
            factor = ConstantVelocityFactor(
                indices=np.transpose([*ends, np.where(scaled, self._scale, ZERO)]),
                seconds=seconds[rows],
                sigmas=step_sigmas(intensities, seconds[rows]),
                decays=self.decays(hosts, seconds)[rows, axes],
                discounts=discount,
            )
            factors.append(MotionRows(factor, np.tile(hosts[rows], 2), np.tile(GROUPS[axes], 2)))
        return factors

    def learn(self, motion: MotionRows, residuals: Floats, redundancies: Floats) -> None:
        """Estimate each body's motion noise from a fit, by Förstner's variance components."""
        factor, noise = motion.factor, self._nodes.motion_noise
        squares = factor.loss.weights(residuals, factor.sigmas) * (residuals / factor.sigmas) ** 2
        if isinstance(factor, OdometryFactor):
            useful = (motion.groups != 1) | (self._nodes.dim == 3)
        else:
            useful = ~self._nodes.robot[motion.hosts]
        hosts, which = np.unique(motion.hosts[useful], return_inverse=True)
        cells = 3 * which + motion.groups[useful]
        size = 3 * len(hosts)
        sums = np.bincount(cells, squares[useful], size).reshape(-1, 3) * noise[hosts]
        spare = np.bincount(cells, redundancies[useful], size).reshape(-1, 3)
        pooled = (sums.sum(axis=0) + _PRIOR_REDUNDANCY) / (spare.sum(axis=0) + _PRIOR_REDUNDANCY)
        own = (sums + _POOLED_REDUNDANCY * pooled) / (spare + _POOLED_REDUNDANCY)
        noise[hosts] = np.clip(own, _LEAST_NOISE, _MOST_NOISE)
        if isinstance(factor, ConstantVelocityFactor):
            self.variance_factor = float(squares[useful].sum() / max(spare.sum(), 1e-9))
            speeds = self._nodes.values[factor.columns()[useful, 3]]
            counts = np.maximum(np.bincount(cells, minlength=size), 1)
            means = (np.bincount(cells, speeds**2, size) / counts).reshape(-1, 3)
            self._nodes.velocity_variances[hosts] = means + _LEAST_SPEED**2

    def _odometry(
        self, hosts: Ints, before: Ints, after: Ints, steps: Floats, seconds: Floats, added: Floats
    ) -> MotionRows:
        """Return the factor of n steps (n, 4) between the pose variables `before` and `after`.

        `added` (n, 1) is the variance that each step gains where odometry was extrapolated.
        """
        if self._nodes.dim == 2:
            before[:, 2] = after[:, 2] = steps[:, 2] = 0
        factor = OdometryFactor(
            before=before,
            after=after,
            calibration=self._nodes.calibration_indices[hosts],
            steps=steps,
            seconds=seconds,
            sigmas=np.sqrt(self.odometry_variances(hosts, steps, seconds) + added).ravel(),
            loss=_SLIP,
        )
        return MotionRows(factor, np.repeat(hosts, 4), np.tile(GROUPS, len(hosts)))
