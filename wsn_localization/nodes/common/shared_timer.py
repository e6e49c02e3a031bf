"""Periodic work on one shared timer. Waking rclpy's executor costs more than most such work."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from .base import WsnNode, surviving


@dataclass
class _Task:
    ticks: int
    work: Callable[[], object]


class SharedTimer:
    """Runs each task on every n-th tick, in the order in which they were added.

    The ticks fall just after multiples of `tick` on the wall clock, so they coincide on all hosts.
    """

    def __init__(self, node: WsnNode, tick: float) -> None:
        self._node = node
        self._tick = tick
        self._tasks: list[_Task] = []
        self._count = 0
        self._timer = node.every(tick, self._run)

    def every(self, period: float, work: Callable[[], object]) -> None:
        """Add a task. Its period is rounded to a whole number of ticks."""
        self._tasks.append(_Task(max(round(period / self._tick), 1), work))

    def _run(self) -> None:
        self._count += 1
        for task in self._tasks:
            if self._count % task.ticks == 0:
                with surviving(self._node):
                    task.work()
        self._timer.timer_period_ns = round((1.02 * self._tick - time.time() % self._tick) * 1e9)
        self._timer.reset()
