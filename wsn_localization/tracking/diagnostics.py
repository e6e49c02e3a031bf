"""Warnings and counts of dropped input, for the report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import SupportsInt

from ..core.report import listed

_SHOWN_FOR = 10.0  # seconds, so that a reader of /diagnostics sees a single event
# These bound the memory, whatever the input.
_MOST_WARNINGS = 50  # different texts that are kept
_MOST_NAMED = 1000  # nodes that are remembered for one warning


class Diagnostics:
    """Running counts of dropped input, and the warnings of the last few seconds."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self._fresh: dict[str, set[str]] = {}
        self._warned: dict[str, dict[str, float]] = {}
        self._history: dict[str, set[str]] = {}

    def drop(self, cause: str, count: SupportsInt = 1) -> None:
        """Count input that was left out."""
        if int(count):
            self.dropped[cause] += int(count)

    def warn(self, text: str, node: str = "", *, passing: bool = False) -> None:
        """Show a warning from the next update on, once for all the nodes that it is about.

        A `passing` one describes the present and no event, so it is left out of the history.
        """
        if not passing and (text in self._history or len(self._history) < _MOST_WARNINGS):
            named = self._history.setdefault(text, set())
            named.update([node] if len(named) < _MOST_NAMED else [])
        if text in self._fresh or len(self._fresh) < _MOST_WARNINGS:
            self._fresh.setdefault(text, set()).add(node)

    def warnings(self, now: float) -> tuple[str, ...]:
        """Return the warnings that are current, oldest first."""
        for text, nodes in self._fresh.items():
            self._warned.setdefault(text, {}).update(dict.fromkeys(nodes, now))
        self._fresh.clear()
        current = {
            text: {node: time for node, time in times.items() if 0 <= now - time < _SHOWN_FOR}
            for text, times in list(self._warned.items())[-_MOST_WARNINGS:]
        }
        self._warned = {text: times for text, times in current.items() if times}
        return tuple(_text(cause, nodes) for cause, nodes in self._warned.items())

    def history(self) -> tuple[str, ...]:
        """Return every warning so far that was not passing, oldest first."""
        return tuple(_text(cause, nodes) for cause, nodes in self._history.items())


def _text(cause: str, nodes: Collection[str]) -> str:
    return cause if "" in nodes else f"{cause}: {listed(sorted(nodes))}"
