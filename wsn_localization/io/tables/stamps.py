"""Dates and times of day as seconds. A stamp with no zone is taken as UTC."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from ...core.network import Floats
from .numbers import CellError, is_missing

_DAY = 86_400.0
_CLOCK = re.compile(
    r"(?:(?P<date>.{6,40}?)[\sT,_]+)?(?P<first>\d{1,2}):(?P<second>[0-5]\d)(?::(?P<third>[0-6]\d))?"
    r"(?:[.,](?P<fraction>\d{1,12}))?\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})")
_DATE_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)\w*", re.IGNORECASE)
_LOOKS_LIKE_STAMP = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d")


def has_stamps(cells: Sequence[str]) -> bool:
    """Whether a column holds dates or times of day, going by its first value."""
    first = next((cell for cell in cells if not is_missing(cell)), "")
    return bool(_LOOKS_LIKE_STAMP.search(first[:100]))


def in_seconds(times: Floats) -> Floats:
    """Return Unix times in seconds. Those in ms, µs or ns show it by their size."""
    for least, per_second in ((1e18, 1e9), (1e15, 1e6), (1e12, 1e3)):
        times = np.where((times >= least) & (times < 5 * least), times / per_second, times)
    return times


def may_be_days(times: Floats) -> bool:
    """Whether numbers look like a spreadsheet's dates, which count days from 1900."""
    times = times[np.isfinite(times)]
    return len(times) > 1 and 0 < np.ptp(times) < 1 and bool(36_000 < times[0] < 73_000)


class StampReader:
    """Reads the stamps of one file, and remembers whether its dates start with the day."""

    def __init__(self, order: str) -> None:
        self._order = order
        self._days: dict[str, float] = {}
        self._last_clock: float | None = None

    def read(self, cells: Sequence[str]) -> Floats:
        """Return seconds since 1970, or since the first midnight for times with no date."""
        self._order = self._order or _evident_order(cells)
        times = np.empty(len(cells))
        for k, cell in enumerate(cells):
            try:
                times[k] = math.nan if is_missing(cell) else self.seconds(cell.strip()[:100])
            except ValueError as error:
                raise CellError(k, str(error)) from None
        return times

    def seconds(self, cell: str) -> float:
        """Return one stamp as `read` does, or raise `ValueError`."""
        match = _CLOCK.fullmatch(cell)
        if not match:
            return self._midnight(cell)
        hours, minutes, seconds = (int(match[key] or 0) for key in ("first", "second", "third"))
        if match["third"] is None and match["fraction"]:  # 12:34.5, as spreadsheets show it
            hours, minutes, seconds = 0, hours, minutes
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        clock = 3600 * hours + 60 * minutes + seconds + float(f"0.{match['fraction'] or 0}")
        if match["sign"]:
            offset = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
            clock -= offset if match["sign"] == "+" else -offset
        if match["date"]:
            return self._midnight(match["date"]) + clock
        if self._last_clock is not None:  # a log may run past midnight
            clock += _DAY * round((self._last_clock - clock) / _DAY)
        self._last_clock = clock
        return clock

    def _midnight(self, date: str) -> float:
        if date not in self._days:
            self._days[date] = self._date(date).replace(tzinfo=timezone.utc).timestamp()
        return self._days[date]

    def _date(self, date: str) -> datetime:
        formats: Sequence[str] = _DATE_FORMATS
        if match := _YEAR_LAST.fullmatch(date):
            order = self._order or ("dmy" if match[2] == "." or match[1] == match[3] else "")
            if not order:
                raise ValueError("may start with the day or the month: give --dates dmy or mdy")
            year = "%Y" if len(match[4]) == 4 else "%y"
            formats = [f"%d %m {year}" if order == "dmy" else f"%m %d {year}"]
        words = " ".join(re.findall(r"\w+", _WEEKDAY.sub("", date)))
        for layout in formats:
            try:
                return datetime.strptime(words, layout)
            except ValueError:
                continue
        raise ValueError("is not a number, a date or a time")


def _evident_order(cells: Sequence[str]) -> str:
    for cell in cells:
        if (match := _YEAR_LAST.match(cell.strip())) and max(int(match[1]), int(match[3])) > 12:
            return "dmy" if int(match[1]) > 12 else "mdy"
    return ""
