"""One node's ranges, or its range differences, as a message carries them, and their `Readings`."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace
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
    reference_ids: Sequence[str] = ()
    """A report of time differences of arrival (TDoA) has these and `differences`, and no ranges."""
    differences: Sequence[float] = ()

    def seen_from(self, radios: Container[str]) -> list[RangeReport]:
        """Return the report with each range to one of `radios` turned into a range from it."""
        if self.node_id in radios or self.reference_ids:
            return [self]
        reports = []
        for row, name in enumerate(self.neighbor_ids):
            source, target = (name, self.node_id) if name in radios else (self.node_id, name)
            columns = self.ranges, self.sigmas, self.rssi
            ranges, sigmas, rssi = (column[row : row + 1] for column in columns)
            reports.append(RangeReport(source, [target], ranges, sigmas, rssi, self.stamp))
        return reports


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
    references, differences = report.reference_ids, report.differences
    if references or not (_all_usable(node, names) and _all_distances(ranges)):
        keep = []
        for row, name in enumerate(names):
            cause = _fault_of_reading(node, name, ranges[row] if ranges else 0.0)
            if references and not cause:
                cause = _fault_of_difference(node, name, references[row], differences[row])
            if cause:
                warn(f"dropped {cause}", f"{source} to {name[:MAX_ID_LENGTH]!r}")
            else:
                keep.append(row)
        names = [names[row] for row in keep]
        ranges, sigmas, rssi, differences = (
            [column[row] for row in keep] if column else ()
            for column in (ranges, sigmas, rssi, differences)
        )
        references = [references[row] for row in keep] if references else ()
    if sigmas and not _all_distances(sigmas):
        warn("ignored a sigma that is negative or not finite", source)
        sigmas = [sigma if 0 <= sigma < math.inf else 0.0 for sigma in sigmas]
    if not math.isfinite(sum(rssi)):
        warn("ignored an rssi that is not finite", source)
        rssi = [level if math.isfinite(level) else 0.0 for level in rssi]
    return RangeReport(node, names, ranges, sigmas, rssi, report.stamp, references, differences)


def _fault_of_whole(report: RangeReport) -> str:
    if not usable_id(report.node_id):
        return _fault_of_id(report.node_id)
    if len(report.neighbor_ids) > MAX_NEIGHBORS_PER_MESSAGE:
        return f"more than the limit of {MAX_NEIGHBORS_PER_MESSAGE:,} neighbours"
    if len(report.ranges) not in (0, len(report.neighbor_ids)):
        return "ranges and neighbor_ids of unequal length"
    lengths = {len(report.reference_ids), len(report.differences)}
    if lengths not in ({0}, {len(report.neighbor_ids)}):
        return "differences, reference_ids and neighbor_ids of unequal length"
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


def _fault_of_difference(node: str, neighbor: str, reference: str, difference: float) -> str:
    if not usable_id(reference):
        return f"a reading with {_fault_of_id(reference)}"
    if reference in (node, neighbor):
        return "a difference whose reference is one of its other two nodes"
    return "" if math.isfinite(difference) else "a difference that is NaN or infinite"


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
    tdoa = np.repeat(np.array([bool(report.reference_ids) for report in reports], bool), sizes)
    references, differences = np.full(len(sources), -1), np.full(len(sources), np.nan)
    references[tdoa] = rows(chain.from_iterable(report.reference_ids for report in reports))
    differences[tdoa] = list(chain.from_iterable(report.differences for report in reports))
    return Readings(
        ids=tuple(index),
        sources=sources,
        targets=targets,
        ranges=column(report.ranges for report in reports),
        sigmas=column(report.sigmas for report in reports),
        rssi=column(report.rssi for report in reports),
        pdr=np.full(len(sources), np.nan),
        times=np.repeat([report.stamp for report in reports], sizes),
        references=references,
        differences=differences,
    )


def reports_of(readings: Readings, stamp: float = 0.0) -> list[RangeReport]:
    """Return each source's report of ranges and its report of differences, if it has any.

    A source with more rows than a message may hold gets several.
    """
    groups = 2 * readings.sources + (readings.references >= 0)
    order = np.argsort(groups, kind="stable")
    ids = readings.ids
    groups, starts = np.unique(groups[order], return_index=True)
    names = [ids[target] for target in readings.targets[order].tolist()]
    columns = [
        _as_sent(values[order]) for values in (readings.ranges, readings.sigmas, readings.rssi)
    ]
    reports = []
    for group, start, end in zip(groups.tolist(), starts.tolist(), [*starts[1:], len(order)]):
        source, tdoa = divmod(group, 2)
        for first in range(start, end, MAX_NEIGHBORS_PER_MESSAGE):
            rows = slice(first, min(first + MAX_NEIGHBORS_PER_MESSAGE, end))
            ranges, sigmas, rssi = (values[rows] for values in columns)
            report = RangeReport(ids[source], names[rows], ranges, sigmas, rssi, stamp)
            if tdoa:
                references = [ids[node] for node in readings.references[order[rows]].tolist()]
                differences = readings.differences[order[rows]].tolist()
                report = replace(
                    report, ranges=(), reference_ids=references, differences=differences
                )
            reports.append(report)
    return reports


def _as_sent(values: Floats) -> list[float]:
    return [] if np.isnan(values).all() else np.where(np.isnan(values), 0.0, values).tolist()
