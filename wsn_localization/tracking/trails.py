"""Each robot's recent odometry, as one unbroken path. Points in the plane are complex numbers."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from ..core.limits import MAX_ID_LENGTH, MAX_LIVE_NODES
from ..core.network import Floats, Ints
from ..core.odometry import Odometry
from .clocks import Clocks
from .config import TrackConfig
from .journal import Journal

WINDOW = 8.0  # seconds of path from which a heading is sought
_STALE = 2.0  # seconds without odometry, after which the path is broken
_OVERDUE = 0.5  # seconds
_SPACING = 0.03  # seconds: faster odometry is thinned
_FARTHEST = 1e9
_JUMP_METRES, _JUMP_SPEED = 0.25, 4.0  # how far a pose may be off its forecast: m, and m/s
_JUMP_RADIANS, _JUMP_RATE = 0.4, 6.0


class Trail:
    """One robot's path, in an odometry frame that resets do not disturb."""

    def __init__(self, antenna: complex) -> None:
        self.antenna = antenna
        self._rows: list[tuple[float, complex, float]] = []  # time, base, unwrapped yaw
        self.turn, self.shift = 1 + 0j, 0j
        """A reported point p lies at turn * p + shift on the path."""

    @property
    def end(self) -> float:
        """The time of the last pose."""
        return self._rows[-1][0] if self._rows else -math.inf

    @property
    def duration(self) -> float:
        """The seconds from the first pose that is kept to the last."""
        return self.end - self._rows[0][0]

    def overdue(self, now: float) -> bool:
        """Whether poses have stopped coming, so that the forecast of the yaw may be far off."""
        period = self.duration / max(len(self._rows) - 1, 1)
        return now - self.end > max(_OVERDUE, 2 * period)

    def add(self, time: float, point: complex, yaw: float) -> bool:
        """Append a later pose. Return whether it jumped, in which case the path carries on."""
        base, heading = self.turn * point + self.shift, yaw + cmath.phase(self.turn)
        jumped = False
        if self._rows:
            gap = time - self.end
            expected, expected_yaw = self.forecast(time)
            heading = expected_yaw + math.remainder(heading - expected_yaw, math.tau)
            miss, twist = abs(base - expected), abs(heading - expected_yaw)
            jumped = miss > _JUMP_METRES + _JUMP_SPEED * gap
            jumped |= twist > _JUMP_RADIANS + _JUMP_RATE * gap
            jumped |= point == 0 and yaw == 0 and max(miss, twist) > 0.1
            if jumped:
                base, heading = expected, expected_yaw
                self.turn = cmath.rect(1, heading - yaw)
                self.shift = base - self.turn * point
        if len(self._rows) > 1 and self.end - self._rows[-2][0] < _SPACING:
            self._rows.pop()
        self._rows.append((time, base, heading))
        while self._rows[0][0] < time - WINDOW - _STALE:
            del self._rows[0]
        return jumped

    def forecast(self, time: float) -> tuple[complex, float]:
        """Return the base and its yaw at a time past the end, at the last speed and turn rate."""
        end, base, yaw = self._rows[-1]
        before = self._rows[max(len(self._rows) - 3, 0)]
        share = min(time - end, _STALE / 2) / max(end - before[0], _SPACING)
        return base + share * (base - before[1]), yaw + share * (yaw - before[2])

    def pose(self, time: float) -> tuple[complex, float]:
        """Return the base and its yaw at this time."""
        if time >= self.end:
            return self.forecast(time)
        row = self._row_before(time)
        start, base, yaw = self._rows[row]
        if time <= start:
            return base, yaw
        stop, next_base, next_yaw = self._rows[row + 1]
        share = (time - start) / (stop - start)
        return base + share * (next_base - base), yaw + share * (next_yaw - yaw)

    def antenna_at(self, time: float) -> complex:
        """Return where the antenna is at this time."""
        base, yaw = self.pose(time)
        return base + self.antenna * cmath.rect(1, yaw)

    def since(self, time: float) -> list[tuple[float, complex, float]]:
        """Return the times, bases and yaws that cover this time and all that can be forecast."""
        ahead = self.end + _STALE / 2
        return [*self._rows[self._row_before(time) :], (ahead, *self.forecast(ahead))]

    def travel(self, seconds: float) -> float:
        """Return about how far the base has been from its last point in the last seconds."""
        rows = self._rows[self._row_before(self.end - seconds) :]
        return max(abs(base - rows[-1][1]) for _, base, _ in rows[:: len(rows) // 4 + 1])

    def _row_before(self, time: float) -> int:
        return max(bisect_left(self._rows, (time,)) - 1, 0)


def antennas_at(trails: Sequence[Trail], which: Ints, times: Floats) -> Floats:
    """Return where antenna `which` (k,) of the trails is at `times` (k,); NaN before it begins."""
    if not len(times):
        return np.zeros(0, complex)
    earliest = float(times.min())
    parts = [trail.since(earliest) for trail in trails]
    sizes = np.array([len(part) for part in parts])
    stamps, bases, yaws = (np.array(column) for column in zip(*chain.from_iterable(parts)))
    points = bases + np.repeat([trail.antenna for trail in trails], sizes) * np.exp(1j * yaws)
    # Laid end to end in time, all trails are interpolated at once.
    stamps, lasts = stamps - earliest, np.cumsum(sizes) - 1
    begins, ends = stamps[lasts - sizes + 1][which], stamps[lasts][which]
    gap, times = np.ptp(stamps) + 1, times - earliest
    laid = stamps + gap * np.repeat(np.arange(len(trails)), sizes)
    found = np.interp(np.clip(times, begins, ends) + gap * which, laid, points)
    return np.where(times < begins - 0.1, np.nan, found)


class Trails(dict[str, Trail]):
    """The trail of each robot whose odometry is current."""

    def __init__(
        self, config: TrackConfig, antennas: Mapping[str, tuple[float, float]], journal: Journal
    ) -> None:
        super().__init__()
        self._antennas = {name: complex(*offset) for name, offset in antennas.items()}
        self._antenna = complex(config.antenna_x, config.antenna_y)
        self._journal = journal
        self._clocks = Clocks("odometry poses", config.max_delay, journal)

    def add(self, odometry: Odometry, received: Floats) -> None:
        """Take in k rows of odometry that arrived at the times `received` (k,)."""
        times = self._clocks.times(odometry.ids, np.arange(len(odometry)), odometry.times, received)
        poses = np.column_stack([odometry.x, odometry.y, odometry.yaw])
        usable = (abs(poses) < _FARTHEST).all(axis=1)
        self._journal.drop("odometry pose that is not finite", int((~usable).sum()))
        rows = np.flatnonzero(usable & np.isfinite(times))
        for row in rows[np.argsort(times[rows], kind="stable")].tolist():
            x, y, yaw = poses[row].tolist()
            self._append(odometry.ids[row], float(times[row]), complex(x, y), yaw)

    def expire(self, now: float) -> None:
        """Forget the trails that have stopped."""
        for name in [name for name, trail in self.items() if now - trail.end > _STALE]:
            self._journal.warn("odometry has stopped", name)
            del self[name]
        self._clocks.forget(now - WINDOW)

    def _append(self, name: str, time: float, point: complex, yaw: float) -> None:
        trail = self.get(name)
        if trail is None or time - trail.end > _STALE:
            if len(self) >= MAX_LIVE_NODES or not 0 < len(name) <= MAX_ID_LENGTH:
                self._journal.drop("odometry pose of a refused id")
                return
            trail = self[name] = Trail(self._antennas.get(name, self._antenna))
        if time < trail.end:
            self._journal.drop("odometry pose out of order")
        elif time > trail.end and trail.add(time, point, yaw):
            self._journal.warn("odometry jumped, as after a reset", name)
