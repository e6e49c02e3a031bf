"""Smoothing a whole log: track it once, optimize all keyframes together, and interpolate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.network import Floats, Ints, Status
from ...estimation.problem import MarginalPrior, residuals_of
from ...estimation.rotations import rotate_z, wrap_angle
from ..estimate import Estimate
from ..initialization.pose_search import HEADING_SIGMA
from ..inputs.measurements import BIN
from ..models.keyframes import Keyframes, odometry_between
from ..nodes import Nodes, State
from ..pipeline import Pipeline
from ..smoothing.gauge import gauges
from ..smoothing.smoother import SmootherResult
from ..smoothing.uncertainty import (
    LARGEST_NIS,
    NIS_READINGS,
    inflation,
    position_sigmas,
    total_covariances,
)
from ..smoothing.window import Window
from ..tracker import Tracker
from .tracks import Rows, Tracks

UPDATE_RATE = 10.0
"""The most updates a second."""

_FEW_TAGS = 30  # for more, an update at every tick is too slow
_UNSEEN_SPEED = 0.7  # m/s at which sigma grows beyond the end of a path
_PASSES = 2  # the second uses the noise and the priors that the first has learned


class OfflineTracker(Tracker):
    """A tracker that keeps its past. Update it at `UPDATE_RATE`, whenever that is `needed`."""

    _offline = True

    def __init__(self, rate: float, **options: Any) -> None:
        """`rate` is the number of rows for each node in a second."""
        self._rate = rate
        self._finished = list[Rows]()
        self._recorded: list[tuple[Rows, Ints, Floats]] = []
        super().__init__(**options)

    def needed(self, now: float) -> bool:
        """Whether to update at this time.

        A few tags need every update, since only then does the start of NLOS stand out from their
        motion. Other bodies need one for each bin, and every second one if odometry carries them.
        """
        nodes = self._run.nodes
        tick = round(now * UPDATE_RATE)
        if 0 < np.count_nonzero(nodes.state == State.TRACKED) <= _FEW_TAGS:
            return True
        driven = (nodes.state == State.DRIVEN)[nodes.mobile]
        return tick % round(UPDATE_RATE * BIN * (2 if len(driven) and driven.all() else 1)) == 0

    def update(self, now: float) -> Estimate:
        """Bring the estimate up to this time, and note the rows that are due since the last."""
        last = self._run.window.now
        start = last if 0 < now - last < 3 * BIN else now - (BIN if last > -np.inf else 1e-3)
        estimate = super().update(now)
        run = self._run
        # A keyframe starts with the sigma of the last update, which here can be a whole bin old.
        keyframes = run.window.keyframes
        newest = (keyframes.times == now) & (keyframes.states >= State.TRACKED)
        keyframes.sigmas[newest] = run.nodes.sigmas[keyframes.hosts[newest]]
        first, final = (math.floor(time * self._rate + 1e-6) for time in (start, now))
        rows = Rows.of(estimate)
        times = np.arange(first + 1, final + 1) / self._rate
        slots = run.nodes.find(rows.ids)
        odometry = run.poses.odometry_at(times)[:, slots].reshape(-1, 6)
        rows = rows[np.tile(np.arange(len(rows)), len(times))]
        rows.times = np.repeat(times, len(slots))
        self._recorded.append((rows, np.tile(slots, len(times)), odometry))
        return estimate

    def smoothed(self) -> Tracks:
        """Return the rows of the whole run."""
        self._finish_run()
        end = super().update(self._run.window.now)
        rows = self._finished[0].joined(*self._finished[1:])
        return Tracks.of(rows, end, self.survey(), self.events())

    def _begin(self, *, keep_odometry: bool = False) -> None:
        self._finish_run()
        super()._begin(keep_odometry=keep_odometry)

    def _finish_run(self) -> None:
        if self._recorded:
            (first, *rest), slots, odometry = zip(*self._recorded)
            rows = first.joined(*rest)
            self._recorded = []
            _smooth(self._run, rows, np.concatenate(slots), np.concatenate(odometry))
            self._finished.append(rows)


def _smooth(run: Pipeline, rows: Rows, slots: Ints, odometry: Floats) -> None:
    """Replace the live `rows` (k,) of the hosts `slots`, given their odometry (k, 6)."""
    window, nodes = run.window, run.nodes
    keyframes = window.keyframes.joined(*window.past or [])
    keyframes = keyframes[np.argsort(keyframes.times, kind="stable")]
    measurements = window.tail.joined(*window.past_bins)
    solved = None
    for _ in range(_PASSES if len(keyframes) else 0):
        solved = run.smoother.solve(keyframes, measurements, MarginalPrior.empty(), rough=False)
        for frame, motion in solved.motions.items() if solved else ():
            window.move(frame, motion, frame)
    # A live row of a moving node is not of its own instant, so only a smoothed one can be `ok`.
    rows.status[(rows.moving > 0) & (rows.status == Status.OK)] = Status.AMBIGUOUS
    if solved is not None:
        own, of_map, _ = run.smoother.covariances(solved, keyframes, keyframes)
        own = own * inflation(keyframes.states, _mean_nis(window, solved, keyframes))
        noise = window.ranges.noise
        covariances = total_covariances(nodes.dim, noise, keyframes.states, own, of_map, sides=2)
        sigmas = position_sigmas(covariances, nodes.dim)
        headed = covariances[:, 3, 3] < HEADING_SIGMA**2
        # Where bodies hold the frame, sigma is relative to the bodies of the same instant.
        for gauge in gauges(nodes, keyframes, solved.fit.problem.places, newest=True):
            if not gauge.by_beacons:
                inside = np.flatnonzero(keyframes.frames == gauge.frame)
                sigmas[inside] = np.fmin(sigmas[inside], keyframes.sigmas[inside])
                headed[inside] = True
        _write_bodies(run, rows, slots, odometry, keyframes, sigmas, headed)
        run.refresh_report()
    _write_still(run, rows, slots)


def _mean_nis(window: Window, solved: SmootherResult, keyframes: Keyframes) -> Floats:
    """Return the mean normalized squared residual (k,) of each keyframe and its two neighbours."""
    fit = solved.fit
    count = len(solved.rows)
    sigmas = np.concatenate([factor.sigmas for factor in fit.problem.factors])[:count]
    squares = np.minimum((residuals_of(fit.evaluation)[:count] / sigmas) ** 2, LARGEST_NIS)
    found = window.ranges.attach(solved.rows, keyframes).keyframes
    rows, ends = np.nonzero(found[:, :2] >= 0)
    readings = solved.rows.counts[rows]
    parts = readings * squares[rows], readings
    own = np.array([np.bincount(found[rows, ends], part, len(keyframes)) for part in parts])
    totals = own.copy()
    before, after = keyframes.steps()
    totals[:, before] += own[:, after]
    totals[:, after] += own[:, before]
    return (totals[0] + NIS_READINGS) / (totals[1] + NIS_READINGS)


def _write_bodies(
    run: Pipeline,
    rows: Rows,
    slots: Ints,
    odometry: Floats,
    keyframes: Keyframes,
    sigmas: Floats,
    headed: Floats,
) -> None:
    """Write the smoothed poses into the `rows` (k,) of moving hosts `slots`, in place.

    `odometry` is (k, 6). `sigmas` in metres and `headed`, whether the yaw is known, are given for
    each of the `keyframes`.
    """
    nodes = run.nodes
    nearest = keyframes.nearest(slots, rows.times)
    driven = keyframes.states[nearest] == State.DRIVEN
    at = np.flatnonzero((nearest >= 0) & ~(driven & np.isnan(odometry[:, 0])))
    nearest, hosts = nearest[at], slots[at]
    poses, beyond = _interpolated(nodes, keyframes, nearest, rows.times[at], odometry[at, :4])
    radii = nodes.antenna_radii[hosts] * (keyframes.states[nearest] == State.TRACKED)
    variances = sigmas[nearest] ** 2 + radii**2 + (_UNSEEN_SPEED * beyond) ** 2
    spreads = np.sqrt(variances + run.classifier.mirror_variances(hosts, poses[:, 2]))
    good = (spreads <= run.classifier.sigma_limits(hosts)) & ~run.classifier.unsettled(hosts)
    frames = keyframes.frames[nearest]
    posed = good & (frames == 0) & (keyframes.states[nearest] >= State.ORIENTED) & headed[nearest]
    arms = rotate_z(nodes.arms[hosts], poses[:, 3])
    arms[keyframes.states[nearest] < State.ORIENTED, :2] = 0
    bases = poses[:, :3] * (1, 1, nodes.dim == 3)
    rows.positions[at] = np.where(posed[:, None], bases, poses[:, :3] + arms)
    angles = np.column_stack([np.nan_to_num(odometry[at, 4:]), wrap_angle(poses[:, 3])])
    rows.angles[at] = np.where(posed[:, None], angles, np.nan)
    rows.sigmas[at] = spreads
    rows.status[at] = np.where(good, Status.OK, Status.AMBIGUOUS)
    rows.frames[at] = np.unique(np.append(frames, 0), return_inverse=True)[1][:-1]
    rows.moving[at] = True


def _write_still(run: Pipeline, rows: Rows, slots: Ints) -> None:
    """Give each still node its final position, in all rows since it came to where it is."""
    final = Rows.of(run.present())
    nodes = run.nodes
    which = np.full(len(nodes), -1)
    which[nodes.find(final.ids)] = np.where(final.moving, -1, np.arange(len(final)))
    at = np.flatnonzero(
        (which[slots] >= 0) & (rows.times >= np.maximum(nodes.valid_since, nodes.last_moved)[slots])
    )
    times = rows.times[at]
    rows[at] = final[which[slots[at]]]
    rows.times[at] = times


def _interpolated(
    nodes: Nodes, keyframes: Keyframes, nearest: Ints, times: Floats, odometry: Floats
) -> tuple[Floats, Floats]:
    """Return the poses (k, 4) between each `nearest` keyframe and its neighbour on the other side.

    With odometry, the poses that follow from the two are blended. Otherwise the path is the cubic
    Hermite curve, which is the mean under the constant-velocity prior. Also return the seconds
    (k,) by which each time lies beyond the end of its path.
    """
    before, after = keyframes.steps()
    following, preceding = np.arange(len(keyframes)), np.arange(len(keyframes))
    following[before] = after
    preceding[after] = before
    lags = (times - keyframes.times[nearest])[:, None]
    other = np.where(lags[:, 0] > 0, following[nearest], preceding[nearest])
    spans = (keyframes.times[other] - keyframes.times[nearest])[:, None]
    shares = lags / np.where(spans != 0, spans, np.inf)
    states = nodes.values[keyframes.indices(nodes)]
    near, far = states[nearest], states[other]
    poses = near[:, :4] + shares**2 * (3 - 2 * shares) * (far - near)[:, :4]
    poses += lags * (1 - shares) * ((1 - shares) * near[:, 4:] - shares * far[:, 4:])
    driven = np.flatnonzero(keyframes.states[nearest] == State.DRIVEN)
    moved = []
    for rows in (nearest[driven], other[driven]):
        steps = odometry_between(keyframes.odometry[rows], odometry[driven])
        if nodes.dim == 2:
            steps[:, 2] = 0
        moved.append(states[rows, :4] + rotate_z(steps, states[rows, 3]))
    poses[driven] = moved[0] + shares[driven] * (moved[1] - moved[0])
    return poses, np.where(other == nearest, abs(lags[:, 0]), 0)
