"""A progress bar for work that takes long."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.network import Progress

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 10.0


class _Display:
    """Shows a bar on a terminal. In a log, or without tqdm, it prints a line now and then."""

    def __init__(self) -> None:
        self._wants_bar = sys.stderr.isatty()
        wait = _QUIET_SECONDS if self._wants_bar else _SECONDS_BETWEEN_LINES
        self._next_time = time.monotonic() + wait
        self._bar: Any = None

    def __call__(self, stage: str, share: float) -> None:
        if time.monotonic() < self._next_time:
            return
        if self._wants_bar:
            self._wants_bar = False
            self._bar = _new_bar()
        if self._bar is None:
            print(f"{stage}: {share:.0%}", file=sys.stderr, flush=True)
            self._next_time = time.monotonic() + _SECONDS_BETWEEN_LINES
        else:
            self._bar.n = min(max(share, 0.0), 1.0)
            self._bar.set_description_str(stage)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _new_bar() -> Any:
    try:
        from tqdm import tqdm
    except ImportError:
        return None
    return tqdm(total=1.0, leave=False, bar_format="{desc:24} {percentage:3.0f}%|{bar}| {elapsed}")


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Progress | None]:
    """Yield a `Progress` callback that shows nothing for quick work, and clears up after itself."""
    display = _Display()
    try:
        yield display if enabled else None
    finally:
        display.close()
