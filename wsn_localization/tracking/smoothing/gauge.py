"""The gauge of a frame that no anchor holds: which points stay put, and sigma relative to them.

Ranges and odometry do not change when a whole frame is shifted or turned. The beacons hold such a
frame once there are enough, and until then the bodies do too. A covariance is made relative to
those points by Baarda's S-transformation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import Motion, procrustes, rigid_modes
from ...core.network import Floats, Ints
from ...estimation.covariance import Covariance
from ...estimation.variables import ZERO
from ..models.keyframes import Keyframes
from ..nodes import Nodes, State

_OUT_OF_TOUCH = 1.0  # seconds without a range, after which a body no longer holds the frame


@dataclass(frozen=True, eq=False)
class Gauge:
    """The r points that hold one frame."""

    frame: int
    indices: Ints
    """(r, dim) their variables."""
    weights: Floats
    """(r,) summing to 1."""
    upright: bool
    """Whether gravity leaves only turns about z open."""
    by_beacons: bool
    """Whether the points are beacons alone, and no bodies."""

    def motion_back(self, values: Floats, before: Floats) -> Motion:
        """Return the motion that lays the points over where they were `before` (r, dim)."""
        return procrustes(
            values[self.indices], before, self.weights, mirror=False, upright=self.upright
        )

    def relative(self, values: Floats, covariance: Covariance, poses: Ints) -> Floats:
        """Return the covariances (k, 4, 4) of the variables `poses` (k, 4) in this gauge."""
        amounts, moves = self._projection(values, poses)
        wanted = np.concatenate([self.indices, poses], axis=None)
        crossed = covariance.times(self.indices.ravel(), amounts, wanted)
        own = amounts.T @ crossed[: self.indices.size]
        crossed = crossed[self.indices.size :].reshape(len(poses), 4, -1)
        mixed = crossed @ moves.transpose(0, 2, 1)
        spread = moves @ own @ moves.transpose(0, 2, 1)
        return covariance.marginal(poses) - mixed - mixed.transpose(0, 2, 1) + spread

    def relative_displacements(self, values: Floats, displacements: Floats, poses: Ints) -> Floats:
        """Return l `displacements` (variables, l) at `poses` (k, 4), in this gauge: (k, 4, l)."""
        amounts, moves = self._projection(values, poses)
        return displacements[poses] - moves @ (amounts.T @ displacements[self.indices.ravel()])

    def _projection(self, values: Floats, poses: Ints) -> tuple[Floats, Floats]:
        """Return how much of each of j rigid motions a change of the points holds, (r dim, j).

        Also return how each of those motions changes the variables `poses` (k, 4): (k, 4, j).
        """
        dim = self.indices.shape[1]
        centre = np.average(values[self.indices], 0, self.weights)
        modes = self._modes(values[self.indices] - centre).reshape(self.indices.size, -1)
        weighted = modes * np.repeat(self.weights, dim)[:, None]
        moves = np.zeros((len(poses), 4, modes.shape[1]))
        moves[:, :dim] = self._modes(values[poses[:, :dim]] - centre)
        moves[:, 3, dim] = poses[:, 3] != ZERO  # the first turn is the one about z
        return weighted @ np.linalg.pinv(modes.T @ weighted, 1e-9), moves

    def _modes(self, points: Floats) -> Floats:
        return rigid_modes(points)[..., : points.shape[1] + 1 if self.upright else None]


def gauges(nodes: Nodes, keyframes: Keyframes, estimated: Ints, *, newest: bool) -> list[Gauge]:
    """Return the gauge of each frame that has no fixed node.

    `estimated` gives each variable's place among the unknowns. Where bodies hold a frame, it is
    with their `newest` keyframes, or else with their oldest if odometry carries the frame.
    """
    dim = nodes.dim
    found = []
    placed = np.flatnonzero(keyframes.states >= State.TRACKED)
    mapped = (nodes.state == State.MAPPED) & (estimated[nodes.state_indices[:, 0]] >= 0)
    for frame in np.unique(np.r_[keyframes.frames[placed], nodes.frames[mapped]]).tolist():
        if frame == 0 and nodes.fixed.any():
            continue
        beacons = np.flatnonzero(mapped & (nodes.frames == frame))
        rows = placed[keyframes.frames[placed] == frame]
        upright = bool((keyframes.states[rows] >= State.ORIENTED).any())
        indices, hosts = nodes.state_indices[beacons, :dim], beacons
        if not (by_beacons := len(beacons) >= (2 if upright else dim)):
            ends = _ends(nodes, keyframes, rows, newest)
            ends = ends if len(ends) + len(beacons) > 1 else rows
            indices = np.concatenate([indices, keyframes.variables[ends, :dim]])
            hosts = np.concatenate([hosts, keyframes.hosts[ends]])
        variances = np.nan_to_num(nodes.sigmas[hosts]) ** 2
        weights = 1 / (variances + 4 * np.median(variances) + 1e-12)
        found.append(Gauge(frame, indices, weights / weights.sum(), upright, by_beacons))
    return found


def _ends(nodes: Nodes, keyframes: Keyframes, rows: Ints, newest: bool) -> Ints:
    """Return one of these rows for each body, but for those that have lost touch with the rest."""
    linked = nodes.last_ranged[keyframes.hosts[rows]]
    rows = rows[linked >= linked.max(initial=-np.inf) - _OUT_OF_TOUCH]
    rows = rows[::-1] if newest or State.DRIVEN not in keyframes.states[rows] else rows
    return rows[np.unique(keyframes.hosts[rows], return_index=True)[1]]
