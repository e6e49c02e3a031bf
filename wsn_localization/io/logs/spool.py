"""Reduce a log of any length to its network, in memory that follows the number of links.

A median needs all of a pair's readings, so a long log is sorted by pair into a temporary file, and
then reduced a few pairs at a time. Which rows meet depends on their ids alone, never their order.
"""

from __future__ import annotations

import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...core.errors import LocalizationError
from ...core.network import Floats, Ints, Network
from ...core.readings import Readings, group_medians

RecordArray = NDArray[Any]
"""A structured array with the two ends of each reading and some of `_VALUES`."""

BATCH_ROWS = 200_000  # that are held in memory at once
_VALUES = ("ranges", "sigmas", "rssi", "pdr")
_BUCKETS = 4096  # so many that a bucket of the largest file still fits in a batch
_QUANTILES = 255  # that stand for the TDoA readings of one triple of nodes in a long log
_HISTOGRAM_MASK = np.uint64(2**64 - 2**38)  # keeps 14 bits: bins of under 1 mm at 16 m


def concatenated(parts: Iterable[Readings]) -> Readings:
    """Join the parts of one log. The ids of each part begin with those of the part before."""
    names = ("sources", "targets", *_VALUES, "times", "references", "differences")
    columns: dict[str, list[Floats]] = {name: [] for name in names}
    dropped: Counter[str] = Counter()
    ids: tuple[str, ...] = ()
    for part in parts:
        ids = part.ids
        dropped.update(part.dropped)
        for name in names:
            columns[name].append(getattr(part, name))
    joined = {name: np.concatenate(columns[name] or [np.zeros(0, int)]) for name in names}
    return Readings(ids, dropped=dict(+dropped), **joined)


def reduced(parts: Iterable[Readings], batch_rows: int = BATCH_ROWS) -> Network:
    """Return the network of a log that comes in parts, as for `concatenated`."""
    batches = _batches(iter(parts), batch_rows)
    first, second = next(batches), next(batches, None)
    if second is None:
        return first.network()
    try:
        with tempfile.TemporaryFile() as file:
            spool = _Spool(file, batch_rows)
            for batch in chain((first, second), batches):
                spool.add(batch)
            return spool.network()
    except OSError as error:
        cause = f"a long log needs a temporary file (set TMPDIR): {error.strerror}"
        raise LocalizationError(cause) from None


def _batches(parts: Iterator[Readings], batch_rows: int) -> Iterator[Readings]:
    """Yield the parts joined into batches. Only a log with no parts yields one with no part."""

    def enough(first: Readings) -> Iterator[Readings]:
        count = 0
        for part in chain([first], parts):
            yield part
            count += len(part)
            if count > batch_rows:
                return

    yield concatenated(enough(next(parts, Readings.of([], []))))
    for part in parts:
        yield concatenated(enough(part))


class _Spool:
    """Runs of rows in a file, each sorted by the bucket that its pair's ids hash to."""

    def __init__(self, file: BinaryIO, batch_rows: int) -> None:
        self._file = file
        self._batch_rows = batch_rows
        self._ids: tuple[str, ...] = ()
        self._hashes = np.zeros(0, np.uint64)
        self._runs: list[tuple[int, np.dtype[Any], Ints]] = []
        self._dropped: Counter[str] = Counter()
        self._differences: dict[tuple[int, ...], tuple[_Histogram, _Histogram]] = {}
        """TDoA differences and their sigmas, by source, target and reference."""

    def add(self, batch: Readings) -> None:
        new = [zlib.crc32(ascii(name).encode()) for name in batch.ids[len(self._ids) :]]
        self._ids = batch.ids
        self._hashes = np.append(self._hashes, np.array(new, np.uint64))
        self._dropped.update(batch.dropped)
        is_tdoa = batch.references >= 0
        self._add_differences(batch, np.flatnonzero(is_tdoa))
        pairs = (self._hashes[batch.sources] | 1) * (self._hashes[batch.targets] | 1)
        buckets = ((pairs >> np.uint64(24)) % np.uint64(_BUCKETS)).astype(np.uint16)
        names = [name for name in _VALUES if not np.isnan(getattr(batch, name)).all()]
        fields = [("sources", "i4"), ("targets", "i4"), *((name, "f8") for name in names)]
        order = np.argsort(buckets, kind="stable")
        order = order[~is_tdoa[order]]
        rows = np.empty(len(order), fields)
        for name, _ in fields:
            rows[name] = getattr(batch, name)[order]
        starts = np.searchsorted(buckets[order], np.arange(_BUCKETS + 1)).astype(np.int32)
        self._runs.append((self._file.tell(), rows.dtype, starts))
        self._file.write(rows.tobytes())

    def network(self) -> Network:
        base = replace(self._sampled_differences(), dropped=self._dropped).network()
        ends = np.sum([starts for _, _, starts in self._runs], axis=0)
        pieces = [replace(base, dropped={})]
        low = 0
        while low < _BUCKETS:
            high = int(np.searchsorted(ends, ends[low] + self._batch_rows, "right")) - 1
            if high > low:
                pieces.append(self._gathered(low, high).network())
            else:
                pieces += [part.network() for part in self._shards(low)]
            low = max(high, low + 1)
        return _merged(base, pieces)

    def _add_differences(self, batch: Readings, rows: Ints) -> None:
        triples = np.array([batch.sources[rows], batch.targets[rows], batch.references[rows]]).T
        order = np.lexsort(triples.T)
        starts = np.flatnonzero(np.diff(triples[order], axis=0, prepend=-1).any(axis=1))
        for triple, own in zip(triples[order[starts]].tolist(), np.split(rows[order], starts[1:])):
            histograms = self._differences.setdefault(tuple(triple), (_Histogram(), _Histogram()))
            histograms[0].add(batch.differences[own])
            histograms[1].add(batch.sigmas[own])

    def _sampled_differences(self) -> Readings:
        """Return every id, and evenly spaced quantiles of each triple's TDoA readings."""
        samples = [[h.quantiles(_QUANTILES) for h in pair] for pair in self._differences.values()]
        triples = np.array(list(self._differences), int).reshape(-1, 3)
        sources, targets, references = np.repeat(triples, [len(s[0]) for s in samples], axis=0).T
        differences, sigmas = np.concatenate([np.zeros((2, 0)), *map(np.array, samples)], axis=1)
        blank = np.full(len(sources), np.nan)
        values = (blank, sigmas, blank, blank, blank)
        return Readings(self._ids, sources, targets, *values, {}, references, differences)

    def _read(self, low: int, high: int) -> Iterator[RecordArray]:
        for offset, dtype, starts in self._runs:
            self._file.seek(offset + int(starts[low]) * dtype.itemsize)
            size = int(starts[high] - starts[low]) * dtype.itemsize
            yield np.frombuffer(self._file.read(size), dtype)

    def _gathered(self, low: int, high: int) -> Readings:
        runs = list(self._read(low, high))
        names = ("sources", "targets", *_VALUES)
        return self._readings(*(np.concatenate([_column(r, n) for r in runs]) for n in names))

    def _readings(self, sources: Ints, targets: Ints, *values: Floats) -> Readings:
        """Return readings that know only their own nodes, so that a batch costs its own size."""
        used = np.zeros(len(self._ids), bool)
        used[sources] = used[targets] = True
        ids = tuple(self._ids[k] for k in np.flatnonzero(used))
        local = np.cumsum(used) - 1
        columns: dict[str, Any] = dict(zip(_VALUES, values), times=np.full(len(sources), np.nan))
        return Readings(ids, local[sources], local[targets], **columns)

    def _shards(self, bucket: int) -> Iterator[Readings]:
        """Split a bucket that is larger than a batch into shards that each have its distribution.

        The values of each direction go into a fine histogram, of which each shard takes every
        n-th in sorted order: a systematic sample.
        """
        histograms: dict[int, list[_Histogram]] = {}
        count = len(self._ids)
        total = 0
        for rows in self._read(bucket, bucket + 1):
            # Records with no packet delivered are dropped whole, so they are kept apart.
            ways = 2 * (rows["sources"].astype(int) * count + rows["targets"])
            ways += _column(rows, "pdr") == 0
            for way in np.unique(ways).tolist():
                columns = histograms.setdefault(way, [_Histogram() for _ in _VALUES])
                for histogram, name in zip(columns, _VALUES):
                    histogram.add(_column(rows, name)[ways == way])
            total += len(rows)
        step = -(-total // self._batch_rows)
        for first in range(step):
            shard = [[h.every(first, step) for h in columns] for columns in histograms.values()]
            ways = np.repeat(list(histograms), [len(columns[0]) for columns in shard])
            yield self._readings(*divmod(ways // 2, count), *map(np.concatenate, zip(*shard)))


class _Histogram:
    """Counts of values in fine bins, each standing for the least value that fell in it."""

    def __init__(self) -> None:
        self._values, self._counts = np.zeros(0), np.zeros(0, int)

    def add(self, values: Floats) -> None:
        values, counts = np.unique(np.where(np.isnan(values), np.nan, values), return_counts=True)
        values, counts = np.append(self._values, values), np.append(self._counts, counts)
        order = np.argsort(values, kind="stable")
        bins = values[order].view(np.uint64) & _HISTOGRAM_MASK
        starts = np.flatnonzero(np.append(True, bins[1:] != bins[:-1]))
        self._values = values[order][starts]
        self._counts = np.add.reduceat(counts[order], starts)

    def quantiles(self, most: int) -> Floats:
        """Return every value, or `most` evenly spaced quantiles if there are more."""
        ends = np.cumsum(self._counts)
        count = min(most, ends[-1])
        ranks = (np.arange(count) + 0.5) * ends[-1] / count
        return self._values[np.searchsorted(ends, ranks, "right")]

    def every(self, first: int, step: int) -> Floats:
        """Return the sorted values from the rank `first` on, in steps."""
        ends = np.cumsum(self._counts)
        return self._values[np.searchsorted(ends, np.arange(first, ends[-1], step), "right")]


def _column(rows: RecordArray, name: str) -> Floats:
    return rows[name] if name in (rows.dtype.names or ()) else np.full(len(rows), np.nan)


def _merged(base: Network, pieces: Sequence[Network]) -> Network:
    """Put the pieces' links into `base`, which has every id. A link in several gets the median."""
    ends = [np.array([base.index[name] for name in p.ids], int)[p.links] for p in pieces]
    keys, link = np.unique(np.concatenate(ends) @ [len(base.ids), 1], return_inverse=True)

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(piece, name) for piece in pieces])

    def medians(values: Floats) -> Floats:
        return group_medians(link, values, len(keys))

    def sums(values: Floats) -> Ints:
        return np.bincount(link, values, len(keys)).astype(int)

    return replace(
        base,
        links=np.column_stack(divmod(keys, len(base.ids))),
        ranges=medians(joined("ranges")),
        sigmas=medians(joined("sigmas")),
        rssi=medians(joined("rssi")),
        pdr=medians(joined("pdr")),
        spreads=medians(joined("spreads")),
        heard=np.column_stack([sums(column) > 0 for column in joined("heard").T]),
        directed=np.column_stack([medians(column) for column in joined("directed").T]),
        drifts=medians(joined("drifts")),
        counts=sums(joined("counts")),
        dropped=dict(sum((Counter(piece.dropped) for piece in pieces), Counter(base.dropped))),
    )
