"""Text from a radio: cut into lines, freed of a serial monitor's stamps, and parsed."""

from __future__ import annotations

import math
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from ..records import Record
from ..tables.stamps import StampReader, in_seconds
from .dwm1001 import Lec, Les
from .dwm3001 import BlockJson, SessionInfo
from .formats import DAMAGED
from .makerfabs import Esp32Uwb, MaUwb

OTHER_LINE = "line that holds no range, such as a boot message"

_LONGEST_LINE = 8192  # characters that are kept while no line end comes
_LINE_END = re.compile(r"[\r\n]+|(?<=\]\})")  # Makerfabs' JSON comes with no line ends
_NOISE = re.compile(r"\x1b\[[0-9;]{0,20}[A-Za-z]|[\x00\ufeff]")
_RECORD_START = re.compile(r'DIST\W|le_us=|from: ?\w|AT\+RANGE=|"Block"')
# As the Arduino IDE, PlatformIO, minicom, tio, grabserial and ts write them.
_STAMP = re.compile(
    r'[\s"]{0,4}(?:\[? ?(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d?:\d\d:\d\d(?:[.,]\d{1,9})?)'
    r"|\[ {0,6}(\d{1,10}\.\d{1,9})[\] ]|(\d{1,19}(?:\.\d{1,9})?)(?::? |\t|,(?=[A-Z]{2}|[f{])))"
)


class LineDecoder:
    """Reads every text format from a stream that may be cut anywhere."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.format = ""
        """The name of the format that the last record had."""
        self.lines = 0
        """Number of lines so far that were of a known format."""
        self.run_together = 0
        """Number of lines that held several records."""
        self._formats = (Lec(), SessionInfo(), Les(), BlockJson(), MaUwb(), Esp32Uwb())
        self._stamps = StampReader("")
        self._pending = ""
        self._time = math.nan

    def feed(self, text: str, last: bool = False) -> list[Record]:
        """Return the ranges of the lines that this text completes."""
        *lines, self._pending = _LINE_END.split(self._pending + text)
        if last or len(self._pending) > _LONGEST_LINE:
            lines = [*lines, self._pending]
            self._pending = ""
        return [record for line in lines if line.strip() for record in self._parse(line)]

    def discard_unfinished(self) -> None:
        """Drop the start of a line whose end will never come."""
        self.dropped[DAMAGED] += bool(self._pending.strip())
        self._pending = ""

    def _parse(self, line: str) -> list[Record]:
        line = _NOISE.sub("", line)
        if '""' in line:  # a spreadsheet saved the line as one cell
            line = line.replace('""', '"')
        self._read_stamp(line)
        is_marked = False
        for parser in self._formats:
            if not any(mark in line for mark in parser.marks):
                continue
            is_marked |= parser.name == self.format
            if (records := parser.parse(line, self.dropped)) is not None:
                self.format = parser.name
                self.lines = self.lines + 1
                self.run_together += len(_RECORD_START.findall(line)) > 1
                if math.isnan(self._time):
                    return records
                return [record._replace(time=self._time) for record in records]
        if line.strip(' \t",;'):
            self.dropped[DAMAGED if is_marked else OTHER_LINE] += 1
        return []

    def _read_stamp(self, line: str) -> None:
        """A stamp holds for the lines below it that have none, since a record may span lines."""
        if not (match := _STAMP.match(line)):
            return
        date, clock, bracketed, bare = match.groups()
        if clock:
            with suppress(ValueError):
                self._time = self._stamps.seconds(f"{date} {clock}" if date else clock)
        elif bracketed or float(bare) > 1e9:  # a smaller number may be the end of a cut record
            self._time = float(in_seconds(np.array(float(bracketed or bare))))
