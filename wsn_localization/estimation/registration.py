"""The pose of a rigid body from ranges to known points, with no starting guess.

The body may be a robot's path by odometry, its antennas at one instant, or a whole local map.
With no lever arms this is multilateration. Gauss-Newton runs from many starts at once, and a
likelihood-ratio test compares the best minimum with the best one that lies elsewhere.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..core.geometry import directions, norms
from ..core.network import Bools, Floats, Ints
from ..core.readings import MAD_TO_SIGMA
from .hypothesis import DECISIVE, chi_square_gate
from .losses import Cauchy, NlosMixture
from .multilateration import gauss_newton_steps, information
from .rotations import rotate_z, wrap_angle

# The starts are spread so that one of them is within 30 degrees of the truth.
_BEARINGS = 12  # directions in which a point is started
_BEARINGS_WITH_YAW = 6  # the same for a pose
_YAWS = 6  # headings of a pose in each of those directions
_ELEVATIONS = (-0.5, 0.5)  # radians, in 3D
_ITERATIONS = 10  # with a loss that converges from far off
_FINAL_ITERATIONS = 3  # with the NLOS mixture, after those
_SAMPLES_PER_START = 4  # minimal samples of RANSAC
_SPARE_LINKS = 4  # with more links than unknowns and these, a robust loss finds an NLOS one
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
    links: Ints
    """(m,) a label that is the same for the ranges between the same radios."""


@dataclass(frozen=True)
class ErrorModel:
    """What is known of the ranges' errors, apart from their sigmas."""

    loss: NlosMixture = field(default_factory=NlosMixture)
    noise_factor: float = 3.0
    """By how much the true sigmas may well be larger: one standard deviation of their prior."""
    fault_weight: float = 1.0
    """How many times an error counts that lasts through all the rows of a link."""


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
    model: ErrorModel | None = None,
) -> Fix:
    """Find the pose. `free` (4,) says which of x, y, z and yaw are unknown.

    A z that is not free is `height`, and a free one lies within `heights`. Under each fault
    hypothesis the sigmas are widened to the size of its best residuals.
    """
    starts = _starts(observations, free, height)
    unknowns = int(free.sum())
    faults = _fault_hypotheses(observations.links, unknowns)
    count = len(observations.ranges)
    poses = np.tile(starts, (len(faults), 1))
    biased = np.repeat(faults, len(starts), axis=0)
    search = _Search(observations, free, heights, poses, biased)
    for _ in range(_ITERATIONS):
        # Each start scales its loss by its own residuals, which shrink as it converges.
        sigmas = observations.sigmas * np.maximum(search.spreads(), 1)[:, None]
        search.step(Cauchy().weights(search.residuals, sigmas) / sigmas**2)
    redundancies = np.maximum(count - unknowns - faults.any(axis=1), 0.5) / count
    ratios = search.spreads().reshape(len(faults), -1).min(axis=1) / np.sqrt(redundancies)
    ratios = np.repeat(np.maximum(ratios, 1), len(starts))
    return search.best_fix(model or ErrorModel(), ratios)


def register_by_consensus(observations: BodyRanges, free: Bools, height: float) -> Fix:
    """As `register`, but most of the ranges may be outliers, and the sigmas are not widened.

    Each start first fits a random minimal sample, as in RANSAC.
    """
    poses = np.tile(_starts(observations, free, height), (_SAMPLES_PER_START, 1))
    shape = len(poses), len(observations.ranges)
    search = _Search(observations, free, (-np.inf, np.inf), poses, np.zeros(shape, bool))
    ranks = np.random.default_rng(0).random(shape).argsort(axis=1)
    for _ in range(_ITERATIONS):
        search.step((ranks < free.sum()) / observations.sigmas**2)
    return search.best_fix(ErrorModel(), np.ones(len(poses)))


def _fault_hypotheses(links: Ints, unknowns: int) -> Bools:
    """Return the rows (h, m) that share an unknown bias: none, and among few links each link's.

    Among few, one NLOS link can pull every start to a wrong place that then seems to have no rival.
    This is the solution separation of receiver autonomous integrity monitoring (RAIM).
    """
    each = np.unique(links)
    none = np.zeros((1, len(links)), bool)
    few = 1 < len(each) <= unknowns + _SPARE_LINKS and len(links) > unknowns
    return np.vstack([none, links == each[:, None]]) if few else none


class _Search:
    """Gauss-Newton on the poses (s, 4) of all starts, with their residuals and Jacobians.

    The bias of each start's `biased` rows (s, m) is projected out of both.
    """

    def __init__(
        self,
        observations: BodyRanges,
        free: Bools,
        heights: tuple[float, float],
        poses: Floats,
        biased: Bools,
    ) -> None:
        self._observations = observations
        self._free = free
        self._heights = heights
        self._biased = biased
        self._shares = biased / np.maximum(biased.sum(axis=1), 1)[:, None]
        self._longest_step = np.median(abs(observations.ranges)) / 2 + 1
        self._move_to(poses)

    def step(self, weights: Floats) -> None:
        """Take one step with these weights (s, m), shortened to a trust region."""
        steps = gauss_newton_steps(self.residuals, self._jacobian, weights, _RIDGE)
        excess = norms(steps[:, :3]) / self._longest_step, abs(steps[:, 3]) / _LONGEST_TURN
        self._move_to(self._poses + steps / np.maximum(np.maximum(*excess), 1)[:, None])

    def spreads(self) -> Floats:
        """Return the size (s,) of each start's residuals in sigmas, from their upper median."""
        scores = abs(self.residuals) / self._observations.sigmas
        middle = scores.shape[1] // 2
        return MAD_TO_SIGMA * np.partition(scores, middle, axis=1)[:, middle]

    def best_fix(self, model: ErrorModel, ratios: Floats) -> Fix:
        """Refine each start under the mixture, with sigmas that are `ratios` (s,) times as large.

        Return the start of the lowest cost, and its margin over the best outside its gate.
        """
        loss = model.loss
        sigmas = ratios[:, None] * self._observations.sigmas
        for _ in range(_FINAL_ITERATIONS):
            self.step(loss.weights(self._excess(self.residuals), sigmas) / sigmas**2)
        poses = self._poses
        excess = self._excess(self.residuals)
        biases = self._excess(self._biases)
        faults = self._shares * (
            loss.costs(biases, sigmas) - loss.costs(np.zeros_like(biases), sigmas)
        )
        costs = (loss.costs(excess, sigmas) + model.fault_weight * faults).sum(axis=1)
        # The noise has a log-normal prior, and the second term is its Occam factor.
        logs = np.log(ratios)
        totals = costs + model.fault_weight * (logs / np.log(model.noise_factor)) ** 2
        totals -= 2 * self._free.sum() * logs
        best = int(totals.argmin())
        weights = loss.weights(excess[best], sigmas[best]) / sigmas[best] ** 2
        precision = information(self._jacobian[best], weights, _RIDGE)
        elsewhere = _outside_gate(
            poses, poses[best], precision, np.minimum(ratios / ratios[best], 1)
        )
        margins = np.where(elsewhere, totals - totals[best], np.inf)
        return Fix(
            pose=poses[best],
            covariance=np.linalg.inv(precision) * np.outer(self._free, self._free),
            cost=float(costs[best]),
            margin=float(margins.min()),
            runner_up=poses[margins.argmin() if elsewhere.any() else best],
            noise_ratio=float(ratios[best]),
            inliers=loss.weights(self._excess(self.residuals + self._biases)[best], sigmas[best])
            > 0.5,
        )

    def _excess(self, residuals: Floats) -> Floats:
        """Return these residuals (s, m), unsigned for a TDoA, which NLOS moves either way."""
        return np.where(np.isnan(self._observations.references[:, 0]), residuals, abs(residuals))

    def _move_to(self, poses: Floats) -> None:
        if self._free[2]:
            poses[:, 2] = np.clip(poses[:, 2], *self._heights)
        residuals, jacobian = _linearize(self._observations, poses, self._free)
        self._biases = self._biased * (self._shares * residuals).sum(axis=1, keepdims=True)
        self._poses = poses
        self.residuals = residuals - self._biases
        self._jacobian = jacobian - self._biased[..., None] * (self._shares[:, None] @ jacobian)


def _outside_gate(
    poses: Floats, centre: Floats, precision: Floats, scales: Floats | float = 1.0
) -> Bools:
    """Return which poses (s, 4) fail the Mahalanobis test against `centre` (4,).

    The gate is `scales` (s,) times as wide, for poses that fit with less noise.
    """
    gaps = poses - centre
    gaps[:, 3] = wrap_angle(gaps[:, 3])
    return np.einsum("si,ij,sj->s", gaps, precision, gaps) > _POSE_GATE * scales**2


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
