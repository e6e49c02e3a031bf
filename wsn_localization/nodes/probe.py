"""A node that starts others and watches them, for the demo, the tests and the benchmarks."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ..live.domain import private_domain
from ..live.launch.launcher import Launcher
from .common import qos

T = TypeVar("T")
_CALLS = 3


class Probe:
    """Its callbacks run only while it waits, so it needs no thread and no lock."""

    def __init__(self, node: Node, launcher: Launcher) -> None:
        self.node = node
        self.launcher = launcher
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)

    def listen(self, kind: type, topic: str, profile: QoSProfile = qos.HEARING) -> list[Any]:
        """Return a list to which each message is added."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, lambda new: messages.append(new), profile)
        return messages

    def poll(self, condition: Callable[[], T], timeout: float) -> T:
        """Spin until the condition holds or the time is up, and return its last value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()) and time.monotonic() < deadline:
            pause = time.monotonic() + 0.02
            while time.monotonic() < pause:
                self._executor.spin_once(timeout_sec=0.02)
        return value

    def spin(self, seconds: float) -> None:
        """Let time pass."""
        self.poll(lambda: False, seconds)

    def call(self, kind: type, service: str, request: Any, timeout: float = 60.0) -> Any:
        """Return a service's response, or None if there is none in time.

        A server drops its response if it has yet to discover the client, so this asks again.
        """
        client = self.node.create_client(kind, service)
        try:
            if not self.poll(client.service_is_ready, timeout):
                return None
            futures = []
            for _ in range(_CALLS):
                futures.append(client.call_async(request))
                if done := self.poll(lambda: [f for f in futures if f.done()], timeout / _CALLS):
                    return done[0].result()
            return None
        finally:
            self.node.destroy_client(client)

    def close(self) -> None:
        """Leave the ROS graph."""
        self._executor.shutdown()
        self.node.destroy_node()


P = TypeVar("P", bound=Probe)


@contextmanager
def private_probe(kind: type[P]) -> Iterator[P]:
    """Yield a probe in a DDS domain of its own. Leaving the block ends what it started."""
    with ExitStack() as stack:
        variables = stack.enter_context(private_domain())
        launcher = stack.enter_context(Launcher(variables))
        context = rclpy.Context()
        with _environment({**variables, "ROS_LOG_DIR": launcher.environment["ROS_LOG_DIR"]}):
            context.init(args=[], initialize_logging=False)
            stack.callback(context.try_shutdown)
            name = f"probe_{os.getpid()}"
            node = Node(name, context=context, enable_rosout=False, start_parameter_services=False)
        probe = kind(node, launcher)
        stack.callback(probe.close)
        yield probe


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
