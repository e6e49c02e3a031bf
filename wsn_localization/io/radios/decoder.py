"""Bytes from a radio in, ranges out. The format is recognized from the data."""

from __future__ import annotations

import codecs
import re
from collections import Counter

from ...core.errors import LocalizationError
from ..records import TAG, Record
from . import nooploop
from .lines import LineDecoder

_UNREAD_FORMATS = {
    rb"\+ANCHOR_RCV=": "the output of a REYAX RYUW122",
    rb"CmdM:4|\xaa\x25\x01[\s\S]{33}\x55": "the output of an Ai-Thinker BU03 or BU04",
    rb"(?m)^\W{0,3}(?:an|distance)\d: ?-?\d+\.\d+m?\r?$": "the output of an Ai-Thinker BU01",
    rb"FTM Estimate|Estimated RTT": "the output of an ESP32's Wi-Fi FTM example",
    rb"(?m)^\$G[A-Z]{4},": "NMEA from a satellite receiver",
}
_LISTENER = re.compile(rb"(?m)^POS,(?:\d+,[0-9A-F]{4},)?-?\d+\.\d\d,-?\d+\.\d\d,")
_STRAY_RECORDS = 8  # of one damaged line, whose tag's number may be wrong
ADVICE = "See docs/radios.md, or convert it to a table of from,to,range"


class Decoder:
    """Tries every format until one fits. The bytes may be cut anywhere."""

    def __init__(self, own_id: str = "", encoding: str = "utf-8") -> None:
        """`own_id` renames the radio that measured; `{}` in it stands for its usual id."""
        self._own_id = own_id
        self._senders: Counter[str] = Counter()
        self._text = codecs.getincrementaldecoder(encoding)("replace")
        self._lines = LineDecoder()
        self._frames = nooploop.LinkTrack()

    @property
    def format(self) -> str:
        """The name of the format, or nothing while none has been recognized."""
        return self._lines.format or (nooploop.NAME if self._frames.frames else "")

    @property
    def messages(self) -> int:
        """Number of lines or frames of a known format so far, with or without ranges."""
        return self._lines.lines + self._frames.frames

    @property
    def dropped(self) -> Counter[str]:
        """What was left out so far, by cause."""
        return +(self._frames if self.format == nooploop.NAME else self._lines).dropped

    @property
    def run_together(self) -> int:
        """Number of lines so far that held several records, which were all read."""
        return self._lines.run_together

    def feed(self, data: bytes, last: bool = False) -> list[Record]:
        """Return the ranges that these bytes complete. `last` says that the stream ends here."""
        records = []
        if self.format != nooploop.NAME:
            records = self._lines.feed(self._text.decode(data, last), last)
        if not self._lines.format:
            records = self._frames.feed(data, last)
        return self._renamed(records) if self._own_id else records

    def discard_unfinished(self) -> None:
        """Say that the stream was interrupted, so that two halves do not form one line."""
        self._lines.discard_unfinished()

    def why_unread(self, sample: bytes) -> str:
        """Return what a stream with no recognized record is, from some of its bytes, if known."""
        # In text, a U before a tab looks like a frame's start, and one checksum in 256 fits.
        if self._frames.dropped[nooploop.OTHER_TYPE] > 1 and b"\0" in sample:
            return "these Nooploop frames are not read: choose Node_Frame2 or 3 in NAssistant"
        if _LISTENER.search(sample):
            return "these are a DWM1001's positions, not its ranges: run `lec` on the tag"
        for pattern, name in _UNREAD_FORMATS.items():
            if re.search(pattern, sample):
                return f"this is {name}, a format that is not read. {ADVICE}"
        return ""

    def _renamed(self, records: list[Record]) -> list[Record]:
        """One name must not merge the tags that an anchor reports."""
        if "{}" not in self._own_id and records:
            self._senders.update(record.source for record in records)
            (usual, _), *others = self._senders.most_common(2)
            if others and others[0][1] > _STRAY_RECORDS + self._senders[usual] / 100:
                raise LocalizationError(
                    f"the radio reports {usual} and {others[0][0]}, which cannot both be "
                    f"{self._own_id!r}: leave the name out, or put {{}} in it for the tag's number"
                )
            records = [record for record in records if record.source == usual]
        names = (self._own_id.replace("{}", r.source.removeprefix(TAG) or TAG) for r in records)
        return [record._replace(source=name) for record, name in zip(records, names)]
