"""Running a tracker over a log, as if its rows were arriving."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Floats, Ints, Progress
from ..core.odometry import Odometry
from ..core.readings import Readings
from ..core.report import listed
from ..core.settings import Settings, setting
from .estimate import Estimate
from .timeline import Timeline, timelines
from .tracker import Tracker
from .tracks import Tracks

_LONGEST_SILENCE = 12.0  # seconds of an empty log that are stepped through; the rest is skipped


@dataclass(frozen=True)
class ReplayConfig(Settings):
    """How a log is stepped through."""

    rate: float = setting(10.0, "Estimates per second of the log.", low=2.0, high=100.0)


def track(
    tracker: Tracker,
    readings: Readings,
    odometry: Odometry | None = None,
    config: ReplayConfig | None = None,
    progress: Progress | None = None,
) -> Tracks:
    """Follow the nodes through a log. No estimate uses a row that is later than itself."""
    rate = (config or ReplayConfig()).rate
    return Tracks.of(_estimates(tracker, readings, odometry, rate, progress))


def _estimates(
    tracker: Tracker,
    readings: Readings,
    odometry: Odometry | None,
    rate: float,
    progress: Progress | None,
) -> Iterator[Estimate]:
    if not np.isfinite(readings.times).any():
        raise LocalizationError("tracking needs a time for the readings; without one, use `solve`")
    odometry = odometry or Odometry((), *np.zeros((4, 0)))
    if len(odometry) and set(odometry.ids).isdisjoint(readings.ids):
        strangers = listed(sorted(set(odometry.ids)))
        raise LocalizationError(f"the odometry's ids are not those of any radio: {strangers}")
    done = 0
    for ranged, driven in timelines(readings, odometry):
        before = -np.inf
        for now in _ticks(np.r_[ranged.arrivals, driven.arrivals], rate):
            rows, arrivals = _between(driven, before, now)
            if len(rows):
                tracker.add_odometry(odometry.take(rows), arrivals)
            rows, arrivals = _between(ranged, before, now)
            if len(rows):
                tracker.add_readings(readings.take(rows), arrivals)
            yield tracker.update(now)
            before, done = now, done + len(rows)
            if progress:
                progress("tracking", done / len(readings))


def _ticks(arrivals: Floats, rate: float) -> Iterator[float]:
    """Yield the multiples of 1 / rate that cover the arrivals, but for long silences."""
    arrivals = np.unique(arrivals)
    last = -math.inf
    for spell in np.split(arrivals, np.flatnonzero(np.diff(arrivals) > _LONGEST_SILENCE) + 1):
        tail = 0.0 if spell[-1] == arrivals[-1] else _LONGEST_SILENCE
        for tick in range(math.ceil(spell[0] * rate), math.ceil((spell[-1] + tail) * rate) + 1):
            if tick > last:
                last = tick
                yield tick / rate


def _between(timeline: Timeline, start: float, stop: float) -> tuple[Ints, Floats]:
    span = slice(*np.searchsorted(timeline.arrivals, [start, stop], side="right"))
    return timeline.rows[span], timeline.arrivals[span]
