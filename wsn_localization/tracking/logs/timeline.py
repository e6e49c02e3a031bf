"""When the rows of a log arrived. That is their stamp, unless the stamp cannot be right."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Bools, Floats, Ints
from ...core.odometry import Odometry
from ...core.readings import Readings

_OTHER_CLOCK = 600.0  # seconds between stamps that are not from one run of one clock
_SET_BACK = 2.0  # seconds that stamps must go back for a reset, and not a late row
_LATEST = 5.0  # seconds: rows that only repeat this much of the end of a run were held up
_MOST_RUNS = 20  # a log with more resets is taken to be shuffled
_RUN_EDGE = 9  # rows on each side of a reset whose median must confirm it


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows (k,) of a log in order of arrival, and their times of arrival (k,)."""

    rows: Ints
    arrivals: Floats


def timelines(readings: Readings, odometry: Odometry) -> list[tuple[Timeline, Timeline]]:
    """Return the readings' and the odometry's timelines for each run. A reset begins a new run."""
    pairs = readings.sources * len(readings.ids) + readings.targets
    robots = np.unique(np.array(odometry.ids, str), return_inverse=True)[1]
    ranged = _runs(_arrivals(readings.times, readings.sources), pairs)
    driven = _runs(_arrivals(odometry.times, robots), robots)
    if len(ranged) != len(driven):
        driven = [_merged(driven), *[_merged([])] * (len(ranged) - 1)]
    return [(ranges, _on_clock_of(ranges, poses)) for ranges, poses in zip(ranged, driven)]


def _arrivals(stamps: Floats, senders: Ints) -> Floats:
    """Return the stamps (k,), with those that are missing or from another clock made good."""
    stamps = np.where(abs(stamps) < 1e13, stamps, np.nan)
    stamps[_unset(stamps)] = np.nan
    stamped = np.sort(stamps[np.isfinite(stamps)])
    if not len(stamped):
        return stamps
    spells = np.split(stamped, np.flatnonzero(np.diff(stamped) > _OTHER_CLOCK) + 1)
    main = max(spells, key=len)
    good = (stamps >= main[0]) & (stamps <= main[-1])
    arrivals, first, last = stamps.copy(), *np.flatnonzero(good)[[0, -1]]
    for spell in spells:
        rows = np.flatnonzero((stamps >= spell[0]) & (stamps <= spell[-1]))
        if spell is main:
            continue
        if 2 * ((rows > first) & (rows < last)).sum() > len(rows) and _in_order(stamps[good]):
            arrivals[rows] = np.nan  # its rows lie among the others, which tells when they came
        elif not np.isin(senders[rows], senders[good]).any():
            arrivals[rows] += main[0] - spell[0]  # other radios of the same run, not a later run
    known = np.isfinite(arrivals)
    return arrivals[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def _unset(stamps: Floats) -> Bools:
    """Whether each stamp is a 0 among stamps that are not near 0."""
    real = np.isfinite(stamps) & (stamps != 0)
    if not real.any():
        return real
    rows = np.arange(len(stamps))
    before = np.maximum.accumulate(np.where(real, rows, real.argmax()))
    after = np.minimum.accumulate(np.where(real, rows, rows[real][-1])[::-1])[::-1]
    return (stamps == 0) & (np.minimum(abs(stamps[before]), abs(stamps[after])) > _SET_BACK)


def _in_order(stamps: Floats) -> bool:
    """Whether stamps (k,) rise with their rows, but for a few."""
    return bool((np.diff(stamps) < -_SET_BACK).sum() <= 0.05 * len(stamps)) and bool(
        np.corrcoef(np.arange(len(stamps)), stamps)[0, 1] > 0.9 if np.ptp(stamps) else True
    )


def _runs(arrivals: Floats, series: Ints) -> list[Timeline]:
    """Split where time goes back and stays back for the same series, as it does at a reset.

    Rows that are shuffled, late or grouped by their series are only sorted.
    """
    drops = np.flatnonzero(np.diff(arrivals) < -_SET_BACK) + 1
    lasting = [
        drop
        for drop in drops[: 100 * _MOST_RUNS].tolist()
        if drop >= _RUN_EDGE
        and len(after := arrivals[drop : drop + 50 * _RUN_EDGE]) >= _RUN_EDGE
        and np.median(after[:_RUN_EDGE]) < np.median(arrivals[drop - _RUN_EDGE : drop]) - _SET_BACK
        and (np.diff(after) <= _SET_BACK).all()
    ]
    parts = np.split(np.arange(len(arrivals)), lasting if len(lasting) < _MOST_RUNS else [])
    runs = [parts[0]]
    for part in parts[1:]:
        earlier = runs[-1][arrivals[runs[-1]] >= arrivals[part].min()]
        earlier = earlier[arrivals[earlier] <= arrivals[part].max()]
        end = arrivals[runs[-1]].max()
        late = end - _LATEST < arrivals[part].min() and arrivals[part].max() <= end
        if np.isin(series[part], series[earlier]).mean() > 0.5 and not late:
            runs.append(part)
        else:
            runs[-1] = np.r_[runs[-1], part]
    return [_merged([Timeline(rows, arrivals[rows])]) for rows in runs]


def _merged(parts: list[Timeline]) -> Timeline:
    """Return one timeline, sorted by arrival, without the rows that have no time."""
    rows = np.concatenate([np.zeros(0, int), *(part.rows for part in parts)])
    arrivals = np.concatenate([np.zeros(0), *(part.arrivals for part in parts)])
    order = np.argsort(arrivals, kind="stable")[: np.isfinite(arrivals).sum()]
    return Timeline(rows[order], arrivals[order])


def _on_clock_of(ranges: Timeline, poses: Timeline) -> Timeline:
    """Return the poses, made to start with the ranges if their clock is clearly another."""
    if not len(poses.rows):
        return poses
    gap = max(poses.arrivals[0] - ranges.arrivals[-1], ranges.arrivals[0] - poses.arrivals[-1])
    shift = ranges.arrivals[0] - poses.arrivals[0] if gap > _OTHER_CLOCK else 0.0
    return Timeline(poses.rows, poses.arrivals + shift)
