"""Makerfabs' boards: the ESP32 UWB with the arduino-dw1000 library, and the MaUWB.

from: 1786<tab> Range: 3.25 m<tab> RX power: -78.40 dBm
{"links":[{"A":"1786","R":"3.2"},{"A":"1787","R":"4.1"}]}
AT+RANGE=tid:1,mask:03,seq:9,range:(325,410,0,0,0,0,0,0),ancid:(4,11,-1,-1,-1,-1,-1,-1)
{"id":1,"range":[325,410,0,0,0,0,0,0]}
"""

from __future__ import annotations

import math
import re
from collections import Counter

from ..records import TAG, Record
from .formats import DAMAGED, TextFormat

_DECIMAL = r"(-?\d{1,7}(?:\.\d{1,9})?)"
_GAP = r'[\s,;"]{0,6}'
_RANGE_LINE = re.compile(
    rf"from: ?([0-9A-Fa-f]{{1,4}}){_GAP}Range: ?{_DECIMAL} ?m(?![a-eg-z])"
    rf"(?:{_GAP}RX power: ?{_DECIMAL} ?dBm)?"
)
_LINK = re.compile(rf'"A": ?"([0-9A-Fa-f]{{1,4}})", ?"R": ?"{_DECIMAL}"')

_SLOTS = 8
_INTEGERS = rf"(-?\d{{1,7}}(?:, ?-?\d{{1,7}}){{{_SLOTS - 1}}})"
_LEVELS = rf"(-?\d{{1,3}}(?:\.\d{{1,6}})?(?:, ?-?\d{{1,3}}(?:\.\d{{1,6}})?){{{_SLOTS - 1}}})"
_AT_RANGE = re.compile(
    rf"tid:(\d{{1,5}}),mask:([0-9A-Fa-f]{{1,2}}),seq:\d{{1,10}},range:\({_INTEGERS}\)"
    rf"(?:,rssi:\({_LEVELS}\))?(?:,ancid:\({_INTEGERS}\))?(?:,rssi:\({_LEVELS}\))?(?!,[ra])"
)
_SEPARATOR = re.compile(r'"? *[,;\t] *"?')  # as a spreadsheet may have saved it again
_SLOT_JSON = re.compile(rf'\{{"id":(\d{{1,5}}),"range":\[{_INTEGERS}\]\}}')


class Esp32Uwb(TextFormat):
    """A line for each range, in metres, and the smoothed JSON of the positioning example."""

    name = "arduino-dw1000"
    marks = ("Range:", "from:", '"R"', '"links"')

    def __init__(self) -> None:
        self._has_raw_ranges = False

    def parse(self, line: str, dropped: Counter[str]) -> list[Record] | None:
        if ranges := _RANGE_LINE.findall(line):
            self._has_raw_ranges = True
            dropped[DAMAGED] += max(line.count("from:") - len(ranges), 0)
            return [Record(TAG, peer, float(m), float(dbm or math.nan)) for peer, m, dbm in ranges]
        if not (links := _LINK.findall(line)):
            return [] if '{"links":[]}' in line else None
        if self._has_raw_ranges:  # the example prints both, and the JSON only repeats the lines
            return []
        whole = '"links"' in line and line.rstrip().endswith("]}")
        dropped[DAMAGED] += not whole or len(links) < line.count('"A"')
        return [Record(TAG, peer, float(metres)) for peer, metres in links if float(metres)]


class MaUwb(TextFormat):
    """Eight slots in centimetres. Tags and anchors are numbered apart, so a tag gets a prefix."""

    name = "MaUWB"
    marks = ("AT+RANGE=", "tid:", '"range":[')

    def __init__(self) -> None:
        self._names_anchors = False

    def parse(self, line: str, dropped: Counter[str]) -> list[Record] | None:
        reports = _AT_RANGE.findall(_SEPARATOR.sub(",", line))
        if not reports:
            slots = _SLOT_JSON.findall(line)
            return [one for tag, cm in slots for one in _slots(tag, 0xFF, cm)] if slots else None
        records, whole = [], 0
        for tag, mask, centimetres, levels, anchors, later_levels in reports:
            self._names_anchors |= bool(anchors)
            # A report that was cut before `ancid` must not be read as if slots were anchors.
            if anchors or (levels and not self._names_anchors):
                records += _slots(tag, int(mask, 16), centimetres, levels or later_levels, anchors)
                whole += 1
        dropped[DAMAGED] += max(line.count("AT+RANGE="), len(reports)) - whole
        return records


def _slots(
    tag: str, mask: int, centimetres: str, levels: str = "", anchors: str = ""
) -> list[Record]:
    """Return the ranges of the slots in use. Without `anchors`, a slot's number is its anchor's."""
    ranges = map(int, centimetres.split(","))
    rssi = map(float, levels.split(",")) if levels else [0.0] * _SLOTS
    ids = map(int, anchors.split(",")) if anchors else range(_SLOTS)
    return [
        Record(f"{TAG}{int(tag)}", str(anchor), distance / 100, level or math.nan)
        for slot, (distance, level, anchor) in enumerate(zip(ranges, rssi, ids))
        if mask >> slot & 1 and distance and anchor >= 0
    ]
