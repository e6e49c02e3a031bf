"""What the parsers share: the interface of a text format, and the causes of a lost range."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter

from ..records import Record

DAMAGED = "damaged record"
FAILED = "ranging that the radio reports as failed"


class TextFormat(ABC):
    """A parser of lines. It may remember what earlier lines said."""

    name = ""
    marks: tuple[str, ...] = ()
    """A line that holds none of these texts is not of this format."""

    @abstractmethod
    def parse(self, line: str, dropped: Counter[str]) -> list[Record] | None:
        """Return a line's ranges and count those that are lost; None for another kind of line."""
