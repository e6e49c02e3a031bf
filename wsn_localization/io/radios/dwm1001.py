"""The shell of Qorvo's DWM1001 and MDEK1001, after the command `lec` or `les`.

    DIST,2,AN0,1A2B,0.00,0.00,2.00,3.25,AN1,0C3D,5.00,0.00,2.00,4.10,POS,1.71,2.20,0.40,50
    1A2B[0.00,0.00,2.00]=3.25 0C3D[5.00,0.00,2.00]=4.10 le_us=2400 est[1.71,2.20,0.40,50]

Each anchor has its id, its stored position and the range, in metres. The tag's own estimate
(`POS`, `est`) is not used.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from ..records import TAG, Record
from .formats import DAMAGED, TextFormat

PROMPT = b"dwm>"

_ID = "[0-9A-Fa-f]{4}"
_COMMA = r'[,;\t" ]{1,5}'  # as a spreadsheet may have saved it again
_NUMBER = r"(-?\d{1,9}(?:\.\d{1,20})?(?:[eE][-+]?\d\d?)?)"
_POSITION = _COMMA.join([_NUMBER] * 3)
# The shell prints two decimals, so a range with fewer was cut off, unless a delimiter follows.
_FULL_RANGE = r"-?\d{1,9}(?:\.\d{2,20}|(?:\.\d{1,20})?[eE][-+]?\d\d?)"
_LES_ENTRY = re.compile(
    rf"(?:(?<![0-9A-Fa-f])|(?<=\.\d\d))({_ID})\[{_POSITION}\]="
    rf"(-?\d{{1,9}}\.\d\d(?={_ID}\[)|{_FULL_RANGE}(?![\dA-Fa-f.\[]))"
)
_LEC_ENTRY = re.compile(
    rf"AN\d{_COMMA}({_ID}){_COMMA}{_POSITION}{_COMMA}"
    rf"({_FULL_RANGE}(?=[\s\";,]*(?:$|DIST))|-?\d{{1,9}}(?:\.\d{{1,20}})?(?={_COMMA}(?:AN\d|POS)))"
)
_LEC_COUNT = re.compile(rf"DIST{_COMMA}(\d)(?:{_COMMA}(?:AN?|$)|$)")


class Lec(TextFormat):
    """Ranges separated by commas."""

    name = "DWM1001 lec"
    marks = ("DIST", "AN1", "AN2", "AN3")

    def __init__(self) -> None:
        self._recognized = False

    def parse(self, line: str, dropped: Counter[str]) -> list[Record] | None:
        entries, counts = _LEC_ENTRY.findall(line), _LEC_COUNT.findall(line)
        self._recognized |= bool(entries and counts)  # a table may have anchors named AN1, too
        if not (self._recognized and (entries or counts)):
            return None
        dropped[DAMAGED] += len(entries) != sum(map(int, counts))
        return _records(entries)


class Les(TextFormat):
    """Ranges separated by spaces."""

    name = "DWM1001 les"
    marks = ("]=",)

    def parse(self, line: str, dropped: Counter[str]) -> list[Record] | None:
        if not (entries := _LES_ENTRY.findall(line)):
            return None
        dropped[DAMAGED] += len(entries) < max(line.count("]="), line.count("[") - line.count("t["))
        return _records(entries)


def _records(entries: Sequence[Sequence[str]]) -> list[Record]:
    return [
        Record(TAG, name, float(distance), position=(float(x), float(y), float(z)))
        for name, x, y, z, distance in entries
    ]
