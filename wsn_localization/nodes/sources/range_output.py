"""The publishers of a node that brings measurements in: `ranges` and `range_differences`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from wsn_localization_msgs.msg import NeighborRanges, RangeDifferences

from ...io.records import Record
from ...live.reports import RangeReport, cleaned
from ..common import qos
from ..common.base import WsnNode
from ..common.convert import LARGEST_FLOAT32, differences_message, ranges_message


class RangeOutput:
    """Publishes a message for each sender. What cannot be used is dropped, with a warning."""

    def __init__(self, node: WsnNode) -> None:
        self._node = node
        self._ranges = node.create_publisher(NeighborRanges, "ranges", qos.SENDING)
        self._differences = node.create_publisher(
            RangeDifferences, "range_differences", qos.SENDING
        )
        self.topics = (self._ranges.topic_name, self._differences.topic_name)
        self.count = 0
        """Number of measurements that were published."""

    def publish(self, records: Sequence[Record], stamp: float) -> None:
        """Publish measurements that were taken at one time, in seconds."""
        for report in _reports(records, stamp):
            if (kept := cleaned(report, self._node.warn)) and kept.neighbor_ids:
                self.send(kept)

    def send(self, report: RangeReport) -> None:
        """Publish a clean report on the topic of its kind."""
        if report.reference_ids:
            self._differences.publish(differences_message(report))
        else:
            self._ranges.publish(ranges_message(report))
        self.count += len(report.neighbor_ids)

    def subscriber_count(self) -> int:
        """Return the number of subscriptions to both topics together."""
        return sum(one.get_subscription_count() for one in (self._ranges, self._differences))


def _reports(records: Sequence[Record], stamp: float) -> Iterator[RangeReport]:
    groups: dict[tuple[str, bool], list[Record]] = {}
    for record in records:
        groups.setdefault((record.source, bool(record.reference)), []).append(record)
    for (source, is_tdoa), rows in groups.items():
        targets = [row.target for row in rows]
        distances = _as_float32([row.distance for row in rows])
        sigmas = _as_float32(_zero_for_unknown([row.sigma for row in rows]))
        rssi = _as_float32(_zero_for_unknown([row.rssi for row in rows]))
        if is_tdoa:
            references = [row.reference for row in rows]
            yield RangeReport(source, targets, (), sigmas, (), stamp, references, distances)
        else:
            yield RangeReport(source, targets, distances, sigmas, rssi, stamp)


def _as_float32(values: Sequence[float]) -> list[float]:
    """A number too large for the message becomes infinite."""
    return [math.inf if abs(value) > LARGEST_FLOAT32 else value for value in values]


def _zero_for_unknown(values: Sequence[float]) -> list[float]:
    known = [0.0 if math.isnan(value) else value for value in values]
    return known if any(known) else []
