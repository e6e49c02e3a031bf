"""An iterated extended Kalman filter for each body, for the instants between smoother runs.

It starts from the smoother's newest keyframe and uses the same factors. The map and the calibration
count as known within their sigmas. No covariance between bodies is kept, so that a crowd is cheap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import norms
from ...core.network import Bools, Floats, Ints
from ...estimation.factors.base import Factor
from ...estimation.factors.odometry import corrected_steps
from ...estimation.factors.sites import STATE_SIZE
from ...estimation.rotations import rotate_z
from ..column_table import ColumnTable
from ..inputs.measurements import BIN, Measurements
from ..models.keyframes import PARTS, odometry_between
from ..models.nlos_memory import Mixture
from ..nodes import State
from ..smoothing.uncertainty import LARGEST_NIS, NIS_READINGS
from ..smoothing.window import Window
from .kalman_update import Incidence

_IDENTITY = np.eye(STATE_SIZE)
_AXES = np.arange(4)  # x, y, z and yaw in a state; their rates follow
_ITERATIONS = 3  # at most; one is enough while the prediction is about as good as a range
_MOST_JOINT_BODIES = 30  # that range to each other and are updated as one dense system
_KEYFRAME_REACH = 0.7 * BIN  # seconds: half a bin, and the wait of a reading for the next update
_OUTLIER = 0.2  # probability of line of sight below which a reading counts as an outlier
_STEADY_SHARE = 0.7  # of the learned motion noise; the rest is added back during manoeuvres
_OUTLYING = 0.6, 3  # the share and the number of outliers in a round that NLOS does not explain
_OUTLYING_WITH_ODOMETRY = 0.4, 2  # a slip shows only in the ranges along it, and nothing follows it
_MANOEUVRE_TIME = 0.5  # seconds over which corrections that keep their direction add up


@dataclass(eq=False)
class Innovations(ColumnTable):
    """How k readings compared with their predictions."""

    radios: Ints
    """(k, 3) as in `Measurements`."""
    residuals: Floats
    """Measured less predicted, in metres."""
    los: Floats
    """The probability that the reading has line of sight and is no outlier."""

    @property
    def outliers(self) -> Bools:
        """(k,) whether each reading was rejected."""
        return self.los < _OUTLIER

    @staticmethod
    def empty() -> Innovations:
        """Return a table with no rows."""
        return Innovations(np.zeros((0, 3), int), np.zeros(0), np.zeros(0))


class KalmanFilter:
    """Keeps the present state of every body in `Nodes`, with its covariance."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._nodes = window.nodes

    def predict(self, seconds: float, odometry: Floats, forecast_sigmas: Floats) -> None:
        """Move every body on by `seconds`, after which odometry reports the poses (slots, 4).

        Their errors `forecast_sigmas` (slots,) grow while they are extrapolated, and fall with a
        jump at the next report. Either change adds noise to the step.
        """
        nodes = self._nodes
        bodies = np.flatnonzero(nodes.bodies)
        if len(bodies) and seconds > 0:
            steps = odometry_between(nodes.odometry[bodies], odometry[bodies])
            driven = nodes.state[bodies] == State.DRIVEN
            if driven.any():
                added = abs(forecast_sigmas**2 - nodes.forecast_sigmas**2)[bodies[driven]]
                self._predict_by_odometry(bodies[driven], steps[driven], seconds, added)
            if not driven.all():
                self._predict_constant_velocity(bodies[~driven], norms(steps[~driven]), seconds)
        nodes.odometry = odometry
        nodes.forecast_sigmas = forecast_sigmas

    def correct(self, rows: Measurements) -> Innovations:
        """Update the bodies by the measurements whose radios are all placed."""
        window = self._window
        found = Innovations.empty()
        attached = window.ranges.attach(rows, None)
        for at, factor in window.ranges.factors(rows, attached, None, window.now):
            hosts = attached.hosts[at, : 2 if rows.radios[at[0], 2] < 0 else 3]
            residuals, sigmas = self._update(factor, hosts)
            if isinstance(factor.loss, Mixture):
                window.ranges.nlos_memory.remember(rows[at], factor.loss, residuals, sigmas)
            los = factor.loss.weights(residuals, sigmas)
            if window.ranges.biases:  # a range that has only lost a wall does not read short
                plain = window.ranges.without_biases(factor, residuals)
                residuals = np.where(residuals < 0, plain, residuals)
            compared = Innovations(rows.radios[at], residuals, los)
            found = found.joined(compared) if len(found) else compared
        return found

    def _predict_by_odometry(
        self, hosts: Ints, steps: Floats, seconds: float, added: Floats
    ) -> None:
        """Propagate k poses by odometry's steps (k, 4), whose variances are `added` to (k,)."""
        nodes, values = self._nodes, self._nodes.values
        if nodes.dim == 2:
            steps[:, 2] = 0
        poses = nodes.state_indices[hosts, :4]
        calibration = values[nodes.calibration_indices[hosts]]
        moves = corrected_steps(steps, np.full(len(hosts), seconds), calibration)
        moves = rotate_z(moves, values[poses[:, 3]])
        values[poses] += moves
        transition = np.empty((len(hosts), 4, 4))
        transition[:] = np.eye(4)
        transition[:, 0, 3] = -moves[:, 1]
        transition[:, 1, 3] = moves[:, 0]
        covariances = transition @ nodes.covariances[hosts, :4, :4] @ transition.transpose(0, 2, 1)
        noise = self._window.motion.odometry_variances(hosts, steps, seconds) + added[:, None]
        covariances[:, _AXES, _AXES] += noise * PARTS[nodes.dim][State.DRIVEN, :4]
        nodes.covariances[hosts, :4, :4] = covariances

    def _predict_constant_velocity(self, hosts: Ints, travel: Floats, seconds: float) -> None:
        """Propagate k states and covariances. `travel` (k,) is odometry's distance, or NaN."""
        nodes, motion = self._nodes, self._window.motion
        states, changing = nodes.state_indices[hosts], PARTS[nodes.dim][nodes.state[hosts], 4:]
        transition = np.tile(_IDENTITY, (len(hosts), 1, 1))
        decays = motion.decays(hosts, seconds)
        transition[:, _AXES, _AXES + 4] = seconds * (1 + decays) / 2 * changing
        transition[:, _AXES + 4, _AXES + 4] = decays
        nodes.values[states] = (transition @ nodes.values[states][:, :, None])[:, :, 0]
        # A manoeuvre shows as corrections in one direction, and raises the noise while it lasts.
        noise = _STEADY_SHARE * motion.intensities(hosts, travel, seconds)
        noise = (noise + _MANOEUVRE_TIME * nodes.accelerations[hosts] ** 2) * changing
        # Correlated range errors do not average out, so smoothing them gains less than lag costs.
        noise /= np.sqrt(self._window.ranges.noise.discount)
        nodes.accelerations[hosts] *= np.exp(-seconds / _MANOEUVRE_TIME)
        covariances = transition @ nodes.covariances[hosts] @ transition.transpose(0, 2, 1)
        covariances[:, _AXES, _AXES] += noise * seconds**3 / 3
        covariances[:, _AXES, _AXES + 4] += noise * seconds**2 / 2
        covariances[:, _AXES + 4, _AXES] += noise * seconds**2 / 2
        covariances[:, _AXES + 4, _AXES + 4] += noise * seconds
        nodes.covariances[hosts] = covariances

    def _update(self, factor: Factor, hosts: Ints) -> tuple[Floats, Floats]:
        """Apply m measurements among `hosts` (m, ends). Return their residuals and sigmas (m,).

        This is the iterated update. Each row is weighted by its probability of line of sight, and
        in a body's covariance the uncertainty of any other body on that row counts as noise.
        """
        nodes, values, noise = self._nodes, self._nodes.values, self._window.ranges.noise
        ends = Incidence(hosts, nodes.bodies[hosts])
        rows, bodies = ends.rows, ends.bodies
        if not len(rows):
            return factor.linearize(values)[0], factor.sigmas
        indices, prior = nodes.state_indices[bodies], nodes.covariances[bodies]
        origin = values[indices]
        steps = np.zeros(indices.shape)
        posterior = prior
        driven = (nodes.state[hosts] == State.DRIVEN).any(axis=1)
        variances = factor.sigmas**2 / factor.discounts * np.where(driven, 1.0, noise.discount)
        jointly = ends.coupled and len(bodies) <= _MOST_JOINT_BODIES
        for iteration in range(_ITERATIONS):
            residuals, jacobian = factor.linearize(values)
            blocks = ends.blocks(jacobian)
            own_variances = ends.variances(blocks, posterior)
            predicted = np.bincount(rows, own_variances, len(hosts))
            expected = np.sqrt(factor.sigmas**2 + predicted)
            los = factor.loss.weights(residuals, expected)
            if not iteration:
                end_variances = variances[rows] + predicted[rows] - own_variances
            weights = los[rows] / end_variances
            separate, posterior = ends.separate_update(prior, blocks, weights, residuals, steps)
            if jointly:
                steps = ends.joint_steps(prior, blocks, los / variances, residuals, steps)
            else:
                steps = separate
            values[indices] = origin + steps
            # Bodies that are updated apart would count the ranges between them again.
            if (ends.coupled and not jointly) or (predicted < 2 * factor.sigmas**2).all():
                break
        nodes.covariances[bodies] = (posterior + posterior.transpose(0, 2, 1)) / 2
        self._record_fit(bodies, ends.which, (residuals / expected)[rows], los[rows] < _OUTLIER)
        self._correct_keyframes(bodies, steps)
        nodes.accelerations[bodies] += steps[:, 4:] / _MANOEUVRE_TIME
        if nodes.dim == 3:
            values[indices[:, 2]] = nodes.allowed_heights(bodies, values[indices[:, 2]])
        return residuals, expected

    def _correct_keyframes(self, bodies: Ints, steps: Floats) -> None:
        """Take the steps (k, 8) of sorted bodies back to the keyframes that the readings refer to.

        Between slow rounds of ranging such a keyframe is only a prediction. From there, the
        smoother would reject the new ranges as outliers.
        """
        nodes, keyframes = self._nodes, self._window.keyframes
        lags = self._window.now - keyframes.times
        rows = np.flatnonzero((lags < _KEYFRAME_REACH) & nodes.mask(bodies)[keyframes.hosts])
        steps = steps[np.searchsorted(bodies, keyframes.hosts[rows])]
        steps[:, :4] -= lags[rows, None] * steps[:, 4:]
        nodes.values[keyframes.variables[rows]] += steps * PARTS[nodes.dim][keyframes.states[rows]]

    def _record_fit(self, bodies: Ints, which: Ints, scores: Floats, outliers: Bools) -> None:
        """Update `nis` and `outlying` from m innovations in sigmas, each of `bodies[which]`."""
        nodes = self._nodes
        counts = np.bincount(which)
        squares = np.bincount(which, np.minimum(scores**2, LARGEST_NIS))
        nodes.nis[bodies] += (squares - counts * nodes.nis[bodies]) / (counts + NIS_READINGS)
        driven = nodes.state[bodies, None] == State.DRIVEN
        share, fewest = np.where(driven, _OUTLYING_WITH_ODOMETRY, _OUTLYING).T
        many = np.bincount(which, outliers) >= np.maximum(share * counts, fewest)
        nodes.outlying[bodies] = many & (np.bincount(which, outliers & (scores < 0)) > 0)
