"""The last seconds of each robot's odometry, as one unbroken path that can be interpolated."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...core.limits import MAX_ID_LENGTH, MAX_LIVE_NODES
from ...core.network import Floats, Ints
from ...core.odometry import Odometry
from ..diagnostics import Diagnostics
from .clocks import Clocks

_STALE = 2.0  # seconds without odometry, after which the path is broken
_OVERDUE = 0.5  # seconds without odometry, after which the pose is withheld
_SPACING = 0.04  # seconds: faster odometry is thinned
_GOOD_FORECAST = 0.2  # seconds of extrapolation, whose error is within odometry's own noise
_ACCELERATION = 0.7  # m/s² on each axis, and rad/s², with which a robot turns or brakes
_FARTHEST = 1e9  # metres or radians: a larger number is garbage
# Odometry has been reset if a pose misses its forecast by more than a distance plus a speed times
# the time since the last pose. The same holds for its yaw.
_JUMP_METRES, _JUMP_SPEED = 0.25, 4.0  # m and m/s
_JUMP_RADIANS, _JUMP_RATE = 0.4, 6.0  # rad and rad/s

_Sample = tuple[float, complex, float, float]  # time, x + i y, z and unwrapped yaw


@dataclass
class Path:
    """One robot's odometry. A reported point p lies at `turn` p + `shift`, `lift` higher."""

    row: int
    began: float
    arrived: float
    period: float = 0.0
    """The usual time between arrivals."""
    turn: complex = 1 + 0j
    shift: complex = 0j
    lift: float = 0.0
    count: int = 0
    last: _Sample = (-math.inf, 0j, 0.0, 0.0)
    before: _Sample = (-math.inf, 0j, 0.0, 0.0)

    def overdue(self, now: float) -> bool:
        """Whether poses have stopped coming, so that the forecast may be far off."""
        return now - self.arrived > max(_OVERDUE, 3.2 * self.period)

    def forecast_sigma(self, now: float) -> float:
        """Return the error in metres or radians of the pose that is extrapolated to this time."""
        age = now - self.last[0]
        step = min(self.last[0] - self.before[0], _STALE)
        return _ACCELERATION * max(age - _GOOD_FORECAST, 0.0) * (age + step) / 2

    def continue_to(
        self, time: float, point: complex, z: float, yaw: float
    ) -> tuple[_Sample, bool]:
        """Return a reported pose on the path, and whether it jumped, as after a reset."""
        base = self.turn * point + self.shift
        heading = yaw + cmath.phase(self.turn)
        if not self.count:
            return (time, base, z, heading), False
        end, expected, height, expected_yaw = self.last
        gap = time - end
        if self.count > 1:
            share = min(gap, _STALE / 2) / max(end - self.before[0], _SPACING)
            expected += share * (expected - self.before[1])
            expected_yaw += share * (expected_yaw - self.before[3])
        heading = expected_yaw + math.remainder(heading - expected_yaw, math.tau)
        miss = math.hypot(abs(base - expected), z + self.lift - height)
        twist = abs(heading - expected_yaw)
        jumped = miss > _JUMP_METRES + _JUMP_SPEED * gap or twist > _JUMP_RADIANS + _JUMP_RATE * gap
        if jumped or (point == 0 and yaw == 0 and max(miss, twist) > 0.1):
            self.turn = cmath.rect(1, expected_yaw - yaw)
            self.lift = height - z
            self.shift = expected - self.turn * point
            return (time, expected, height, expected_yaw), True
        return (time, base, z + self.lift, heading), False


class OdometryBuffer:
    """A ring buffer of poses (time, x, y, z, yaw, roll, pitch) for each robot."""

    def __init__(self, max_delay: float, diagnostics: Diagnostics) -> None:
        self.paths: dict[str, Path] = {}
        self._diagnostics = diagnostics
        self._clocks = Clocks("odometry poses", max_delay, diagnostics)
        self._depth = round((max_delay + 1.5) / _SPACING)
        self._samples = np.zeros((0, self._depth, 7))
        self._free: list[int] = []

    def add(self, odometry: Odometry, received: Floats) -> None:
        """Take in k rows of odometry that arrived at the times `received` (k,)."""
        times = self._clocks.times(odometry.ids, np.arange(len(odometry)), odometry.times, received)
        heights = np.where(np.isnan(odometry.z), 0, odometry.z)
        columns = (odometry.x, odometry.y, heights, odometry.yaw)
        poses = np.array([*columns, odometry.roll, odometry.pitch]).T
        usable = (abs(poses) < _FARTHEST).all(axis=1)
        self._diagnostics.drop("odometry pose that is not finite", np.count_nonzero(~usable))
        rows = np.flatnonzero(usable & np.isfinite(times))
        for row in rows[np.argsort(times[rows], kind="stable")].tolist():
            if path := self._path(odometry.ids[row], float(received[row])):
                self._append(odometry.ids[row], path, float(times[row]), poses[row].tolist())

    def expire(self, now: float) -> None:
        """Forget the paths that have stopped."""
        for name in [name for name, path in self.paths.items() if now - path.arrived > _STALE]:
            self._diagnostics.warn("odometry has stopped", name)
            self._free.append(self.paths.pop(name).row)
        self._clocks.forget(now - 4 * _STALE)

    def poses_at(self, rows: Ints, times: Floats) -> Floats:
        """Return x, y, z, yaw, roll and pitch (k, 6) of the paths `rows` at `times` (k,).

        A time past either end is extrapolated, but one well before the beginning gives NaN.
        """
        stamps = self._samples[rows, :, 0]
        earlier = np.where(stamps <= times[:, None], stamps, -np.inf)
        before = earlier.argmax(axis=1)
        first = self._samples[rows, before]
        early = np.flatnonzero(~(first[:, 0] <= times))
        if len(early):
            before[early] = np.nanargmin(stamps[early], axis=1)
            first = self._samples[rows, before]
        second = self._samples[rows, (before + 1) % self._depth]
        ended = ~(second[:, 0] > first[:, 0])
        if ended.any():  # the last two samples may be close together, so the one before serves
            last, earlier = (self._samples[rows[ended], before[ended] - back] for back in (1, 2))
            second[ended] = np.where(np.isnan(earlier), last, earlier)
        gaps = second[:, 0] - first[:, 0]
        ahead = np.minimum(times - first[:, 0], _STALE / 2)
        gaps[early] = np.maximum(gaps[early], _SPACING)
        shares = ahead / np.where(ended, np.minimum(gaps, -_SPACING), gaps)
        change = shares[:, None] * (second[:, 1:] - first[:, 1:])
        poses = first[:, 1:] + np.where(np.isnan(change), 0, change)
        poses[ahead < -_OVERDUE] = np.nan
        return poses

    def _path(self, name: str, received: float) -> Path | None:
        """Return a robot's path, which is begun if it is new, or None past a limit."""
        path = self.paths.get(name)
        if path is None:
            if len(self.paths) >= MAX_LIVE_NODES or not 0 < len(name) <= MAX_ID_LENGTH:
                self._diagnostics.drop("odometry pose of a refused id")
                return None
            if not self._free:
                size = len(self._samples)
                extra = len(self._samples) // 2 + 1
                self._samples = np.concatenate([self._samples, np.zeros((extra, self._depth, 7))])
                self._free = list(range(size, size + extra))
            path = self.paths[name] = Path(self._free.pop(), received, received)
            self._samples[path.row] = np.nan
        if received > path.arrived:
            path.period += 0.2 * (received - path.arrived - path.period)
            path.arrived = received
        return path

    def _append(self, name: str, path: Path, time: float, pose: list[float]) -> None:
        """Add x, y, z, yaw, roll and pitch to a path, in place of a pose that came too soon."""
        if time <= path.last[0]:
            self._diagnostics.drop("odometry pose out of order", time < path.last[0])
            return
        x, y, z, yaw, roll, pitch = pose
        sample, jumped = path.continue_to(time, complex(x, y), z, yaw)
        if jumped:
            self._diagnostics.warn("odometry jumped, as after a reset", name)
        if path.count < 2 or path.last[0] - path.before[0] >= _SPACING:
            path.count = path.count + 1
            path.before = path.last
        path.last = sample
        _, base, z, yaw = sample
        place = (path.count - 1) % self._depth
        self._samples[path.row, place] = time, base.real, base.imag, z, yaw, roll, pitch
