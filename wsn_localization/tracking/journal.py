"""What the tracker has had to put up with."""

from __future__ import annotations

from collections import Counter

from ..core.report import listed

_SHOWN_FOR = 10.0  # seconds
_MOST_WARNINGS = 50


class Journal:
    """Running counts of dropped input, and the warnings of the last few seconds."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self._fresh: dict[str, set[str]] = {}
        self._warned: dict[str, dict[str, float]] = {}

    def drop(self, cause: str, count: int = 1) -> None:
        """Count input that was left out."""
        if count:
            self.dropped[cause] += int(count)

    def warn(self, text: str, node: str = "") -> None:
        """Show a warning from the next update on, once for all the nodes that it is about."""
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
        return tuple(
            text if "" in times else f"{text}: {listed(sorted(times))}"
            for text, times in self._warned.items()
        )
