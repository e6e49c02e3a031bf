"""A driver's own messages in, `ranges` and `range_differences` out."""

from __future__ import annotations

import re
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from ..core.errors import LocalizationError
from ..io.config import AdapterConfig, InputWarning
from ..io.drivers.converter import Converter
from ..io.drivers.fields import Member
from ..io.drivers.mapping import TopicMapper
from ..io.drivers.ownership import OwnReadings
from .common import qos
from .common.base import OK, WARN, WsnNode, run
from .common.convert import seconds_of
from .sources.range_output import RangeOutput

_SEARCH_PERIOD = 0.5  # seconds
_PATIENCE = 10  # searches without a topic before that is logged
_OWN_TYPES = ("/NeighborRanges", "/RangeDifferences")
_FIELD_TYPE = re.compile(r"(sequence<)?([\w/]+)[^\[]*(\[)?")


class RangeAdapter(WsnNode):
    """Keeps looking for topics that fit its mapping, and listens to each while it is published."""

    def __init__(self) -> None:
        super().__init__("range_adapter")
        self._config = self.settings(AdapterConfig())
        self._mapper = TopicMapper(self._config)
        self._output = RangeOutput(self)
        self._own = OwnReadings(self._config.node_ids)
        self._listeners: dict[tuple[str, str], Any] = {}
        """The subscription to each topic and type that was seen, or None if it is not read."""
        self._faults: dict[tuple[str, str], str] = {}
        self._searches = 0
        self.every(_SEARCH_PERIOD, self._search)

    def _search(self) -> None:
        present = {
            (topic, kind)
            for topic, kinds in self.get_topic_names_and_types()
            for kind in kinds
            if topic not in self._output.topics
            and self.count_publishers(topic)
            and not self._own.is_foreign(topic, time.monotonic())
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
        if kind.endswith(_OWN_TYPES) and not self._config.topics:
            return None  # two adapters would feed each other
        converter = self._mapper.converter(topic, kind, _members)
        if converter is None or not self._own.may_own(converter.named_ids()):
            return None
        self.get_logger().info(f"reading {topic} ({kind})")
        callback = partial(self._convert, topic, converter)
        try:
            return self.subscribe_batches(_message_class(kind), topic, callback, qos.HEARING)
        except RuntimeError as error:  # the middleware takes one type for a topic
            raise LocalizationError(str(error).splitlines()[0]) from None

    def _convert(self, topic: str, converter: Converter, messages: Sequence[Any]) -> None:
        dropped: Counter[str] = Counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            for message in messages:
                records = converter.readings(message, dropped)
                kept = self._own.kept(topic, records, time.monotonic())
                self._output.publish(kept, _stamp_of(message) or self.now())
        for warning in caught:
            self.warn(str(warning.message))
        for cause in dropped.elements():
            self.warn(f"dropped: {cause}", f"on {topic}")

    def _report_state(self) -> None:
        self._searches += 1
        topics = sum(map(bool, self._listeners.values()))
        summary = f"reading {topics} topics" if topics else next(iter(self._faults.values()), "")
        summary = summary or "no topic of ranges yet: start the driver, or set preset or topics"
        if not topics and self._searches == _PATIENCE:
            self.get_logger().warning(summary)
        values = {"topics": topics, "unreadable": len(self._faults), "readings": self._output.count}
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


def main() -> int:
    """Run the node."""
    return run(RangeAdapter)


if __name__ == "__main__":
    sys.exit(main())
