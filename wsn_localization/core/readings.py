"""Single radio readings, and their reduction to one robust value for each pair."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .errors import LocalizationError
from .limits import MAX_ID_LENGTH, MAX_NODES
from .network import Bools, Floats, Ints, Network, RangeDifferences
from .range_graph import pair_keys

MAD_TO_SIGMA = 1.4826  # standard deviation over median absolute deviation, for normal noise
LEAST_REPEATS = 5
"""Readings of one pair from which on their spread says something about the noise."""

_LEAST_SERIES = 12  # steps between readings, below which white noise can look like a drift
_DRIFT_TIMES_NOISE = 3.0  # the spread of white noise is its noise; three times that is no chance
_SPIKE_SIGMAS = 6.0  # normal noise never gets this far, even in millions of readings
_SPIKE_SHARE = 0.1  # of the range: quantized radios can repeat one value with no spread at all
_ABSURD_TIMES_MEDIAN = 1000.0  # an overflow or an error code, and no distance


@dataclass(frozen=True, eq=False)
class Readings:
    """Rows of a log, in any order and uncleaned. Each array is (k,), with NaN for an empty cell."""

    ids: tuple[str, ...]
    """Every node, in any order. A node may appear in no row."""
    sources: Ints
    targets: Ints
    ranges: Floats
    sigmas: Floats
    rssi: Floats
    pdr: Floats
    times: Floats
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Number of rows that were left out before this point, by cause."""
    references: Ints = field(default_factory=lambda: np.zeros(0, int))
    """For a time difference of arrival (TDoA), the index of its reference node; otherwise -1."""
    differences: Floats = field(default_factory=lambda: np.zeros(0))
    """The distance from the source to the target, less that from the source to the reference."""

    def __post_init__(self) -> None:
        if not len(self.references):
            object.__setattr__(self, "references", np.full(len(self.sources), -1))
            object.__setattr__(self, "differences", np.full(len(self.sources), np.nan))

    @staticmethod
    def of(
        sources: Iterable[str],
        targets: Iterable[str],
        ranges: ArrayLike | None = None,
        *,
        sigmas: ArrayLike | None = None,
        rssi: ArrayLike | None = None,
        pdr: ArrayLike | None = None,
        times: ArrayLike | None = None,
        nodes: Iterable[str] = (),
        references: Iterable[str | None] = (),
        differences: ArrayLike | None = None,
    ) -> Readings:
        """Build readings from columns. `nodes` adds nodes that may have no link.

        A TDoA row has a reference and a difference, and NaN as its range. Any other row has None
        as its reference.
        """
        index: dict[str, int] = {}
        first, second, _ = (
            np.array([index.setdefault(str(name), len(index)) for name in names], int)
            for names in (sources, targets, nodes)
        )
        named = (-1 if n is None else index.setdefault(str(n), len(index)) for n in references)
        third = np.fromiter(named, int)
        third = third if len(third) or differences is not None else np.full(len(first), -1)
        try:
            cells = [
                np.full(len(first), np.nan) if column is None else np.asarray(column, float)
                for column in (ranges, sigmas, rssi, pdr, times, differences)
            ]
        except (TypeError, ValueError) as error:
            raise LocalizationError(f"readings must be numbers: {error}") from None
        if any(column.shape != first.shape for column in (second, third, *cells)):
            raise LocalizationError("the columns of the readings differ in length")
        ranges, sigmas, rssi, pdr, times, differences = cells
        return Readings(
            tuple(index), first, second, ranges, sigmas, rssi, pdr, times, {}, third, differences
        )

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: Ints) -> Readings:
        """Return the rows with these (m,) indices, and only the ids that they name."""
        named = np.array([self.sources[rows], self.targets[rows], self.references[rows]])
        nodes = np.unique(named[named >= 0])
        sources, targets, references = np.where(named >= 0, np.searchsorted(nodes, named), -1)
        return Readings(
            tuple(self.ids[node] for node in nodes.tolist()),
            sources,
            targets,
            self.ranges[rows],
            self.sigmas[rows],
            self.rssi[rows],
            self.pdr[rows],
            self.times[rows],
            references=references,
            differences=self.differences[rows],
        )

    def network(self) -> Network:
        """Reduce each pair's repeats. A pair with no usable range still counts as heard."""
        _check_ids(self.ids)
        order = sorted(range(len(self.ids)), key=self.ids.__getitem__)
        rank = np.argsort(order)
        count = max(len(order), 1)
        dropped = Counter(self.dropped)
        dropped["self-link"] += int((self.sources == self.targets).sum())
        dropped["no packet delivered"] += int((self.pdr == 0).sum())
        rows = (self.sources != self.targets) & (self.pdr != 0)
        differences = self._differences(rows & (self.references >= 0), rank, dropped)
        rows &= (self.references < 0) | np.isfinite(self.ranges)
        first, second = rank[self.sources[rows]], rank[self.targets[rows]]
        keys, link = np.unique(pair_keys(first, second, count), return_inverse=True)
        size = len(keys)
        way = 2 * link + (first > second)

        ranges = _usable_ranges(self.ranges[rows], dropped)
        directed = group_medians(way, ranges, 2 * size)
        ranges[_spikes(way, ranges, directed, dropped)] = np.nan
        centres = group_medians(link, ranges, size)
        sigmas = np.where(self.sigmas[rows] > 0, self.sigmas[rows], np.nan)
        spreads = MAD_TO_SIGMA * group_medians(link, abs(ranges - centres[link]), size)
        return Network(
            ids=tuple(self.ids[k] for k in order),
            links=np.column_stack(divmod(keys, count)),
            ranges=centres,
            sigmas=group_medians(link, sigmas, size),
            rssi=group_medians(link, self.rssi[rows], size),
            pdr=group_medians(link, self.pdr[rows], size),
            heard=np.bincount(way, minlength=2 * size).reshape(size, 2) > 0,
            directed=directed.reshape(size, 2),
            counts=np.bincount(link[np.isfinite(ranges)], minlength=size),
            spreads=spreads,
            dropped={cause: number for cause, number in dropped.items() if number},
            differences=differences,
            drifts=_drifts(link, ranges, self.times[rows], spreads),
        )

    def _differences(self, rows: Bools, rank: Ints, dropped: Counter[str]) -> RangeDifferences:
        """Reduce the repeats of each triple among these TDoA rows. `rank` sorts the ids."""
        nodes = rank[np.column_stack([self.sources, self.targets, self.references])[rows]]
        values, times = self.differences[rows], self.times[rows]
        distinct = (nodes[:, 2:] != nodes[:, :2]).all(axis=1)
        usable = distinct & np.isfinite(values)
        dropped["reference is an end of its own link"] += int((~distinct).sum())
        dropped["empty or NaN difference"] += int((distinct & ~usable).sum())
        if not usable.any():
            return RangeDifferences()
        nodes, times = nodes[usable], times[usable]
        values = np.where(nodes[:, 1] < nodes[:, 2], 1, -1) * values[usable]
        nodes[:, 1:] = np.sort(nodes[:, 1:], axis=1)
        keys = np.ravel_multi_index(tuple(nodes.T), (len(rank),) * 3)
        _, firsts, triple, counts = np.unique(keys, True, True, True)
        centres = group_medians(triple, values, len(firsts))
        spreads = MAD_TO_SIGMA * group_medians(triple, abs(values - centres[triple]), len(firsts))
        drifts = _drifts(triple, values, times, spreads)
        spreads[counts < LEAST_REPEATS] = np.nan
        return RangeDifferences(nodes[firsts], centres, spreads, drifts)


def group_medians(groups: Ints, values: Floats, size: int) -> Floats:
    """Return the median of the finite `values` in each of `size` groups; NaN for an empty one."""
    finite = np.isfinite(values)
    groups, values = groups[finite], values[finite]
    counts = np.bincount(groups, minlength=size)
    medians = np.full(size, np.nan)
    if counts.max(initial=0) <= 1:
        medians[groups] = values
        return medians
    # One plain sort of (group, rank of the value) is far quicker than a lexsort.
    order = np.argsort(values)
    ranks = np.sort(groups[order].astype(np.int64) << 32 | np.arange(len(values))) & 0xFFFFFFFF
    values = values[order[ranks]]
    filled = counts > 0
    starts = (np.cumsum(counts) - counts)[filled]
    counts = counts[filled]
    medians[filled] = values[starts + (counts - 1) // 2] / 2 + values[starts + counts // 2] / 2
    return medians


def _drifts(groups: Ints, values: Floats, times: Floats, spreads: Floats) -> Floats:
    """Return each group's spread where it far exceeds the steps between successive readings.

    Rows with no time are taken in the order given, unless that is the order of their values.
    """
    size = len(spreads)
    rows = np.flatnonzero(np.isfinite(values) & (spreads > 0)[groups])
    rows = rows[np.lexsort((np.nan_to_num(times[rows]), groups[rows]))]
    same = np.diff(groups[rows]) == 0
    owners = groups[rows][1:][same]
    steps = np.diff(values[rows])[same]
    noise = MAD_TO_SIGMA / np.sqrt(2) * group_medians(owners, abs(steps), size)
    timed = np.bincount(owners, np.diff(times[rows])[same] > 0, size) > 0
    unsorted = (np.bincount(owners, steps > 0, size) * np.bincount(owners, steps < 0, size)) > 0
    series = (np.bincount(owners, minlength=size) >= _LEAST_SERIES) & (timed | unsorted)
    return np.where(series & (spreads > _DRIFT_TIMES_NOISE * noise), spreads, 0.0)


def _check_ids(ids: tuple[str, ...]) -> None:
    if len(ids) > MAX_NODES:
        raise LocalizationError(f"{len(ids):,} nodes is past the limit of {MAX_NODES:,}")
    for name in ids:
        if not name:
            raise LocalizationError("a node has an empty id")
        if len(name) > MAX_ID_LENGTH:
            raise LocalizationError(
                f"the id {name[:20]!r}... is past the limit of {MAX_ID_LENGTH} characters"
            )


def _usable_ranges(ranges: Floats, dropped: Counter[str]) -> Floats:
    """Return the ranges with NaN for those that cannot be a distance, and count those."""
    usable = np.isfinite(ranges) & (ranges > 0)
    if not np.isnan(ranges).all():
        dropped["empty or NaN range"] += int(np.isnan(ranges).sum())
    dropped["zero or negative range"] += int((ranges <= 0).sum())
    longest = _ABSURD_TIMES_MEDIAN * float(np.median(ranges[usable])) if usable.any() else 0.0
    dropped["impossibly long range"] += int((ranges > longest).sum())
    return np.where(usable & (ranges <= longest), ranges, np.nan)


def _spikes(groups: Ints, ranges: Floats, centres: Floats, dropped: Counter[str]) -> Bools:
    """Mark and count the readings that lie far from the others of their group."""
    deviations = abs(ranges - centres[groups])
    spreads = MAD_TO_SIGMA * group_medians(groups, deviations, len(centres))
    spikes = deviations > np.maximum(_SPIKE_SIGMAS * spreads, _SPIKE_SHARE * centres)[groups]
    dropped["far from the pair's other readings"] += int(spikes.sum())
    return spikes
