"""The recent readings of each directed link, and whether its length is changing."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.network import Bools, Floats, Ints
from ..core.readings import Readings
from .roster import Roster

SETTLING_TIME = 3.0  # seconds
_DEPTH = 8
_MOST_PER_BATCH = 4 * _DEPTH
_MOST_LINKS = 2_000_000
_KEPT_FOR = 6  # times the expiry: a still pair's range stays true while both are alive
_NOISE_FLOOR = 0.002  # of the typical range
_LOWER_QUARTILE = 0.3186  # of the size of a standard normal
_DRIFT_GAIN, _DRIFT_CLIP, _DRIFT_LIMIT = 0.25, 4.0, 1.5  # so a step shows at its second reading
_LEVEL_READINGS = 32
_JUMP_SIGMAS = 6.0
_TYPICAL_SAMPLE = 500

_ROW = np.dtype(
    [
        ("ranges", float, _DEPTH),  # newest first
        ("times", float, _DEPTH),
        ("sigma", float),
        ("rssi", float),
        ("pdr", float),
        ("period", float),  # usual time between readings
        ("level", float),  # the length since it last changed
        ("weight", float),  # number of readings behind the level
        ("since", float),  # when the level began
        ("changed", float),
        ("drift", float),  # running mean of (reading - level), in sigmas
        ("zigzag", float),  # running share of readings that jump one way and then back
        ("bias", float),  # the filter's running mean of the residual, in sigmas
        ("misfit", float),  # the filter's running share of outliers
    ]
)


@dataclass(frozen=True, eq=False)
class Ranges:
    """Cleaned readings between slots of the roster. Each array is (k,)."""

    first: Ints
    second: Ints
    ranges: Floats
    sigmas: Floats
    times: Floats

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: Any) -> Ranges:
        return Ranges(*(getattr(self, item.name)[rows] for item in fields(self)))

    @staticmethod
    def joined(batches: Iterable[Ranges]) -> Ranges:
        """Return the batches as one."""
        parts = [Ranges(*np.zeros((2, 0), int), *np.zeros((3, 0))), *batches]
        names = (item.name for item in fields(Ranges))
        return Ranges(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


class Links:
    """A table with a row for each (reporter, neighbour), sorted by the pair."""

    table: NDArray[Any]
    first: Ints
    second: Ints
    _keys: Ints

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._arrange(np.zeros(0, np.int64), np.zeros(0, _ROW))
        self.typical = 1.0
        """The median range."""
        self.offset = 0.0
        """What every range reads too long."""
        self.fit_noise = 0.0
        """The spread of ranges about the layout, which unlike jitter includes steady errors."""
        self._jitter, self._jitter_samples = 0.0, 0

    @property
    def noise(self) -> float:
        """The standard deviation of a good reading."""
        return max(self._jitter, self.fit_noise, _NOISE_FLOOR * self.typical)

    @property
    def steady_variance(self) -> float:
        """The part of a reading's variance that repeats from one reading to the next."""
        return max(self.fit_noise**2 - self._jitter**2, 0.0)

    def rows(self, batch: Ranges) -> Ints:
        """Return the row of each reading's link, which must exist."""
        return np.searchsorted(self._keys, _keys(batch.first, batch.second))

    def add(self, batch: Ranges, rssi: Floats, pdr: Floats) -> Bools:
        """Take in readings, and return which of them had room."""
        self._open(batch)
        rows = np.minimum(self.rows(batch), len(self._keys) - 1)
        kept = self._keys[rows] == _keys(batch.first, batch.second)
        order = np.flatnonzero(kept)
        order = order[np.lexsort((batch.times[order], rows[order]))]
        later = np.searchsorted(rows[order], rows[order], side="right") - np.arange(len(order)) - 1
        for turn in range(min(later.max(initial=0), _MOST_PER_BATCH), -1, -1):
            some = order[later == turn]
            some = some[~(batch.times[some] < self.table["times"][rows[some], 0])]
            self._push(rows[some], batch.ranges[some], batch.times[some])
        for column, values in (("sigma", batch.sigmas), ("rssi", rssi), ("pdr", pdr)):
            self.table[column][rows[order]] = values[order]
        return kept

    def prune(self, now: float, expiry: float) -> None:
        """Drop the links of nodes that left, and those that are long unheard or out of date."""
        roster, heard = self._roster, self.table["times"][:, 0]
        moved = np.maximum(roster.moved[self.first], roster.moved[self.second])
        keep = roster.alive[self.first] & roster.alive[self.second]
        keep &= (heard > now - _KEPT_FOR * expiry) & (heard > moved - expiry)
        if not keep.all():
            self._arrange(self._keys[keep], self.table[keep])

    def live(self, now: float) -> Bools:
        """Whether each link has a range and is still being reported."""
        overdue = now - self.table["times"][:, 0] > np.maximum(2.2 * self.table["period"], 0.5)
        return ~overdue & np.isfinite(self.table["ranges"][:, 0])

    def restless(self, now: float) -> Bools:
        """Whether each link's length has changed lately."""
        return now - self.table["changed"] < np.maximum(SETTLING_TIME, 2.5 * self.table["period"])

    def latest(self, rows: Ints, now: float) -> Ranges:
        """Return the links' last readings, with sigmas that allow for any motion since."""
        ranges, times = self.table["ranges"][rows], self.table["times"][rows]
        step = np.fmax(abs(ranges[:, 0] - ranges[:, 1]) - 3 * self.noise, 0)
        stale = step * np.fmin((now - times[:, 0]) / np.fmax(times[:, 0] - times[:, 1], 1e-3), 3)
        sigmas = np.hypot(np.fmax(self.table["sigma"][rows], self.noise), stale)
        return Ranges(self.first[rows], self.second[rows], ranges[:, 0], sigmas, times[:, 0])

    def readings(self, nodes: Bools, now: float) -> Readings:
        """Return the readings among these slots that still describe where the nodes are."""
        roster, table = self._roster, self.table
        moved = np.maximum(roster.moved[self.first], roster.moved[self.second])
        current = table["times"] >= moved[:, None]
        changing = self.restless(now) & roster.moving.any()
        current[changing, 1:] = False
        current[:, 0] |= self.live(now) & (roster.moving[self.first] | roster.moving[self.second])
        current &= (nodes[self.first] & nodes[self.second])[:, None]
        # A round without a range says nothing new of a link that is heard anyway.
        current[:, 1:] &= np.isfinite(table["ranges"][:, 1:])
        rows, index = np.nonzero(current)[0], np.cumsum(nodes) - 1
        return Readings(
            tuple(roster.names[slot] for slot in np.flatnonzero(nodes)),
            index[self.first[rows]],
            index[self.second[rows]],
            table["ranges"][current],
            table["sigma"][rows],
            table["rssi"][rows],
            table["pdr"][rows],
            table["times"][current],
        )

    def per_node(self, rows: Ints | Bools, values: Floats | None = None) -> Floats:
        """Sum a value for each chosen link, or 1, at both of its ends."""
        size = len(self._roster)
        ends = (np.bincount(end[rows], values, size) for end in (self.first, self.second))
        return np.add(*ends).astype(float)

    def neighbours(self, rows: Bools) -> Floats:
        """Count each node's neighbours over the chosen links, whichever end reports them."""
        return self.per_node(
            rows & ~((self.first > self.second) & rows[self._reverse] & self._both)
        )

    def _open(self, batch: Ranges) -> None:
        keys = _keys(batch.first, batch.second)
        if len(self._keys):
            keys = keys[self._keys[np.minimum(self.rows(batch), len(self._keys) - 1)] != keys]
        keys = np.unique(keys)[: _MOST_LINKS - len(self._keys)]
        if not len(keys):
            return
        new = np.zeros(len(keys), _ROW)
        new["ranges"], new["times"], new["changed"] = np.nan, np.nan, -np.inf
        new["period"], new["since"] = 1.0, batch.times.max()
        # A node that is carried to new neighbours changes no old link. Starting new links at
        # their expected length makes those change instead.
        first, second = keys >> 32, keys & 0xFFFFFFFF
        fixed = self._roster.trusted & ~self._roster.tracked
        new["level"] = self._roster.distances(first, second) + self.offset
        new["weight"] = np.where(fixed[first] & fixed[second], 4, 0)
        places = np.searchsorted(self._keys, keys)
        # As plain numbers, rows are copied ten times as fast.
        numbers = np.insert(_plain(self.table), places, _plain(new), axis=0)
        self._arrange(np.insert(self._keys, places, keys), numbers.view(_ROW)[:, 0])
        known = np.r_[self.table["ranges"][:, 0], batch.ranges]
        known = known[np.isfinite(known)]
        if len(known):
            self.typical = float(np.median(known[:: len(known) // _TYPICAL_SAMPLE + 1]))

    def _arrange(self, keys: Ints, table: NDArray[Any]) -> None:
        self._keys, self.table = keys, table
        self.first, self.second = keys >> 32, keys & 0xFFFFFFFF
        backwards = _keys(self.second, self.first)
        self._reverse = np.minimum(np.searchsorted(keys, backwards), len(keys) - 1)
        self._both = keys[self._reverse] == backwards

    def _push(self, rows: Ints, ranges: Floats, times: Floats) -> None:
        """Add one reading to each of these links."""
        table = self.table
        for column, values in (("ranges", ranges), ("times", times)):
            table[column][rows] = np.column_stack([values, table[column][rows, :-1]])
        gaps = -np.diff(table["times"][rows], axis=1)
        known = np.isfinite(gaps).sum(axis=1)
        table["period"][rows] = np.where(known, np.nansum(gaps, axis=1) / np.fmax(known, 1), 1.0)
        ranged = np.isfinite(ranges)
        self._watch_jitter(rows[ranged], gaps[ranged])
        self._watch_level(rows[ranged], ranges[ranged], times[ranged])

    def _watch_jitter(self, rows: Ints, gaps: Floats) -> None:
        """Learn the noise from how far a reading lies off the line through its neighbours."""
        newest, middle, oldest = self.table["ranges"][rows, :3].T
        share = (gaps[:, 1] + 1e-9) / (gaps[:, 0] + gaps[:, 1] + 2e-9)
        errors = middle - share * newest - (1 - share) * oldest
        errors = abs(errors / np.sqrt(1 + share**2 + (1 - share) ** 2))[np.isfinite(errors)]
        if len(errors):
            self._jitter_samples = min(self._jitter_samples, 500) + len(errors)
            # The lower quartile survives a small network in which half the links are faulty.
            quartile = np.partition(errors, len(errors) // 4)[len(errors) // 4]
            sample = quartile / _LOWER_QUARTILE if len(errors) >= 12 else self._few(errors)
            self._jitter += (float(sample) - self._jitter) * len(errors) / self._jitter_samples
        rise, fall = middle - oldest, middle - newest
        zigzag = (rise * fall > 0) & (np.minimum(abs(rise), abs(fall)) > _JUMP_SIGMAS * self.noise)
        self.table["zigzag"][rows] += 0.1 * (zigzag - self.table["zigzag"][rows])

    def _few(self, errors: Floats) -> float:
        """Estimate the jitter from too few errors for a quantile: their clipped mean."""
        limit = 3 * self.noise if self._jitter_samples > 12 else 0.02 * self.typical
        return 1.25 * float(np.minimum(errors, limit).mean())

    def _watch_level(self, rows: Ints, ranges: Floats, times: Floats) -> None:
        table = self.table
        weight = table["weight"][rows]
        level = np.where(weight > 0, table["level"][rows], ranges)
        noise = self.noise if self._jitter_samples else max(self.noise, 0.02 * self.typical)
        scores = (ranges - level) / (noise * np.sqrt(1 + 1 / np.maximum(weight, 1)))
        drift = table["drift"][rows]
        drift += _DRIFT_GAIN * (np.clip(scores, -_DRIFT_CLIP, _DRIFT_CLIP) - drift)
        learning = (weight < _LEVEL_READINGS) & (abs(scores) < _DRIFT_CLIP)
        level += learning * (ranges - level) / (weight + 1)
        changed = abs(drift) > _DRIFT_LIMIT
        table["level"][rows] = np.where(changed, ranges, level)
        table["weight"][rows] = np.where(changed, 1, weight + learning)
        table["drift"][rows] = np.where(changed, 0, drift)
        table["changed"][rows[changed]] = table["since"][rows[changed]] = times[changed]


def _plain(table: NDArray[Any]) -> Floats:
    return table.view(float).reshape(len(table), _ROW.itemsize // 8)


def _keys(first: Ints, second: Ints) -> Ints:
    return (first.astype(np.int64) << 32) | second
