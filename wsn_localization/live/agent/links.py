"""An agent's readings, held by link until each link is due and then reduced to one row."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...core.limits import MAX_LIVE_NODES
from ...core.network import Bools, Floats, Ints
from ...core.readings import MAD_TO_SIGMA, Readings, group_medians
from ..config import KEYFRAME_PERIOD

STEADY_PERIOD = 3.0
"""Seconds between the rows of a steady link: a third of the tracker's default expiry."""

_GATE = 4.0  # sigmas: one good reading in 16,000 lies further out
_SETTLING = 3.0  # seconds after a change for which a link is not steady
_NOISE_FLOOR = 0.01  # metres: quantized radios repeat one value
_NOISE_MEMORY = 500  # steps between successive readings, from which the noise is estimated
_LEVEL_GAIN = 0.3  # weight of a link's newest row in its level
_FORGOTTEN_AFTER = 30.0  # seconds
_MOST_LINKS = 2_000_000
_BITS = 20  # for each of a link's three nodes

_LINK = np.dtype(
    [(name, float) for name in ("level", "latest", "side", "heard", "sent", "changed")]
)
_VALUE, _SIGMA, _RSSI, _TIME, _ARRIVAL = range(5)  # the columns of a waiting reading


@dataclass(frozen=True, eq=False)
class LinkMeans:
    """One row for each link that was due, sorted by source."""

    readings: Readings
    first_arrivals: Floats
    unsteady: set[str]
    """The sources of these rows that have a link which is not steady."""


class LinkBuffer:
    """A link is a source, a target and, for a time difference of arrival, a reference.

    A link is steady while all its nodes are in the map and its readings stay at their level.
    """

    def __init__(self) -> None:
        self.refused = 0
        """Number of readings left out because a limit was reached."""
        self._index = {"": 0}  # node 0 stands for "no reference"
        self._names = [""]
        self._mapped: Collection[str] = ()
        self._robots: Collection[str] = ()
        self._roles = np.zeros((2, 0), bool)
        self._keys, self._links = np.zeros(0, np.int64), np.zeros(0, _LINK)
        self._waiting_keys, self._waiting = np.zeros(0, np.int64), np.zeros((0, 5))
        self._new: list[tuple[Ints, Floats]] = []
        self._steps = np.zeros(0)
        self._gate = _GATE * _NOISE_FLOOR
        self._pruned = 0.0

    @property
    def has_news(self) -> bool:
        """Whether readings were added since the last `take`."""
        return bool(self._new)

    def set_roles(self, mapped: Collection[str], robots: Collection[str]) -> None:
        """Note which radios are in the map, and which are on robots with odometry."""
        if mapped is not self._mapped or robots != self._robots:
            self._mapped = mapped
            self._robots = robots
            self._roles = np.zeros((2, 0), bool)

    def add(self, readings: Readings, now: float) -> None:
        """Hold clean readings that arrive now. One without a stamp gets this time."""
        nodes = np.array([*map(self._node, readings.ids), 0], np.int64)
        parts = nodes[np.array([readings.sources, readings.targets, readings.references])]
        keys = parts[0] << 2 * _BITS | parts[1] << _BITS | parts[2]
        values = np.where(readings.references >= 0, readings.differences, readings.ranges)
        times = np.where(readings.times > 0, readings.times, now)
        arrivals = np.full(len(keys), now)
        table = np.column_stack([values, readings.sigmas, readings.rssi, times, arrivals])
        kept = (parts >= 0).all(axis=0)
        self.refused += int((~kept).sum())
        self._new.append((keys[kept], table[kept]))

    def take(self, now: float, keyframe: bool) -> LinkMeans:
        """Return the rows that are due, and let go of the readings behind them.

        A link to a robot is due at each keyframe, since odometry carries the robot in between. A
        steady link is due at a keyframe every `STEADY_PERIOD`, and any other link at every call.
        """
        self._file_new(now)
        if abs(now - self._pruned) > _FORGOTTEN_AFTER / 3:
            self._prune(now)
        links = self._links
        of_reading = np.searchsorted(self._keys, self._waiting_keys)
        nodes = _nodes_of(self._keys)
        mapped, robots = self._node_roles()
        steady = mapped[nodes].all(axis=0) & (now - links["changed"] > _SETTLING)
        rested = keyframe & (now - links["sent"] >= STEADY_PERIOD - 0.1)
        due = np.where(steady, rested, keyframe | ~robots[nodes].any(axis=0))[of_reading]
        sent, groups = np.unique(of_reading[due], return_inverse=True)
        means = self._robust_means(groups, self._waiting[due], steady[sent])
        first_arrivals = np.full(len(sent), now)
        np.minimum.at(first_arrivals, groups, self._waiting[due, _ARRIVAL])
        self._waiting_keys, self._waiting = self._waiting_keys[~due], self._waiting[~due]

        level = np.where(np.isnan(links["level"][sent]), means[_VALUE], links["level"][sent])
        links["level"][sent] = level + _LEVEL_GAIN * np.nan_to_num(means[_VALUE] - level)
        links["sent"][sent] = now
        means[_TIME, steady[sent]] = now  # their length holds now, and an old row would be late
        unsteady = np.intersect1d(nodes[0, ~steady], nodes[0, sent]).tolist()
        readings = self._readings(nodes[:, sent], means)
        return LinkMeans(readings, first_arrivals, {self._names[node] for node in unsteady})

    def _node(self, name: str) -> int:
        if name not in self._index:
            if len(self._names) > MAX_LIVE_NODES:
                return -1
            self._index[name] = len(self._names)
            self._names.append(name)
        return self._index[name]

    def _node_roles(self) -> Bools:
        """Return (2, n) whether each node is in the map, and whether it is on a robot."""
        if new := self._names[self._roles.shape[1] :]:
            mapped = [not name or name in self._mapped for name in new]
            self._roles = np.hstack([self._roles, [mapped, [one in self._robots for one in new]]])
        return self._roles

    def _file_new(self, now: float) -> None:
        if not self._new:
            return
        keys, table = (np.concatenate(part) for part in zip(*self._new))
        self._new = []
        self._open(np.unique(keys), now)
        kept = _among(keys, self._keys)
        self.refused += int((~kept).sum())
        keys, table = keys[kept], table[kept]
        heard, groups = np.unique(np.searchsorted(self._keys, keys), return_inverse=True)
        self._links["heard"][heard] = now
        changed = self._detect_changes(heard, group_medians(groups, table[:, _VALUE], len(heard)))
        # What a steady link held until it changed describes a length that it no longer has.
        stale = changed[now - self._links["sent"][changed] > STEADY_PERIOD / 3]
        current = ~_among(self._waiting_keys, self._keys[stale])
        self._links["changed"][changed] = now
        self._waiting_keys = np.concatenate([self._waiting_keys[current], keys])
        self._waiting = np.concatenate([self._waiting[current], table])

    def _open(self, keys: Ints, now: float) -> None:
        """Add a row to the table for each of these sorted keys that has none."""
        keys = keys[~_among(keys, self._keys)][: _MOST_LINKS - len(self._keys)]
        if len(keys):
            new = np.array([(np.nan, np.nan, 0.0, now, -np.inf, now)] * len(keys), _LINK)
            places = np.searchsorted(self._keys, keys)
            self._keys = np.insert(self._keys, places, keys)
            self._links = np.insert(self._links, places, new)

    def _detect_changes(self, rows: Ints, values: Floats) -> Ints:
        """Return the links that lie beyond the gate for the second time running, on one side."""
        links = self._links
        steps = abs(values - links["latest"][rows])
        self._steps = np.r_[self._steps, steps[np.isfinite(steps)]][-_NOISE_MEMORY:]
        if len(self._steps):
            noise = MAD_TO_SIGMA * float(np.median(self._steps)) / np.sqrt(2)
            self._gate = _GATE * max(noise, _NOISE_FLOOR)
        errors = np.nan_to_num(values - links["level"][rows])
        side = np.sign(errors) * (abs(errors) > self._gate)
        changed = side * links["side"][rows] > 0
        links["latest"][rows] = values
        links["side"][rows] = side
        return rows[changed]

    def _robust_means(self, groups: Ints, table: Floats, steady: Bools) -> Floats:
        """Return (4, k) the means of k links, less the readings that are far from their median.

        The mean range holds at the mean time, to first order, however fast the link changes. That
        fails over long times, so a backlog of a link that is not `steady` is left out.
        """
        size = len(steady)
        newest = np.full(size, -np.inf)
        np.maximum.at(newest, groups, table[:, _TIME])
        recent = steady[groups] | (table[:, _TIME] > newest[groups] - 1.2 * KEYFRAME_PERIOD)
        groups, table = groups[recent], table[recent]
        values = table[:, _VALUE]
        medians = group_medians(groups, values, size)[groups]
        errors = abs(values - medians)
        # Half of a link's readings always stay, as when two disagree and neither can be blamed.
        limits = np.maximum(self._gate, 1.01 * group_medians(groups, errors, size))[groups]
        kept = (errors <= limits) | np.isnan(medians)
        means = np.full((4, size), np.nan)
        for column in (_VALUE, _SIGMA, _RSSI, _TIME):
            rows = kept & np.isfinite(table[:, column])
            counts = np.bincount(groups[rows], minlength=size)
            sums = np.bincount(groups[rows], table[rows, column], size)
            np.divide(sums, counts, out=means[column], where=counts > 0)
        return means

    def _readings(self, nodes: Ints, means: Floats) -> Readings:
        used = np.unique(nodes[nodes > 0])
        sources, targets, references = np.where(nodes > 0, np.searchsorted(used, nodes), -1)
        return Readings(
            tuple(self._names[node] for node in used.tolist()),
            sources,
            targets,
            np.where(references < 0, means[_VALUE], np.nan),
            means[_SIGMA],
            means[_RSSI],
            np.full(len(sources), np.nan),
            means[_TIME],
            references=references,
            differences=np.where(references < 0, np.nan, means[_VALUE]),
        )

    def _prune(self, now: float) -> None:
        """Forget silent links, and number the remaining nodes anew in the same order."""
        self._pruned = now
        alive = abs(now - self._links["heard"]) < _FORGOTTEN_AFTER
        waiting = _among(self._waiting_keys, self._keys[alive])
        used = np.union1d(_nodes_of(self._keys[alive]), [0])

        def renumbered(keys: Ints) -> Ints:
            source, target, reference = np.searchsorted(used, _nodes_of(keys)).astype(np.int64)
            return source << 2 * _BITS | target << _BITS | reference

        self._keys = renumbered(self._keys[alive])
        self._links = self._links[alive]
        self._waiting_keys = renumbered(self._waiting_keys[waiting])
        self._waiting = self._waiting[waiting]
        self._names = [self._names[node] for node in used.tolist()]
        self._index = {name: node for node, name in enumerate(self._names)}
        self._roles = np.zeros((2, 0), bool)


def _nodes_of(keys: Ints) -> Ints:
    """Return (3, k) the source, the target and the reference of each key."""
    return np.array([keys >> 2 * _BITS, keys >> _BITS, keys]) & (1 << _BITS) - 1


def _among(keys: Ints, ordered: Ints) -> Bools:
    """Return which keys are in a sorted array."""
    if not len(ordered):
        return np.zeros(len(keys), bool)
    return ordered[np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)] == keys
