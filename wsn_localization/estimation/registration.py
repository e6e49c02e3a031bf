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
from .hypothesis import DECISIVE, chi_square_gate
from .losses import Cauchy, NlosMixture
from .multilateration import gauss_newton_steps, information
from .rotations import rotate_z, wrap_angle

_BEARINGS, _BEARINGS_WITH_YAW, _YAWS = 12, 6, 6  # starts: each is within 30 degrees of the truth
_ELEVATIONS = (-0.5, 0.5)  # radians, in 3D
_ITERATIONS, _FINAL_ITERATIONS = 10, 3  # with a loss that converges from far off, then the mixture
_SAMPLES_PER_START = 4  # minimal samples of RANSAC
_LONGEST_TURN = 0.7  # radians in one step, past which the linearization does not hold
_POSE_GATE = chi_square_gate(4)  # two poses that are further apart are different hypotheses
_UNKNOWN_LENGTH, _UNKNOWN_YAW = 100.0, np.pi  # sigmas of what no range determines
_RIDGE = np.array([_UNKNOWN_LENGTH] * 3 + [_UNKNOWN_YAW]) ** -2


@dataclass(frozen=True, eq=False)
class BodyRanges:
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
    """(4,) x, y and z in metres, and yaw in radians."""
    covariance: Floats
    """(4, 4)"""
    cost: float
    """-2 log(likelihood)"""
    margin: float
    """By how much its cost is lower than that of the best other hypothesis; inf with none."""
    runner_up: Floats
    """The pose (4,) of that other hypothesis."""
    noise_ratio: float
    """How many times as large as their sigmas the residuals are; at least 1."""
    inliers: Bools
    """(m,) whether each range more likely than not has line of sight."""

    @property
    def sigma(self) -> float:
        """The root-mean-square error of the position."""
        return float(np.sqrt(np.trace(self.covariance[:3, :3])))

    @property
    def unambiguous(self) -> bool:
        """Whether no other hypothesis comes close."""
        return self.margin > DECISIVE

    def agrees_with(self, pose: Floats) -> bool:
        """Whether another pose (4,) is the same hypothesis."""
        return not _outside_gate(pose[None], self.pose, np.linalg.pinv(self.covariance))[0]


def register(
    observations: BodyRanges,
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
    loss, poses = loss or NlosMixture(), _starts(observations, free, height)
    if consensus:
        poses = np.tile(poses, (_SAMPLES_PER_START, 1))
    search, count = _Search(observations, free, heights, poses), len(observations.ranges)
    ratio = 1.0
    if consensus:
        ranks = np.random.default_rng(0).random((len(poses), count)).argsort(axis=1)
        for _ in range(_ITERATIONS):
            search.step((ranks < free.sum()) / observations.sigmas**2)
    else:
        for _ in range(_ITERATIONS):
            # Each start scales its loss by its own residuals, which shrink as it converges.
            sigmas = observations.sigmas * np.maximum(search.spreads(), 1)[:, None]
            search.step(Cauchy().weights(search.residuals, sigmas) / sigmas**2)
        redundancy = max(count - free.sum(), 0.5) / count
        ratio = max(float(search.spreads().min() / np.sqrt(redundancy)), 1.0)
    sigmas = ratio * observations.sigmas
    for _ in range(_FINAL_ITERATIONS):
        search.step(loss.weights(search.excess(), sigmas) / sigmas**2)
    return _best_fix(search, loss, sigmas, ratio)


class _Search:
    """Gauss-Newton on the poses (s, 4) of all starts, with their residuals and Jacobians."""

    def __init__(
        self, observations: BodyRanges, free: Bools, heights: tuple[float, float], poses: Floats
    ) -> None:
        self._observations, self.free, self._heights = observations, free, heights
        self._longest_step = np.median(abs(observations.ranges)) / 2 + 1
        self._move_to(poses)

    def step(self, weights: Floats) -> None:
        """Take one step with these weights (s, m), shortened to a trust region."""
        steps = gauss_newton_steps(self.residuals, self.jacobian, weights, _RIDGE)
        excess = norms(steps[:, :3]) / self._longest_step, abs(steps[:, 3]) / _LONGEST_TURN
        self._move_to(self.poses + steps / np.maximum(np.maximum(*excess), 1)[:, None])

    def spreads(self) -> Floats:
        """Return the size (s,) of each start's residuals in sigmas, from their upper median."""
        scores = abs(self.residuals) / self._observations.sigmas
        middle = scores.shape[1] // 2
        return MAD_TO_SIGMA * np.partition(scores, middle, axis=1)[:, middle]

    def excess(self) -> Floats:
        """Return the residuals (s, m), unsigned for a TDoA, which NLOS moves either way."""
        ranged = np.isnan(self._observations.references[:, 0])
        return np.where(ranged, self.residuals, abs(self.residuals))

    def _move_to(self, poses: Floats) -> None:
        if self.free[2]:
            poses[:, 2] = np.clip(poses[:, 2], *self._heights)
        self.poses = poses
        self.residuals, self.jacobian = _linearize(self._observations, poses, self.free)


def _best_fix(search: _Search, loss: NlosMixture, sigmas: Floats, ratio: float) -> Fix:
    """Return the start of the lowest cost, and its margin over the best outside its gate."""
    poses, excess, free = search.poses, search.excess(), search.free
    costs = loss.costs(excess, sigmas).sum(axis=1)
    best = int(costs.argmin())
    los = loss.weights(excess[best], sigmas)
    precision = information(search.jacobian[best], los / sigmas**2, _RIDGE)
    elsewhere = _outside_gate(poses, poses[best], precision)
    margins = np.where(elsewhere, costs - costs[best], np.inf)
    return Fix(
        pose=poses[best],
        covariance=np.linalg.inv(precision) * np.outer(free, free),
        cost=float(costs[best]),
        margin=float(margins.min()),
        runner_up=poses[margins.argmin() if elsewhere.any() else best],
        noise_ratio=ratio,
        inliers=los > 0.5,
    )


def _outside_gate(poses: Floats, centre: Floats, precision: Floats) -> Bools:
    """Return which poses (s, 4) fail the Mahalanobis test against `centre` (4,)."""
    gaps = poses - centre
    gaps[:, 3] = wrap_angle(gaps[:, 3])
    return np.einsum("si,ij,sj->s", gaps, precision, gaps) > _POSE_GATE


def _starts(observations: BodyRanges, free: Bools, height: float) -> Floats:
    """Return poses (s, 4) all around one known point, each of which fits the range to it."""
    row = np.argsort(observations.ranges)[len(observations.ranges) // 4]
    centre, radius = observations.points[row], observations.ranges[row]
    if np.isfinite(observations.references[row, 0]):
        centre = observations.points.mean(axis=0)
        radius = norms(observations.points - centre).mean() / 2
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
    poses = np.column_stack([centre + radius * units - rotate_z(observations.arms[row], yaw), yaw])
    if not free[2]:
        poses[:, 2] = height
    return poses


def _linearize(observations: BodyRanges, poses: Floats, free: Bools) -> tuple[Floats, Floats]:
    """Return the residuals (s, m) and the Jacobians (s, m, 4) of s poses."""
    arms = rotate_z(observations.arms, poses[:, 3:])
    antennas = poses[:, None, :3] + arms
    units, lengths = directions(antennas - observations.points)
    if (differences := np.isfinite(observations.references[:, 0])).any():
        back, nearer = directions(antennas[:, differences] - observations.references[differences])
        units[:, differences] -= back
        lengths[:, differences] -= nearer
    by_yaw = units[..., 1] * arms[..., 0] - units[..., 0] * arms[..., 1]
    return observations.ranges - lengths, np.concatenate([units, by_yaw[..., None]], axis=2) * free
