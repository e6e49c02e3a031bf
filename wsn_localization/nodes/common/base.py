"""What every node shares: settings, batched input, throttled warnings, diagnostics and `run`."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from inspect import iscoroutine
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from rclpy.task import Future
from rclpy.timer import Timer
from rosgraph_msgs.msg import Clock as ClockMessage
from wsn_localization_msgs.msg import NeighborRanges, RangeDifferences

from ...core.errors import LocalizationError
from ...core.settings import Settings
from ...io.ids import printable
from ...live.reports import RangeReport, cleaned
from ...live.status import NO_CLOCK, StateLog, waiting_line
from . import qos
from .batches import Unwatched, first_text, waiting_messages
from .convert import report_of
from .parameters import declare_settings, follow_changes
from .worker import Worker

S = TypeVar("S", bound=Settings)
Hear = Callable[[list[Any]], None]
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
RANGE_TOPICS = {"ranges": NeighborRanges, "range_differences": RangeDifferences}
_WARNING_PERIOD = 5.0
_MOST_CAUSES = 100


class WsnNode(Node):
    """A node whose callbacks may raise `LocalizationError`: that is a warning, not its end."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.unwatched = Unwatched()
        """The callback group for what the executor need not wait on."""
        self._paced: dict[Subscription, Hear] = {}
        self._warning_counts: Counter[str] = Counter()
        self._warned_at: dict[str, float] = {}
        self._warning_lock = threading.Lock()
        self._findings: set[str] = set()
        self._last_findings: Collection[str] = ()
        self._state_log = StateLog()
        self._worker: Worker | None = None
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def settings(self, defaults: S, prefix: str = "", skip: Collection[str] = ()) -> S:
        """Declare a parameter for each field, and return the values that are in force."""
        return declare_settings(self, defaults, prefix, skip)

    def changeable_settings(
        self, defaults: S, changeable: Collection[str], changed: Callable[[S], None]
    ) -> S:
        """As `settings`, but these parameters may be set at run time, which calls `changed`."""
        settings = declare_settings(self, defaults, "", (), changeable)
        follow_changes(self, settings, changeable, changed)
        return settings

    def now(self) -> float:
        """Return ROS time in seconds."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def every(self, period: float, callback: Callable[[], Any]) -> Timer:
        """Call back by the steady clock, which runs on when ROS time pauses or jumps.

        The messages that are waiting for `subscribe_batches` are handed over first.
        """

        async def tick() -> None:
            self._take_waiting()
            if iscoroutine(result := callback()):
                await result

        return self.create_timer(period, tick, MutuallyExclusiveCallbackGroup(), self._steady_clock)

    def in_background(self, job: Callable[[], Any], patience: float = 0.0) -> Future:
        """Run a job on the node's one worker thread; `await` the result in an async callback."""
        self._worker = self._worker or Worker(self)
        return self._worker.submit(job, patience)

    @property
    def busy(self) -> bool:
        """Whether the worker is in the middle of a job."""
        return bool(self._worker and self._worker.busy)

    def subscribe_batches(
        self, kind: type, topic: str, callback: Hear, profile: QoSProfile, *, paced: bool = False
    ) -> Subscription:
        """Subscribe, and hand over all the messages that are waiting at once.

        That happens before each timer too, so a node that was held up judges nobody silent whose
        messages are waiting. If `paced` it happens only then, which is cheaper.
        """

        def drain(first: Any) -> None:
            batch = [first, *waiting_messages(subscription)]
            self._catch_up_clock()
            callback(batch)

        group = self.unwatched if paced else None
        subscription = self.create_subscription(kind, topic, drain, profile, callback_group=group)
        self._paced[subscription] = callback
        return subscription

    def subscribe_ranges(
        self, callback: Callable[[list[RangeReport]], None], *, paced: bool = False
    ) -> Subscription:
        """Subscribe to `ranges`."""
        return self.subscribe_reports("ranges", callback, paced=paced)

    def subscribe_reports(
        self,
        topic: str,
        callback: Callable[[list[RangeReport]], None],
        *,
        paced: bool = False,
        skip: Container[str] | None = None,
    ) -> Subscription:
        """Subscribe to a topic that ends in one of `RANGE_TOPICS`, and drop what cannot be used.

        So is all that comes before the first `/clock`, since its age cannot be told.
        The reports of radios in `skip` are not even deserialized. While only those come, the
        subscription is paced, so that a large field does not wake the executor for each one.
        """
        kind = RANGE_TOPICS[topic.rpartition("/")[2]]
        group = Unwatched()

        def clean(messages: list[Any]) -> None:
            reports = (cleaned(report_of(message), self.warn) for message in messages)
            callback([report for report in reports if report] if self.now() else [])

        if skip is None:
            return self.subscribe_batches(kind, topic, clean, qos.HEARING, paced=paced)

        def choose(batch: list[bytes]) -> None:
            chosen = [data for data in batch if first_text(data) not in skip]
            group.watched = 2 * len(chosen) > len(batch)
            clean([deserialize_message(data, kind) for data in chosen])

        def drain(first: bytes) -> None:
            batch = [first, *waiting_messages(subscription)]
            self._catch_up_clock()
            choose(batch)

        group.watched = True
        subscription = self.create_subscription(
            kind, topic, drain, qos.HEARING, callback_group=group, raw=True
        )
        self._paced[subscription] = choose
        return subscription

    def destroy_subscription(self, subscription: Subscription) -> bool:
        self._paced.pop(subscription, None)
        return bool(super().destroy_subscription(subscription))

    def warn(self, cause: str, detail: str = "") -> None:
        """Count a fault for /diagnostics, and log it unless its cause was logged just now."""
        now = time.monotonic()
        with self._warning_lock:
            if cause not in self._warned_at and len(self._warned_at) >= _MOST_CAUSES:
                oldest = min(self._warned_at, key=self._warned_at.__getitem__)
                del self._warned_at[oldest], self._warning_counts[oldest]
            self._warning_counts[cause] += 1
            if cause in self._warned_at and now - self._warned_at[cause] < _WARNING_PERIOD:
                return
            self._warned_at[cause] = now
        self.get_logger().warning(printable(f"{cause}: {detail}" if detail else cause))

    def mention(self, findings: Collection[str]) -> None:
        """Log those of the present findings that were not among the last ones."""
        for finding in findings:
            if finding not in self._findings:
                self.get_logger().warning(printable(finding))
        self._findings = set(findings)

    def mention_lasting(self, findings: Collection[str]) -> None:
        """As `mention`, but what is gone by the next call, like a late anchor, is not logged."""
        self.mention([finding for finding in findings if finding in self._last_findings])
        self._last_findings = findings

    def tell(self, state: str) -> None:
        """Log a line about the node's state, if that has changed."""
        if self._state_log.changed(state, time.monotonic()):
            self.get_logger().info(printable(state))

    def report_no_ranges(self, values: Mapping[str, object]) -> None:
        """Say in the terminal and on /diagnostics that the node is waiting for its input."""
        topic = self.resolve_topic_name("ranges")
        self.tell(waiting_line(topic, self.count_publishers(topic)) if self.now() else NO_CLOCK)
        self.diagnose(WARN, f"no ranges on {topic}", values)

    def diagnose(self, level: bytes, summary: str, values: Mapping[str, object]) -> None:
        """Publish the node's state on /diagnostics, with the count of each warning so far."""
        with self._warning_lock:
            values = {**values, **self._warning_counts}
        status = DiagnosticStatus(
            level=level,
            name=self.get_fully_qualified_name(),
            message=summary,
            hardware_id="wsn_localization",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def finish(self) -> None:
        """Called once when a node that has run is about to end."""

    def destroy_node(self) -> None:
        if self._worker:
            self._worker.close()
        super().destroy_node()

    def _take_waiting(self) -> None:
        batches = []
        for subscription, callback in list(self._paced.items()):
            with surviving(self):
                batches.append((callback, waiting_messages(subscription)))
        self._catch_up_clock()
        for callback, batch in batches:
            if batch:
                with surviving(self):
                    callback(batch)

    def _catch_up_clock(self) -> None:
        """Read `/clock` out of turn, or what waited with it would seem to come from the future."""
        if self.get_clock().ros_time_is_active:
            for subscription in self.subscriptions:
                if subscription.msg_type is ClockMessage:
                    for message in waiting_messages(subscription):
                        subscription.callback(message)

    @cached_property
    def _steady_clock(self) -> Clock:
        return Clock(clock_type=ClockType.STEADY_TIME)


def run(make_node: Callable[[], WsnNode]) -> int:
    """Spin a node until Ctrl-C, and return the exit code. A bad setting is one line and 1."""
    signals: list[int] = []
    # rclpy's own handler shuts the context down under a callback that is still publishing.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: signals.append(caught))
    sys.setswitchinterval(0.001)  # the longest that a busy worker keeps the executor waiting
    try:
        _init()
        node = make_node()
    except LocalizationError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        rclpy.try_shutdown()
        return 1
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # or each full collection walks all that was imported, for tens of milliseconds
    while not signals:
        with surviving(node):
            executor.spin_once(timeout_sec=0.2)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # a terminal and a launcher each send one
    node.finish()
    node.destroy_node()
    rclpy.try_shutdown()
    if node.busy:  # Python would take the worker's state apart under the solver, and then fail
        sys.stdout.flush()
        os._exit(0)
    return 0


def _init() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise LocalizationError(" ".join(str(error).split())) from None


@contextmanager
def surviving(node: WsnNode) -> Iterator[None]:
    """Turn an exception into a warning of the node."""
    try:
        yield
    except LocalizationError as error:
        node.warn(str(error))
    except Exception as error:  # robots depend on the node, so even a bug must not end it
        where = traceback.extract_tb(error.__traceback__)[-1]
        node.warn(f"internal error at {where.filename}:{where.lineno}", repr(error))
