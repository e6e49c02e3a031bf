"""A driver's own messages in, `ranges` out."""

from __future__ import annotations

import math
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from wsn_localization_msgs.msg import NeighborRanges

from ..core.errors import LocalizationError
from ..io.config import MappingConfig
from ..io.drivers.converter import Converter, Reading
from ..io.drivers.fields import Member
from ..io.drivers.mapping import TopicMapper
from ..live.reports import RangeReport, cleaned
from . import qos
from .base import OK, WARN, WsnNode, run
from .convert import ranges_message, seconds_of

_SEARCH_PERIOD = 0.5  # seconds
_PATIENCE = 10  # searches without a topic before that is logged
_LARGEST_FLOAT32 = 3.4e38
_FIELD_TYPE = re.compile(r"(sequence<)?([\w/]+)[^\[]*(\[)?")


class RangeAdapter(WsnNode):
    """Keeps looking for topics that fit its mapping, and listens to each while it is published."""

    def __init__(self) -> None:
        super().__init__("range_adapter")
        self._config = self.settings(MappingConfig())
        self._mapper = TopicMapper(self._config)
        self._ranges = self.create_publisher(NeighborRanges, "ranges", qos.SENDING)
        self._listeners: dict[tuple[str, str], Any] = {}
        """The subscription to each topic and type that was seen, or None if it is not read."""
        self._faults: dict[tuple[str, str], str] = {}
        self._readings = self._searches = 0
        self.every(_SEARCH_PERIOD, self._search)

    def _search(self) -> None:
        present = {
            (topic, kind)
            for topic, kinds in self.get_topic_names_and_types()
            for kind in kinds
            if topic != self._ranges.topic_name and self.count_publishers(topic)
        }
        for key in self._listeners.keys() - present:
            self._faults.pop(key, None)
            if subscription := self._listeners.pop(key):
                self.destroy_subscription(subscription)
        for key in sorted(present - self._listeners.keys()):
            self._listeners[key] = None
            try:
                self._listeners[key] = self._subscribe(*key)
            except LocalizationError as error:
                self._faults[key] = f"{key[0]}: {error}"
                self.warn("a topic cannot be read", self._faults[key])
        self._report_state()

    def _subscribe(self, topic: str, kind: str) -> Any:
        if kind.endswith("/NeighborRanges") and not self._config.topics:
            return None  # two adapters would feed each other
        converter = self._mapper.converter(topic, kind, _members)
        if converter is None:
            return None
        self.get_logger().info(f"reading {topic} ({kind})")
        callback = partial(self._convert, topic, converter)
        try:
            return self.subscribe_batches(_message_class(kind), topic, callback, qos.HEARING)
        except RuntimeError as error:  # the middleware takes one type for a topic
            raise LocalizationError(str(error).splitlines()[0]) from None

    def _convert(self, topic: str, converter: Converter, messages: Sequence[Any]) -> None:
        dropped: Counter[str] = Counter()
        for message in messages:
            stamp = _stamp_of(message) or self.now()
            for report in _reports(converter.readings(message, dropped)):
                if (kept := cleaned(report, self.warn)) and kept.neighbor_ids:
                    self._ranges.publish(ranges_message(replace(kept, stamp=stamp)))
                    self._readings += len(kept.neighbor_ids)
        for cause in dropped.elements():
            self.warn(f"dropped: {cause}", f"on {topic}")

    def _report_state(self) -> None:
        self._searches += 1
        topics = sum(map(bool, self._listeners.values()))
        summary = f"reading {topics} topics" if topics else next(iter(self._faults.values()), "")
        summary = summary or "no topic of ranges yet: start the driver, or set preset or topics"
        if not topics and self._searches == _PATIENCE:
            self.get_logger().warning(summary)
        values = {"topics": topics, "unreadable": len(self._faults), "readings": self._readings}
        self.diagnose(OK if topics else WARN, summary, values)


def _message_class(kind: str) -> Any:
    package, *middle, name = kind.split("/")
    try:
        return getattr(import_module(".".join([package, *(middle or ["msg"])])), name)
    except (ImportError, AttributeError, ValueError):
        cause = f"{kind} is not installed here: source the workspace that has {package}"
        raise LocalizationError(cause) from None


def _members(kind: str) -> Iterator[Member]:
    """rclpy describes a field as `float`, `string<8>`, `pkg/Name[4]` or `sequence<pkg/Name>`."""
    for name, text in _message_class(kind).get_fields_and_field_types().items():
        if match := _FIELD_TYPE.match(text):
            basic = "string" if "string" in match[2] else "number"
            yield Member(name, match[2] if "/" in match[2] else basic, bool(match[1] or match[3]))


def _stamp_of(message: Any) -> float:
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    return seconds_of(stamp) if hasattr(stamp, "nanosec") else 0.0


def _reports(readings: Sequence[Reading]) -> Iterator[RangeReport]:
    """Yield a report for each sender. A number too large for the message becomes infinite."""
    by_source: dict[str, list[Reading]] = {}
    for reading in readings:
        by_source.setdefault(reading.source, []).append(reading)
    for source, rows in by_source.items():
        _, targets, distances, *others = zip(*rows)
        ranges, sigmas, rssi = (
            [math.inf if abs(value) > _LARGEST_FLOAT32 else value for value in column]
            for column in (distances, *map(_zero_for_unknown, others))
        )
        yield RangeReport(source, targets, ranges, sigmas, rssi)


def _zero_for_unknown(values: Sequence[float]) -> list[float]:
    known = [0.0 if math.isnan(value) else value for value in values]
    return known if any(known) else []


def main() -> int:
    """Run the node."""
    return run(RangeAdapter)


if __name__ == "__main__":
    sys.exit(main())
