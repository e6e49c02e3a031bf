"""The pose of a rigid body from ranges to known points, with no starting guess.

The body may be a robot's path by odometry, its antennas at one instant, or a whole local map.
With no lever arms this is multilateration. Gauss-Newton runs from many starts at once, and a
likelihood-ratio test compares the best minimum with the best one that lies elsewhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.geometry import directions, norms
from ..core.network import Bools, Floats
from ..core.readings import MAD_TO_SIGMA
from .factors.sites import turned
from .hypothesis import DECISIVE, chi_square_gate
from .losses import Cauchy, NlosMixture
from .multilateration import gauss_newton_steps, information

_BEARINGS, _BEARINGS_WITH_YAW, _YAWS = 12, 6, 6  # starts: each is within 30 degrees of the truth
_ELEVATIONS = (-0.5, 0.5)  # radians, in 3D
_ITERATIONS, _FINAL_ITERATIONS = 10, 3
_SAMPLES_PER_START = 4
_POSE_GATE = chi_square_gate(4)  # two poses that are further apart are different hypotheses
_UNKNOWN_LENGTH, _UNKNOWN_YAW = 100.0, np.pi  # sigmas of what no range determines


@dataclass(frozen=True, eq=False)
class Observations:
    """m ranges in metres, each from a point on the body to a known point."""

    arms: Floats
    """(m, 3) in the body's level axes."""
    points: Floats
    """(m, 3)"""
    ranges: Floats
    sigmas: Floats
    references: Floats
    """(m, 3) for a TDoA, the point whose distance is subtracted; otherwise NaN."""


@dataclass(frozen=True, eq=False)
class Fix:
    """The best pose, and how clearly it is the best."""

    pose: Floats
    """x, y, z and yaw."""
    covariance: Floats
    """(4, 4)"""
    cost: float
    lead: float
    """By how much its cost is lower than that of the best other hypothesis; inf with none."""
    rival: Floats
    """That other hypothesis."""
    noise_ratio: float
    """How many times as large as their sigmas the residuals are; at least 1."""
    inliers: Bools

    @property
    def sigma(self) -> float:
        """The root-mean-square error of the position."""
        return float(np.sqrt(np.trace(self.covariance[:3, :3])))

    @property
    def unambiguous(self) -> bool:
        """Whether no other hypothesis comes close."""
        return self.lead > DECISIVE

    def agrees_with(self, pose: Floats) -> bool:
        """Whether another pose (4,) is the same hypothesis."""
        return not _outside_gate(pose[None], self.pose, np.linalg.pinv(self.covariance))[0]


def register(
    seen: Observations,
    free: Bools,
    height: float = 0.0,
    heights: tuple[float, float] = (-np.inf, np.inf),
    loss: NlosMixture | None = None,
    *,
    consensus: bool = False,
) -> Fix:
    """Find the pose. `free` (4,) says which of x, y, z and yaw are unknown.

    A z that is not free is `height`, and a free one lies within `heights`. The sigmas are widened
    to the size of the best residuals. With `consensus` they are not, and each start first fits a
    random minimal sample, as in RANSAC, so that most of the ranges may be outliers.
    """
    loss, poses = loss or NlosMixture(), _starts(seen, free, height)
    if consensus:
        poses = np.tile(poses, (_SAMPLES_PER_START, 1))
        ranks = np.random.default_rng(0).random((len(poses), len(seen.ranges))).argsort(axis=1)
    ridge = np.array([_UNKNOWN_LENGTH] * 3 + [_UNKNOWN_YAW]) ** -2
    spare = max(len(seen.ranges) - free.sum(), 0.5) / len(seen.ranges)
    longest, ratio = np.median(abs(seen.ranges)) / 2 + 1, 1.0
    for iteration in range(_ITERATIONS + _FINAL_ITERATIONS + 1):
        if free[2]:
            poses[:, 2] = np.clip(poses[:, 2], *heights)
        residuals, jacobian = _linearize(seen, poses, free)
        spreads = MAD_TO_SIGMA * _medians(abs(residuals) / seen.sigmas)
        if consensus and iteration < _ITERATIONS:
            weights = (ranks < free.sum()) / seen.sigmas**2
        elif iteration < _ITERATIONS:
            # Each start judges its residuals by their own size, which shrinks as it converges.
            sigmas = seen.sigmas * np.maximum(spreads, 1)[:, None]
            weights = Cauchy().weights(residuals, sigmas) / sigmas**2
        else:
            if iteration == _ITERATIONS and not consensus:
                ratio = max(float(spreads.min() / np.sqrt(spare)), 1.0)
            sigmas = ratio * seen.sigmas
            excess = np.where(np.isnan(seen.references[:, 0]), residuals, abs(residuals))
            weights = loss.weights(excess, sigmas) / sigmas**2
        if iteration < _ITERATIONS + _FINAL_ITERATIONS:
            steps = gauss_newton_steps(residuals, jacobian, weights, ridge)
            overshoot = np.maximum(norms(steps[:, :3]) / longest, abs(steps[:, 3]) / 0.7)
            poses += steps / np.maximum(overshoot, 1)[:, None]
    costs = loss.costs(excess, sigmas).sum(axis=1)
    best = int(costs.argmin())
    precision = information(jacobian[best], weights[best], ridge)
    elsewhere = _outside_gate(poses, poses[best], precision)
    leads = np.where(elsewhere, costs - costs[best], np.inf)
    return Fix(
        pose=poses[best],
        covariance=np.linalg.inv(precision) * np.outer(free, free),
        cost=float(costs[best]),
        lead=float(leads.min()),
        rival=poses[leads.argmin() if elsewhere.any() else best],
        noise_ratio=ratio,
        inliers=loss.weights(excess[best], sigmas) > 0.5,
    )


def _outside_gate(poses: Floats, centre: Floats, precision: Floats) -> Bools:
    """Return which poses (s, 4) fail the Mahalanobis test against `centre` (4,)."""
    gaps = poses - centre
    gaps[:, 3] = np.angle(np.exp(1j * gaps[:, 3]))
    return np.einsum("si,ij,sj->s", gaps, precision, gaps) > _POSE_GATE


def _starts(seen: Observations, free: Bools, height: float) -> Floats:
    """Return poses (s, 4) all around one known point, each of which fits the range to it."""
    row = np.argsort(seen.ranges)[len(seen.ranges) // 4]
    centre, radius = seen.points[row], seen.ranges[row]
    if np.isfinite(seen.references[row, 0]):
        centre = seen.points.mean(axis=0)
        radius = norms(seen.points - centre).mean() / 2
    bearings, yaws = (_BEARINGS_WITH_YAW, _YAWS) if free[3] else (_BEARINGS, 1)
    bearing, yaw, elevation = np.reshape(
        np.meshgrid(
            (np.arange(bearings) + 0.3) * 2 * np.pi / bearings,
            np.arange(yaws) * 2 * np.pi / yaws,
            _ELEVATIONS if free[2] else [0.0],
        ),
        (3, -1),
    )
    level = np.cos(elevation)
    units = np.column_stack([level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation)])
    poses = np.column_stack([centre + radius * units - turned(seen.arms[row], yaw), yaw])
    if not free[2]:
        poses[:, 2] = height
    return poses


def _linearize(seen: Observations, poses: Floats, free: Bools) -> tuple[Floats, Floats]:
    """Return the residuals (s, m) and the Jacobians (s, m, 4) of s poses."""
    arms = turned(seen.arms, poses[:, 3:])
    antennas = poses[:, None, :3] + arms
    units, lengths = directions(antennas - seen.points)
    if (differences := np.isfinite(seen.references[:, 0])).any():
        back, nearer = directions(antennas[:, differences] - seen.references[differences])
        units[:, differences] -= back
        lengths[:, differences] -= nearer
    by_yaw = units[..., 1] * arms[..., 0] - units[..., 0] * arms[..., 1]
    return seen.ranges - lengths, np.concatenate([units, by_yaw[..., None]], axis=2) * free


def _medians(values: Floats) -> Floats:
    return np.partition(values, values.shape[1] // 2, axis=1)[:, values.shape[1] // 2]
