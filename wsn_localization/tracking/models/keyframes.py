"""Keyframes: the states of moving bodies at past instants, and where they put each antenna."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Bools, Floats, Ints
from ...estimation.factors.sites import STATE_SIZE, MovingSites
from ...estimation.rotations import rotate_z
from ...estimation.variables import ZERO
from ..column_table import ColumnTable
from ..inputs.measurements import Measurements
from ..nodes import Nodes, State

_LONGEST_LAG = 1.1  # seconds from a measurement to its keyframe: half the widest spacing


def estimated_parts(dim: int) -> Bools:
    """Return (states, 8): which parts of a body's state change with time, in each `State`."""
    parts = np.zeros((State.DRIVEN + 1, STATE_SIZE), bool)
    parts[State.TRACKED :, :dim] = parts[State.TRACKED : State.DRIVEN, 4 : 4 + dim] = True
    parts[State.ORIENTED :, 3] = parts[State.ORIENTED, 7] = True
    return parts


PARTS = {dim: estimated_parts(dim) for dim in (2, 3)}


@dataclass(eq=False)
class Keyframes(ColumnTable):
    """k states. A body that is not placed yet has keyframes too, to hold its odometry."""

    hosts: Ints
    times: Floats
    states: Ints
    """The `State` that the body had."""
    frames: Ints
    segments: Floats
    """When the stretch of path began that it belongs to. Only keyframes of one are joined."""
    variables: Ints
    """(k, 8) indices of x, y, z, yaw and their rates."""
    odometry: Floats
    """(k, 4) x, y, z and yaw by odometry, or NaN."""
    forecast_sigmas: Floats
    """(k,) the error of that, while it is extrapolated."""
    sigmas: Floats
    """(k,) of the position, when it was the newest."""
    covariances: Floats
    """(k, 3, 3) of the position given the map, where `path_uncertainty` needs it; otherwise 0."""

    @staticmethod
    def present(nodes: Nodes, hosts: Ints, now: float) -> Keyframes:
        """Return the present states of these hosts, still ones too, as keyframes."""
        return Keyframes(
            hosts,
            np.full(len(hosts), now),
            nodes.state[hosts],
            nodes.frames[hosts],
            nodes.valid_since[hosts],
            nodes.state_indices[hosts],
            nodes.odometry[hosts],
            nodes.forecast_sigmas[hosts],
            nodes.sigmas[hosts],
            np.zeros((len(hosts), 3, 3)),
        )

    def indices(self, nodes: Nodes) -> Ints:
        """Return the variables (k, 8) that factors use: `ZERO` for a part that does not apply.

        In 2D all keyframes of a body share the one variable of its height.
        """
        indices = np.where(PARTS[nodes.dim][self.states], self.variables, ZERO)
        indices[:, :3] = self.variables[:, :3]
        if nodes.dim == 2:
            indices[:, 2] = nodes.state_indices[self.hosts, 2]
        return indices

    def steps(self) -> tuple[Ints, Ints]:
        """Return the rows of the pairs of keyframes that follow each other in one segment."""
        order = np.lexsort((self.times, self.hosts))
        before, after = order[:-1], order[1:]
        joined = (self.hosts[before] == self.hosts[after]) & (self.states[before] >= State.TRACKED)
        joined &= self.states[before] == self.states[after]
        joined &= self.segments[before] == self.segments[after]
        return before[joined], after[joined]

    def nearest(self, hosts: Ints, times: Floats) -> Ints:
        """Return the row of each host's placed keyframe that is nearest in time, or -1."""
        rows = np.flatnonzero(self.states >= State.TRACKED)
        if not len(rows):
            return np.full(len(hosts), -1)
        start = self.times[rows].min()
        span = self.times[rows].max() - start + 8 * _LONGEST_LAG
        keys = self.hosts[rows] * span + (self.times[rows] - start)
        order = np.argsort(keys)
        rows, keys = rows[order], keys[order]
        sought = hosts * span + np.clip(times - start, -2 * _LONGEST_LAG, span - 6 * _LONGEST_LAG)
        found = np.searchsorted((keys[1:] + keys[:-1]) / 2, sought)
        return np.where(abs(keys[found] - sought) <= _LONGEST_LAG, rows[found], -1)


def odometry_between(before: Floats, after: Floats) -> Floats:
    """Return the steps (k, 4) between poses (k, 4), in the level axes of the first."""
    return rotate_z(after - before, -before[:, 3])


def sites_of(nodes: Nodes, rows: Measurements, end: int, keyframes: Keyframes) -> MovingSites:
    """Return the antennas at one end of m measurements, given the m keyframes of their hosts."""
    states = keyframes.states
    arms = rows.arms[:, end].copy()
    steps = np.zeros(arms.shape)
    scales = np.full(len(arms), ZERO)
    arms[states < State.ORIENTED, :2] = 0
    if len(driven := np.flatnonzero(states == State.DRIVEN)):
        reported = odometry_between(keyframes.odometry[driven], rows.poses[driven, end])
        arms[driven] = rotate_z(arms[driven], reported[:, 3])
        steps[driven, : nodes.dim] = reported[:, : nodes.dim]
        scales[driven] = nodes.calibration_indices[keyframes.hosts[driven], 0]
    indices = np.column_stack([keyframes.indices(nodes), scales])
    return MovingSites(indices, rows.times - keyframes.times, arms, steps)
