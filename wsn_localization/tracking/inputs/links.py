"""The recent readings of each directed link, and whether its length is changing."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.geometry import norms
from ...core.network import Bools, Floats, Ints
from ...core.readings import Readings, group_medians
from ..nodes import Nodes, State
from .measurements import second_differences
from .validation import ReadingBatch

SETTLING_TIME = 3.0
"""Seconds for which a link must keep its length to count as steady."""

_OUTAGE = 5.0  # periods of a link without a reading, which lost packets rarely explain
_DEPTH = 8  # readings kept of each link: enough for a median that outvotes spikes
_MOST_LINKS = 2_000_000  # which bounds the memory
_KEPT_FOR = 6  # times the expiry: a still pair's range stays true while both are alive
_NOISE_FLOOR = 0.002  # of the typical range, so that exact ranges do not divide by zero
_LOWER_QUARTILE = 0.3186  # of the size of a standard normal
# In the control chart, a step shows at its second reading, and a single spike never does.
_EWMA_GAIN = 0.25  # the weight of the newest reading
_EWMA_CLIP = 4.0  # sigmas at which a reading is clipped
_EWMA_LIMIT = 1.5  # sigmas of the mean from which the length has changed
_MEAN_READINGS = 32  # after which the mean is frozen, so that it cannot follow a slow drift
_JUMP_SIGMAS = 6.0  # between two readings, which is too much for noise
_LARGE_JUMP = 0.25  # share of the typical range from which a jump is large
# A reading this close to the last one is a repeat of it, which a message may have rounded.
_SAME_TIME = 1e-3  # seconds
_SAME_RANGE = 1e-4  # metres
_TYPICAL_SAMPLE = 500  # ranges whose median stands for all

_ROW = np.dtype(
    [
        ("ranges", float, _DEPTH),  # newest first
        ("times", float, _DEPTH),
        ("count", float),  # how many of those places are filled
        ("sigma", float),
        ("rssi", float),
        ("pdr", float),
        ("period", float),  # usual time between readings
        ("mean", float),  # the length since it last changed
        ("mean_count", float),  # number of readings behind that mean
        ("steady_since", float),  # when that mean began
        ("last_changed", float),
        ("ewma", float),  # exponentially weighted moving average of (reading - mean), in sigmas
        ("baseline", float),  # the length at the last solve, or else the first reading since
        ("baseline_count", float),  # number of readings behind that
        ("alternation", float),  # running share of readings that jump one way and then back
        ("long", float),  # running share of readings that are far longer than predicted
        ("short", float),  # and of those that are far shorter
        ("residual", float),  # of the latest readings that were compared with their prediction
        ("last_checked", float),  # when a reading was last compared with its prediction
        ("last_fitted", float),  # when one last agreed with it
    ]
)


class Links:
    """A table with a row for each (reporter, neighbour), sorted by the pair."""

    table: NDArray[Any]
    first: Ints
    second: Ints
    _keys: Ints

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._arrange(np.zeros(0, np.int64), np.zeros(0, _ROW))
        self.typical = 1.0
        """The median range."""
        self.offset = self.scale = 0.0
        """What every range of a still field reads too long, in metres and as a share."""
        self.fit_noise = 0.0
        """The spread of ranges about the layout, which includes their steady errors."""
        self._white_noise = 0.0
        self._noise_samples = 0

    @property
    def noise(self) -> float:
        """The standard deviation of a good reading."""
        return max(self._white_noise, self.fit_noise, _NOISE_FLOOR * self.typical)

    def rows(self, radios: Ints) -> Ints:
        """Return the row of the link between the first two of each row of slots (k, 3), or -1."""
        keys = _keys(radios[:, 0], radios[:, 1])
        if not len(self._keys):
            return np.full(len(keys), -1)
        rows = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[rows] == keys, rows, -1)

    def add(self, batch: ReadingBatch) -> int:
        """Take in readings, and return how many of them had no room."""
        if not len(batch):
            return 0
        ranges = np.where(batch.radios[:, 2] < 0, batch.values, np.nan)
        rows = self.rows(batch.radios)
        if (rows < 0).any():
            self._open(batch[rows < 0], ranges)
            rows = self.rows(batch.radios)
        order = np.flatnonzero(rows >= 0)
        order = order[np.lexsort((batch.times[order], rows[order]))]
        later = np.searchsorted(rows[order], rows[order], side="right") - np.arange(len(order)) - 1
        for turn in range(min(later.max(initial=0), _DEPTH - 1), -1, -1):
            some = order[later == turn]
            some = some[self._is_new(rows[some], ranges[some], batch.times[some])]
            self._push(rows[some], ranges[some], batch.times[some])
        for column, values in (("sigma", batch.sigmas), ("rssi", batch.rssi), ("pdr", batch.pdr)):
            self.table[column][rows[order]] = values[order]
        return len(batch) - len(order)

    def prune(self, now: float, expiry: float) -> None:
        """Drop the links of nodes that left, and those that are long unheard or out of date."""
        nodes, heard = self._nodes, self.table["times"][:, 0]
        moved = np.maximum(nodes.last_moved[self.first], nodes.last_moved[self.second])
        keep = nodes.alive[self.first] & nodes.alive[self.second]
        keep &= (heard > now - _KEPT_FOR * expiry) & (heard > moved - expiry)
        if not keep.all():
            self._arrange(self._keys[keep], self.table[keep])

    def live(self, now: float) -> Bools:
        """Whether each link has a range and is still being reported."""
        overdue = now - self.table["times"][:, 0] > np.maximum(2.2 * self.table["period"], 0.5)
        return ~overdue & np.isfinite(self.table["ranges"][:, 0])

    def changing(self, now: float) -> Bools:
        """Whether each link's length has changed lately."""
        return now - self.table["last_changed"] < np.maximum(
            SETTLING_TIME, 2.5 * self.table["period"]
        )

    def readings(self, among: Bools, now: float) -> Readings:
        """Return the readings among these slots that still describe where the nodes are."""
        nodes = self._nodes
        table = self.table
        current = self._current(among, now)
        rows = np.nonzero(current)[0]
        index = np.cumsum(among) - 1
        return Readings(
            tuple(nodes.names[slot] for slot in np.flatnonzero(among)),
            index[self.first[rows]],
            index[self.second[rows]],
            table["ranges"][current],
            table["sigma"][rows],
            table["rssi"][rows],
            table["pdr"][rows],
            table["times"][current],
        )

    def set_baselines(self, among: Bools, now: float) -> None:
        """Note the present lengths of the links among these slots, which have just been solved."""
        table = self.table
        current = self._current(among, now) & np.isfinite(table["ranges"])
        rows = np.nonzero(current)[0]
        table["baseline"] = group_medians(rows, table["ranges"][current], len(table))
        table["baseline_count"] = current.sum(axis=1)

    def clear_baselines(self, slot: int) -> None:
        """Let the next readings be the baselines of a node that has been placed on its own."""
        self.table["baseline"][(self.first == slot) | (self.second == slot)] = np.nan

    def mark_changed(self, rows: Ints, now: float) -> None:
        """Take the lengths of these links to have changed, on evidence from outside each."""
        self.table["last_changed"][rows] = self.table["steady_since"][rows] = now

    def expected(self, first: Ints, second: Ints) -> Floats:
        """Return what the ranges between these pairs of still nodes should read."""
        nodes = self._nodes
        offsets = (
            nodes.values[nodes.offset_indices[np.array([first, second])]].sum(axis=0) + self.offset
        )
        return norms(nodes.positions(first) - nodes.positions(second)) * (1 + self.scale) + offsets

    def per_node(self, rows: Ints | Bools, values: Floats | None = None) -> Floats:
        """Sum a value for each chosen link, or 1, at both of its ends."""
        size = len(self._nodes)
        ends = (np.bincount(end[rows], values, size) for end in (self.first, self.second))
        return np.add(*ends).astype(float)

    def neighbours(self, rows: Bools) -> Floats:
        """Count each node's neighbours over the chosen links, whichever end reports them."""
        return self.per_node(
            rows & ~((self.first > self.second) & rows[self._reverse] & self._both)
        )

    def _current(self, among: Bools, now: float) -> Bools:
        """Return which readings (links, depth) among these slots are from after the last move."""
        nodes, table = self._nodes, self.table
        moved = np.maximum(nodes.last_moved[self.first], nodes.last_moved[self.second])
        current = table["times"] >= moved[:, None]
        current[self.changing(now) & nodes.moving.any(), 1:] = False
        current[:, 0] |= self.live(now) & (nodes.moving[self.first] | nodes.moving[self.second])
        current &= (among[self.first] & among[self.second])[:, None]
        # A round without a range says nothing new of a link that is heard anyway.
        current[:, 1:] &= np.isfinite(table["ranges"][:, 1:])
        return current

    def _open(self, batch: ReadingBatch, ranges: Floats) -> None:
        """Add a row for each new link in the batch. `ranges` are all that came with it."""
        keys = np.unique(_keys(*batch.radios.T[:2]))[: _MOST_LINKS - len(self._keys)]
        if not len(keys):
            return
        new = np.zeros(len(keys), _ROW)
        new["ranges"] = np.nan
        new["times"] = np.nan
        new["last_changed"] = -np.inf
        new["period"] = 1.0
        new["last_checked"] = -np.inf
        new["baseline"] = np.nan
        new["steady_since"] = new["last_fitted"] = batch.times.max()
        # A node that is carried to new neighbours changes no old link. Starting new links at
        # their expected length makes those change instead.
        first, second = keys >> 32, keys & 0xFFFFFFFF
        nodes = self._nodes
        fixed = nodes.fixed & (nodes.state == State.SOLVED).any()
        new["mean"] = self.expected(first, second)
        known = fixed[first] & fixed[second] & (nodes.frames[first] == nodes.frames[second])
        new["mean_count"] = np.where(known, 4, 0)
        places = np.searchsorted(self._keys, keys)
        # As plain numbers, rows are copied ten times as fast.
        numbers = np.insert(_plain(self.table), places, _plain(new), axis=0)
        self._arrange(np.insert(self._keys, places, keys), numbers.view(_ROW)[:, 0])
        lengths = np.r_[self.table["ranges"][:, 0], ranges]
        lengths = lengths[np.isfinite(lengths)]
        if len(lengths):
            self.typical = float(np.median(lengths[:: len(lengths) // _TYPICAL_SAMPLE + 1]))

    def _arrange(self, keys: Ints, table: NDArray[Any]) -> None:
        """Take this table, sorted by its `keys`, and find each link's opposite direction."""
        self._keys = keys
        self.table = table
        self.first, self.second = keys >> 32, keys & 0xFFFFFFFF
        backwards = _keys(self.second, self.first)
        self._reverse = np.minimum(np.searchsorted(keys, backwards), len(keys) - 1)
        self._both = keys[self._reverse] == backwards

    def _is_new(self, rows: Ints, ranges: Floats, times: Floats) -> Bools:
        """Whether each reading (k,) neither precedes nor repeats the newest of its link.

        A reading can come both raw and in a summary, and repeats would pass for a lack of noise.
        """
        newest_times, newest = self.table["times"][rows, 0], self.table["ranges"][rows, 0]
        repeated = (abs(times - newest_times) < _SAME_TIME) & (abs(ranges - newest) < _SAME_RANGE)
        return ~(times < newest_times) & ~repeated

    def _push(self, rows: Ints, ranges: Floats, times: Floats) -> None:
        """Add one reading to each of these links."""
        table = self.table
        # A link that was out of reach has not been seen to keep its length meanwhile.
        back = times - table["times"][rows, 0] > _OUTAGE * np.maximum(table["period"][rows], 0.5)
        table["steady_since"][rows[back]] = times[back]
        for column, values in (("ranges", ranges), ("times", times)):
            table[column][rows] = np.column_stack([values, table[column][rows, :-1]])
        gaps = -np.diff(table["times"][rows], axis=1)
        known = np.isfinite(gaps).sum(axis=1)
        table["count"][rows] = known + 1
        table["period"][rows] = np.where(known, np.nansum(gaps, axis=1) / np.fmax(known, 1), 1.0)
        ranged = np.isfinite(ranges)
        fresh = ranged & np.isnan(table["baseline"][rows])
        table["baseline"][rows[fresh]] = ranges[fresh]
        table["baseline_count"][rows[fresh]] = 1
        self._learn_noise(rows[ranged], gaps[ranged])
        self._detect_changes(rows[ranged], ranges[ranged], times[ranged])

    def _learn_noise(self, rows: Ints, gaps: Floats) -> None:
        """Learn the white noise from second differences, and note the links that alternate."""
        newest, middle, oldest = self.table["ranges"][rows, :3].T
        errors = abs(
            second_differences(oldest, middle, newest, gaps[:, 1], gaps[:, 0] + gaps[:, 1])
        )
        errors = errors[np.isfinite(errors)]
        if len(errors):
            self._noise_samples = min(self._noise_samples, 500) + len(errors)
            # The lower quartile survives a small network in which half the links are faulty.
            quartile = np.partition(errors, len(errors) // 4)[len(errors) // 4]
            sample = quartile / _LOWER_QUARTILE if len(errors) >= 12 else self._clipped_mean(errors)
            self._white_noise += (
                (float(sample) - self._white_noise) * len(errors) / self._noise_samples
            )
        rise, fall = middle - oldest, middle - newest
        # Where every link flips, the flips pass for noise, so the test has an upper limit.
        jump = min(
            _JUMP_SIGMAS * self.noise,
            max(_LARGE_JUMP * self.typical, _JUMP_SIGMAS * self.fit_noise),
        )
        alternating = (rise * fall > 0) & (np.minimum(abs(rise), abs(fall)) > jump)
        self.table["alternation"][rows] += 0.1 * (alternating - self.table["alternation"][rows])

    def _clipped_mean(self, errors: Floats) -> float:
        """Estimate the noise from too few errors for a quantile: their clipped mean."""
        limit = 3 * self.noise if self._noise_samples > 12 else 0.02 * self.typical
        return 1.25 * float(np.minimum(errors, limit).mean())

    def _detect_changes(self, rows: Ints, ranges: Floats, times: Floats) -> None:
        """Run an EWMA control chart on each of these links (k,), given a new range and its time."""
        table = self.table
        count = table["mean_count"][rows]
        mean = np.where(count > 0, table["mean"][rows], ranges)
        noise = self.noise if self._noise_samples else max(self.noise, 0.02 * self.typical)
        scores = (ranges - mean) / (noise * np.sqrt(1 + 1 / np.maximum(count, 1)))
        ewma = table["ewma"][rows]
        ewma += _EWMA_GAIN * (np.clip(scores, -_EWMA_CLIP, _EWMA_CLIP) - ewma)
        learning = (count < _MEAN_READINGS) & (abs(scores) < _EWMA_CLIP)
        mean += learning * (ranges - mean) / (count + 1)
        changed = abs(ewma) > _EWMA_LIMIT
        table["mean"][rows] = np.where(changed, ranges, mean)
        table["mean_count"][rows] = np.where(changed, 1, count + learning)
        table["ewma"][rows] = np.where(changed, 0, ewma)
        table["last_changed"][rows[changed]] = table["steady_since"][rows[changed]] = times[changed]


def _plain(table: NDArray[Any]) -> Floats:
    return table.view(float).reshape(len(table), _ROW.itemsize // 8)


def _keys(first: Ints, second: Ints) -> Ints:
    return (first.astype(np.int64) << 32) | second
