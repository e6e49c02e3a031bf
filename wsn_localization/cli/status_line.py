"""One line on standard error that says how a live run is going."""

from __future__ import annotations

import shutil
import sys
import time

from ..io.ids import printable

_PERIOD_ON_A_TERMINAL, _PERIOD_IN_A_LOG = 0.2, 5.0  # seconds
_ERASE = "\r\x1b[K"


class StatusLine:
    """On a terminal it is redrawn in place. In a log it is printed every few seconds."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._text = ""
        self._due = 0.0

    def show(self, text: str) -> None:
        """Show the present state."""
        if time.monotonic() >= self._due:
            period = _PERIOD_ON_A_TERMINAL if self._in_place else _PERIOD_IN_A_LOG
            self._text = printable(text)
            self._due = time.monotonic() + period
            if not self._in_place:
                print(self._text, file=sys.stderr, flush=True)
        if self._in_place:
            width = shutil.get_terminal_size().columns - 1
            print(_ERASE + self._text[:width], end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        """Make room for other output."""
        if self._in_place:
            print(_ERASE, end="", file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        """Print a line that stays."""
        self.erase()
        print(printable(text), file=sys.stderr, flush=True)
