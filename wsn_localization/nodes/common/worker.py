"""A thread for long calls, so that the executor goes on receiving."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.task import Future


class Worker:
    """Runs jobs one at a time, in order. Their futures complete on the executor's thread."""

    def __init__(self, node: Node) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future]] = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._wake = node.create_guard_condition(self._complete)
        self._lock = threading.Lock()
        self._open = True
        self.busy = False
        threading.Thread(target=self._work, name="worker", daemon=True).start()

    def submit(self, job: Callable[[], Any], patience: float = 0.0) -> Future:
        """Queue a job. Awaiting the future gives its result or raises its exception.

        The caller's thread first rests for up to `patience` seconds: two busy threads pass
        Python's lock back and forth, which makes a short job twice as slow.
        """
        future = Future()
        self._jobs.put((job, future))
        if patience:
            with suppress(queue.Empty):
                self._finished.get(timeout=patience)()
        return future

    def close(self) -> None:
        """Let go of the node. A job that is running is abandoned, so Ctrl-C need not wait."""
        with self._lock:
            self._open = False

    def _work(self) -> None:
        while self._open:
            job, future = self._jobs.get()
            self.busy = True
            try:
                self._finished.put(partial(future.set_result, job()))
            except Exception as error:
                self._finished.put(partial(future.set_exception, error))
            self.busy = False
            with self._lock:
                if self._open:
                    self._wake.trigger()

    def _complete(self) -> None:
        while not self._finished.empty():
            self._finished.get()()
