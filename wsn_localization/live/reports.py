"""One node's ranges, as a `NeighborRanges` message carries them, and their `Readings`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..core.limits import MAX_ID_LENGTH, MAX_NEIGHBORS_PER_MESSAGE
from ..core.network import Floats, Ints
from ..core.readings import Readings

Warn = Callable[[str, str], None]
"""Called with a cause, of which there are few, and the detail of this case."""


@dataclass(frozen=True)
class RangeReport:
    """Each list is empty or as long as `neighbor_ids`, and 0 in it stands for "not known"."""

    node_id: str
    neighbor_ids: Sequence[str]
    ranges: Sequence[float] = ()
    sigmas: Sequence[float] = ()
    rssi: Sequence[float] = ()
    stamp: float = 0.0


def usable_id(name: str) -> bool:
    """Say whether a text may be a node's id."""
    return 0 < len(name) <= MAX_ID_LENGTH


def cleaned(report: RangeReport, warn: Warn) -> RangeReport | None:
    """Return the report without the parts that cannot be used, or None if that is all of it."""
    node, names, ranges = report.node_id, report.neighbor_ids, report.ranges
    source = f"from {node[:MAX_ID_LENGTH]!r}"
    cause = _fault_of_whole(report)
    if cause:
        warn(f"dropped a report with {cause}", source)
        return None
    sigmas = _side_column(report.sigmas, len(names), "sigmas", source, warn)
    rssi = _side_column(report.rssi, len(names), "rssi", source, warn)
    if not (_all_usable(node, names) and _all_distances(ranges)):
        keep = []
        for row, name in enumerate(names):
            cause = _fault_of_reading(node, name, ranges[row] if ranges else 0.0)
            if cause:
                warn(f"dropped {cause}", f"{source} to {name[:MAX_ID_LENGTH]!r}")
            else:
                keep.append(row)
        names = [names[row] for row in keep]
        ranges, sigmas, rssi = (
            [column[row] for row in keep] if column else () for column in (ranges, sigmas, rssi)
        )
    if sigmas and not _all_distances(sigmas):
        warn("ignored a sigma that is negative or not finite", source)
        sigmas = [sigma if 0 <= sigma < math.inf else 0.0 for sigma in sigmas]
    if not math.isfinite(sum(rssi)):
        warn("ignored an rssi that is not finite", source)
        rssi = [level if math.isfinite(level) else 0.0 for level in rssi]
    return RangeReport(node, names, ranges, sigmas, rssi, report.stamp)


def _fault_of_whole(report: RangeReport) -> str:
    if not usable_id(report.node_id):
        return _fault_of_id(report.node_id)
    if len(report.neighbor_ids) > MAX_NEIGHBORS_PER_MESSAGE:
        return f"more than the limit of {MAX_NEIGHBORS_PER_MESSAGE:,} neighbours"
    if len(report.ranges) not in (0, len(report.neighbor_ids)):
        return "ranges and neighbor_ids of unequal length"
    return ""


def _fault_of_id(name: str) -> str:
    return f"an id past the limit of {MAX_ID_LENGTH} characters" if name else "an empty id"


def _fault_of_reading(node: str, neighbor: str, distance: float) -> str:
    if not usable_id(neighbor):
        return f"a reading with {_fault_of_id(neighbor)}"
    if neighbor == node:
        return "a self-link"
    if not math.isfinite(distance):
        return "a range that is NaN or infinite"
    return "a negative range" if distance < 0 else ""


def _side_column(
    values: Sequence[float], size: int, name: str, source: str, warn: Warn
) -> Sequence[float]:
    if len(values) in (0, size):
        return values
    warn(f"ignored {name}: it and neighbor_ids are of unequal length", source)
    return ()


def _all_usable(node: str, names: Sequence[str]) -> bool:
    return all(names) and node not in names and max(map(len, names), default=0) <= MAX_ID_LENGTH


def _all_distances(values: Sequence[float]) -> bool:
    return math.isfinite(sum(values)) and min(values, default=0.0) >= 0


def readings_of(reports: Sequence[RangeReport]) -> Readings:
    """Return one row for each neighbour of each clean report, in order, with its stamp."""
    index: dict[str, int] = {}
    sizes = [len(report.neighbor_ids) for report in reports]

    def rows(names: Iterable[str]) -> Ints:
        return np.array([index.setdefault(name, len(index)) for name in names], int)

    def column(lists: Iterable[Sequence[float]]) -> Floats:
        filled = (values or [0.0] * size for values, size in zip(lists, sizes))
        values = np.fromiter(chain.from_iterable(filled), float)
        return np.where(values == 0, np.nan, values)

    sources = np.repeat(rows(report.node_id for report in reports), sizes)
    targets = rows(chain.from_iterable(report.neighbor_ids for report in reports))
    return Readings(
        ids=tuple(index),
        sources=sources,
        targets=targets,
        ranges=column(report.ranges for report in reports),
        sigmas=column(report.sigmas for report in reports),
        rssi=column(report.rssi for report in reports),
        pdr=np.full(len(sources), np.nan),
        times=np.repeat([report.stamp for report in reports], sizes),
    )


def reports_of(readings: Readings, stamp: float = 0.0) -> list[RangeReport]:
    """Return one report for each node that is the source of a row, or more past the limit."""
    order = np.argsort(readings.sources, kind="stable")
    sources, starts = np.unique(readings.sources[order], return_index=True)
    names = [readings.ids[target] for target in readings.targets[order].tolist()]
    columns = [
        _as_sent(values[order]) for values in (readings.ranges, readings.sigmas, readings.rssi)
    ]
    reports = []
    for source, start, end in zip(sources.tolist(), starts.tolist(), [*starts[1:], len(order)]):
        for first in range(start, end, MAX_NEIGHBORS_PER_MESSAGE):
            rows = slice(first, min(first + MAX_NEIGHBORS_PER_MESSAGE, end))
            ranges, sigmas, rssi = (values[rows] for values in columns)
            reports.append(
                RangeReport(readings.ids[source], names[rows], ranges, sigmas, rssi, stamp)
            )
    return reports


def _as_sent(values: Floats) -> list[float]:
    return [] if np.isnan(values).all() else np.where(np.isnan(values), 0.0, values).tolist()
