"""The covariance of a pose, in three parts.

The first holds if the map and the calibration are right, and is what the filter carries on. The
second is what their errors add, and NLOS that the geometry cannot expose; see `reliability`. The
third is the part of the correlated range errors that depends on the place, such as an antenna's
pattern, which no amount of averaging removes. Among walls it includes the steps in the ranges that
went unnoticed.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Floats, Ints
from ...estimation.covariance import Covariance
from ...estimation.hypothesis import GATE
from ..models.keyframes import PARTS, Keyframes
from ..models.range_noise import RangeNoise
from ..nodes import Nodes, State
from .gauge import Gauge

LARGEST_NIS = GATE**2
"""The most that one reading adds to a body's mean normalized innovation squared (NIS)."""
NIS_READINGS = 12.0
"""The readings over which that mean runs: about three rounds of four anchors."""

_SYSTEMATIC_SHARE = 0.5  # of the correlated error: the third part
# What unnoticed steps add to the third part, as shares of the walls' bias: for a body and a beacon
# with odometry, and for the two without. They are measured by benchmarks/tracking_rooms.py.
_WALL_SHARES = np.array([[0.25, 0.45], [0.5, 0.9]])
_LARGEST_RATE_VARIANCE = 0.1  # m²/s² of a velocity that only other bodies show


def split_covariances(
    nodes: Nodes, noise: RangeNoise, covariance: Covariance, held: list[Gauge], wanted: Keyframes
) -> tuple[Floats, Floats]:
    """Return the first part (k, 8, 8) and the second (k, 4, 4), relative to what holds a frame."""
    indices = wanted.indices(nodes)
    parts = PARTS[nodes.dim][wanted.states]
    poses = covariance.marginal(indices[:, :4])
    for gauge in held:
        if len(at := np.flatnonzero(wanted.frames == gauge.frame)):
            poses[at] = gauge.relative(nodes.values, covariance, indices[at, :4])
    own = covariance.given_border(np.where(parts, indices, 0))
    # Where only other bodies hold a body, that includes the error of the whole frame.
    loose = np.flatnonzero(np.einsum("kii->k", own[:, :4, :4] - 1.2 * poses) > 0)
    own[loose] = np.minimum(own[loose], _LARGEST_RATE_VARIANCE) * np.eye(8)
    own[loose, :4, :4] = _semidefinite(poses[loose])
    own *= parts[:, :, None] * parts[:, None]
    of_map = _semidefinite(poses - own[:, :4, :4])
    # The discount is meant for long averages, and without odometry only moments are averaged.
    own[wanted.states != State.DRIVEN] *= noise.discount
    return own, of_map


def covariances_by(
    displacements: Floats, nodes: Nodes, held: list[Gauge], wanted: Keyframes
) -> Floats:
    """Return the covariances (k, 4, 4) that l independent `displacements` (variables, l) cause."""
    poses = wanted.indices(nodes)[:, :4]
    moves = displacements[poses]
    for gauge in held:
        if len(at := np.flatnonzero(wanted.frames == gauge.frame)):
            moves[at] = gauge.relative_displacements(nodes.values, displacements, poses[at])
    return moves @ moves.transpose(0, 2, 1)


def inflation(states: Ints, nis: Floats) -> Floats:
    """Return the covariance inflation (k, 1, 1) of the first part, given each body's mean NIS (k,).

    While some ranges do not fit, others may be NLOS unnoticed, unless odometry checks them.
    """
    return np.where(states == State.DRIVEN, 1.0, np.maximum(nis, 1))[:, None, None] ** 1.5


def total_covariances(
    dim: int, noise: RangeNoise, states: Ints, own: Floats, of_map: Floats, sides: int = 1
) -> Floats:
    """Return the covariances (k, 4, 4) of x, y, z and yaw, from their first two parts.

    Errors repeat in the bins on one side of a live pose, and on two `sides` of a smoothed one.
    """
    repeated = np.where(states == State.DRIVEN, 1.0, 1 + noise.correlation)[:, None, None] ** sides
    driven, beacons = states == State.DRIVEN, states == State.MAPPED
    with_odometry = driven | (beacons & driven.any())
    walls = _WALL_SHARES[np.where(with_odometry, 0, 1), beacons.astype(int)] * noise.wall_bias
    variances = (_SYSTEMATIC_SHARE * noise.correlated) ** 2 + walls[:, None, None] ** 2
    systematic = variances / dim * np.diag(np.arange(4) < dim)
    return repeated * own[:, :4, :4] + of_map + systematic


def position_sigmas(covariances: Floats, dim: int) -> Floats:
    """Return the root-mean-square position errors (k,) in metres, from covariances (k, n, n)."""
    return np.sqrt(np.einsum("kii->k", covariances[:, :dim, :dim]))


def _semidefinite(matrices: Floats) -> Floats:
    """Return the nearest symmetric matrices (k, n, n) that have no negative eigenvalue."""
    strengths, axes = np.linalg.eigh(matrices)
    return (axes * np.maximum(strengths, 0)[:, None]) @ axes.transpose(0, 2, 1)
