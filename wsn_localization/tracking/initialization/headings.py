"""The headings of all robots in a frame that may be a mirror image, from their odometry.

Each robot's recent path is laid on the ranges as one rigid piece, all robots at once, in both
mirror images. A curve fits only one of them. A straight path fits both, but drift bends it enough
for one to seem decisively better, so there is no decision until some path is clearly curved.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import sum_by
from ...core.network import Bools, Floats, Ints
from ...core.readings import MAD_TO_SIGMA
from ...estimation.covariance import covariance_of
from ...estimation.factors.prior import PriorFactor
from ...estimation.factors.range import RangeFactor
from ...estimation.factors.sites import SITE_SIZE, MovingSites
from ...estimation.hypothesis import DECISIVE, GATE
from ...estimation.losses import Cauchy
from ...estimation.optimizer import Fit, optimize
from ...estimation.problem import Problem
from ...estimation.rotations import rotate_z, wrap_angle
from ...estimation.variables import ZERO, Variables
from ..nodes import State
from ..smoothing.window import Window
from .neighbour_ranges import RangeIndex
from .pose_search import HEADING_SIGMA, is_straight

PATH_SECONDS = 8.0
"""Of each path: long enough for a curve, and short enough for odometry to be rigid."""

_LEAST_TRAVEL = GATE  # range sigmas that some robot must have moved from the middle of its path
_POSITION_SIGMA = 0.5  # metres about the tracked positions, which fixes the gauge
_FEW_ROBOTS = 30  # below this many, their common motion is large enough to spoil the first guess
_OTHER_HEADING = 0.4  # radians by which two solutions must differ to be different hypotheses
_MIRROR = np.array([1, -1, 1, -1])


@dataclass(frozen=True, eq=False)
class Headings:
    """Where the paths of k robots lie, in the frame once it is right-handed."""

    mirrored: bool
    """Whether the frame has to be mirrored in y first."""
    robots: Ints
    poses: Floats
    """(k, 4) of the middle of each path."""
    centres: Floats
    """(k, 4) that middle by odometry, with a yaw of 0."""
    covariances: Floats
    """(k, 4, 4)"""


def find_headings(window: Window, index: RangeIndex, frame: int) -> Headings | None:
    """Return the robots whose heading is known, or None while the mirror is undecided."""
    fitting = _PathFit(window, index, frame)
    if not fitting.possible:
        return None
    trials = [
        (mirrored, *fitting.solve(mirrored, drift))
        for mirrored in (False, True)
        for drift in fitting.common_motions()
    ]
    noise, sigmas = window.ranges.noise, fitting.sigmas
    spread = min(MAD_TO_SIGMA * np.median(abs(fit.evaluation[0][0] / sigmas)) for *_, fit in trials)
    costs = [
        noise.loss.costs(fit.evaluation[0][0], max(spread, 1) * sigmas).sum() for *_, fit in trials
    ]
    mirrored, poses, fit = trials[int(np.argmin(costs))]
    covariances = (
        covariance_of(fit).marginal(fitting.indices) * max(spread, 1) ** 2 / noise.discount
    )
    known = covariances[:, 3, 3] < HEADING_SIGMA**2
    if not known.any() or spread > 3:
        return None
    for (other_mirror, other, _), cost in zip(trials, costs):
        turns = abs(wrap_angle(other[known, 3] - poses[known, 3]))
        differs = other_mirror != mirrored or turns.max() > _OTHER_HEADING
        if differs and noise.discount * (cost - min(costs)) < DECISIVE:
            return None
    if mirrored:
        poses = poses * _MIRROR
        covariances = covariances * np.outer(_MIRROR, _MIRROR)
    centres = fitting.centres[known]
    return Headings(mirrored, fitting.robots[known], poses[known], centres, covariances[known])


class _PathFit:
    """The least-squares problem with one pose for each robot."""

    def __init__(self, window: Window, index: RangeIndex, frame: int) -> None:
        nodes, rows, attached = window.nodes, index.rows, index.attached
        inside = nodes.placed & (nodes.frames == frame)
        keyframes = window.keyframes
        recent = (keyframes.times > window.now - PATH_SECONDS) & np.isfinite(
            keyframes.odometry[:, 0]
        )
        recent &= (keyframes.states == State.TRACKED) & (inside & nodes.robot)[keyframes.hosts]
        path = keyframes[recent]
        self.robots, self._owners = np.unique(path.hosts, return_inverse=True)
        self._held = np.count_nonzero(inside & ~nodes.bodies) > 2
        own = nodes.mask(self.robots)[attached.hosts[:, :2]] & np.isfinite(rows.poses[:, :2, 0])
        used = attached.usable & (attached.frames[:, 0] == frame) & (rows.radios[:, 2] < 0)
        used &= (rows.times > window.now - PATH_SECONDS) & (
            own.any(1) if self._held else own.all(1)
        )
        self.possible = used.sum() > 6 * max(len(self.robots), 2)
        if not self.possible:
            return
        self.centres = self._means(path.odometry * (1, 1, 0, 0))
        driven = (path.odometry - self.centres[self._owners])[:, :2]
        self._driven = driven @ [1, 1j]
        self._tracked = nodes.values[path.indices(nodes)[:, :3]]
        self._lags = path.times - self._means(path.times)[self._owners]
        self.possible = abs(self._driven).max() > _LEAST_TRAVEL * window.ranges.noise.sigma
        self.possible &= not all(
            is_straight(driven[self._owners == robot]) for robot in range(len(self.robots))
        )
        self._variables = Variables()
        self.indices = self._variables.add(np.zeros((len(self.robots), 4)))
        self._ends = [self._end(index, np.flatnonzero(used), own[used, k], k) for k in (0, 1)]
        self._ranges = window.ranges.corrected(rows[used])
        self.sigmas = np.sqrt(window.ranges.noise.variances(rows[used]))

    def common_motions(self) -> list[complex]:
        """Return guesses at the velocity of the frame, which nothing may be holding."""
        if self._held or len(self.robots) > _FEW_ROBOTS:
            return [0j]
        speed = np.sqrt(np.mean(abs(self._driven) ** 2) / np.mean(self._lags**2))
        return [0j, *(0.7 * speed * np.exp(2j * np.pi * np.arange(3) / 3))]

    def solve(self, mirrored: bool, drift: complex) -> tuple[Floats, Fit]:
        """Return the poses (k, 4) and the fit, with the odometry as it is or mirrored."""
        middles = self._means(self._tracked)
        moved = (self._tracked - middles[self._owners])[:, :2] @ [1, 1j] + drift * self._lags
        products = moved * (self._driven if mirrored else self._driven.conj())
        values = self._variables.values
        values[self.indices[:, :3]] = middles
        values[self.indices[:, 3]] = np.arctan2(
            self._means(products.imag), self._means(products.real)
        )
        first, second = (
            MovingSites(
                indices,
                np.zeros(len(arms)),
                np.where(own[:, None] & mirrored, arms * _MIRROR[:3], arms),
                np.zeros(arms.shape),
            )
            for indices, arms, own in self._ends
        )
        ranges = RangeFactor(
            first=first,
            second=second,
            ranges=self._ranges,
            offsets=np.zeros((len(self._ranges), 0), int),
            sigmas=self.sigmas,
            loss=Cauchy(),
        )
        places = self.indices[:, :2].ravel()
        near = PriorFactor(
            indices=places, means=values[places], sigmas=np.full(len(places), _POSITION_SIGMA)
        )
        free = np.isin(np.arange(len(values)), self.indices[:, [0, 1, 3]])
        fit = optimize(Problem([ranges, near], free, ridge=0.3), values, 12, tolerance=0.05)
        return values[self.indices], fit

    def _end(
        self, index: RangeIndex, rows: Ints, own: Bools, end: int
    ) -> tuple[Ints, Floats, Bools]:
        """Return the variables (m, 9) and arms (m, 3) of one end: a fixed point unless `own`."""
        indices = np.full((len(rows), SITE_SIZE), ZERO)
        arms = index.points[rows, end]
        which = np.searchsorted(self.robots, index.attached.hosts[rows[own], end])
        poses = index.rows.poses[rows[own], end]
        indices[own, :4] = self.indices[which]
        arms[own] = rotate_z(index.rows.arms[rows[own], end], poses[:, 3])
        arms[own, :2] += (poses - self.centres[which])[:, :2]
        return indices, arms, own

    def _means(self, values: Floats) -> Floats:
        sums = sum_by(self._owners, values, len(self.robots))
        return (sums.T / np.bincount(self._owners)).T
