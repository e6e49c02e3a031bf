"""What the tracker has had to put up with."""

from __future__ import annotations

from collections import Counter

_SHOWN_FOR = 10.0  # seconds
_MOST_WARNINGS = 50


class Journal:
    """Running counts of dropped input, and the warnings of the last few seconds."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self._fresh: dict[str, None] = {}
        self._warned: dict[str, float] = {}

    def drop(self, cause: str, count: int = 1) -> None:
        """Count input that was left out."""
        if count:
            self.dropped[cause] += int(count)

    def warn(self, text: str) -> None:
        """Show a warning from the next update on."""
        if len(self._fresh) < _MOST_WARNINGS:
            self._fresh[text] = None

    def warnings(self, now: float) -> tuple[str, ...]:
        """Return the warnings that are current, oldest first."""
        self._warned.update(dict.fromkeys(self._fresh, now))
        self._fresh.clear()
        current = [item for item in self._warned.items() if 0 <= now - item[1] < _SHOWN_FOR]
        self._warned = dict(current[-_MOST_WARNINGS:])
        return tuple(self._warned)
