"""Running a tracker over a log, as if its rows were arriving."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.antennas import Antenna
from ...core.errors import LocalizationError
from ...core.network import Floats, Ints, Progress
from ...core.odometry import Odometry
from ...core.readings import Readings
from ...core.report import listed
from ...core.settings import Settings, setting
from ..estimate import Estimate
from ..tracker import Tracker
from .offline import UPDATE_RATE, OfflineTracker
from .timeline import Timeline, timelines
from .tracks import Rows, Tracks

_LONGEST_SILENCE = 12.0  # seconds of an empty log that are stepped through; the rest is skipped


@dataclass(frozen=True)
class ReplayConfig(Settings):
    """How a log is stepped through."""

    rate: float = setting(10.0, "Estimates per second of the log.", low=2.0, high=100.0)


def track(
    readings: Readings,
    odometry: Odometry | None = None,
    *,
    smooth: bool = False,
    rate: float = ReplayConfig.rate,
    progress: Progress | None = None,
    **options: Any,
) -> Tracks:
    """Follow the nodes through a log of stamped readings.

    Args:
        smooth: whether every row uses the whole log. Otherwise no row uses later data.
        rate: rows for each node in a second.
        options: the arguments of `Tracker`, such as `anchors` and `dim`.

    Raises:
        LocalizationError: for input that cannot be used.
    """
    ReplayConfig(float(rate))
    odometry = _checked(readings, odometry, options.get("antennas") or {})
    if smooth:
        offline = OfflineTracker(rate, **options)
        deque(_estimates(offline, readings, odometry, UPDATE_RATE, progress), maxlen=0)
        return offline.smoothed()
    tracker = Tracker(**options)
    parts = []
    for end in _estimates(tracker, readings, odometry, rate, progress):
        parts.append(Rows.of(end))
    return Tracks.of(parts[0].joined(*parts[1:]), end, tracker.survey(), tracker.events())


def _checked(
    readings: Readings, odometry: Odometry | None, antennas: Mapping[str, Antenna]
) -> Odometry:
    """Refuse a log that cannot be tracked, and return its odometry, which may be empty."""
    if not np.isfinite(readings.times).any():
        raise LocalizationError("tracking needs a time for the readings; without one, use `solve`")
    odometry = odometry or Odometry((), *np.zeros((4, 0)))
    robots = {*readings.ids, *(antenna.robot for antenna in antennas.values())}
    if len(odometry) and robots.isdisjoint(odometry.ids):
        strangers = listed(sorted(set(odometry.ids)))
        raise LocalizationError(f"the odometry's ids are not those of any radio: {strangers}")
    return odometry


def _estimates(
    tracker: Tracker, readings: Readings, odometry: Odometry, rate: float, progress: Progress | None
) -> Iterator[Estimate]:
    """Feed the log to the tracker in the order of arrival, and yield `rate` estimates a second."""
    done = 0
    for ranged, driven in timelines(readings, odometry):
        before = -np.inf
        ticks = list(_ticks(np.r_[ranged.arrivals, driven.arrivals], rate))
        for now in ticks:
            if isinstance(tracker, OfflineTracker) and now < ticks[-1] and not tracker.needed(now):
                continue
            rows, arrivals = _between(driven, before, now)
            if len(rows):
                tracker.add_odometry(odometry.take(rows), arrivals)
            rows, arrivals = _between(ranged, before, now)
            if len(rows):
                tracker.add_readings(readings.take(rows), arrivals)
            yield tracker.update(now)
            before = now
            done = done + len(rows)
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
    """Return the rows (k,) that arrived after `start` and up to `stop`, and their arrivals."""
    span = slice(*np.searchsorted(timeline.arrivals, [start, stop], side="right"))
    return timeline.rows[span], timeline.arrivals[span]
