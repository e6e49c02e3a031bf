"""Independent jobs on all cores, with Ctrl-C left to the main process."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from ..core.errors import LocalizationError

T = TypeVar("T")

RunJobs = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]
"""Calls each job and yields the results in the order of the jobs."""

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def in_turn(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Run the jobs in this process."""
    return map(_call, jobs)


@contextmanager
def all_cores() -> Iterator[RunJobs]:
    """Yield a `RunJobs` with one process for each usable core. Jobs must pickle."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if not cores or cores == 1 or threading.current_thread() is not threading.main_thread():
        yield in_turn
        return
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"))
    try:
        with _what_workers_inherit():
            for _ in range(cores):  # a process starts only when a job is waiting
                pool.submit(int)
        yield lambda jobs: pool.map(_call, jobs)
    except BrokenProcessPool:
        raise LocalizationError("a worker process was killed: memory may have run out") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _what_workers_inherit() -> Iterator[None]:
    """A process started in this block ignores Ctrl-C, and its NumPy keeps to one core."""
    unset = [name for name in _THREAD_COUNTS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for name in unset:
            del os.environ[name]


def _call(job: Callable[[], T]) -> T:
    return job()
