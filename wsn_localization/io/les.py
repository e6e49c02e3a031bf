"""The output of the DWM1001 shell's `les` command: one tag's ranges, with its anchors' places."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..core.network import Points
from ..core.readings import Readings
from .source import Source

TAG = "tag"
"""The id of the radio that printed the lines, which never names itself."""

# The shell prints two decimals, so a number with fewer was cut off.
_NUMBER = r"(-?\d{1,9}(?:\.\d{2,20}|(?:\.\d{1,20})?[eE][-+]?\d\d?))"
_COMMA = r'[,;\t" ]{1,5}'  # as a spreadsheet may have saved it again
_ENTRY = re.compile(
    rf"(?<![0-9A-Fa-f])([0-9A-Fa-f]{{4}})\[{_NUMBER}{_COMMA}{_NUMBER}{_COMMA}{_NUMBER}\]"
    rf"={_NUMBER}(?![\dA-Fa-f.\[])"
)


def is_les(source: Source) -> bool:
    """Whether a text file holds `les` output, perhaps after a banner and prompts."""
    if source.is_workbook or source.is_document:
        return False
    return bool(_ENTRY.search(next(source.chunks())[1], 0, 20_000))


def les_readings(source: Source) -> Iterator[Readings]:
    """Yield the ranges. The tag's own estimate, `est[...]`, is not used."""
    tag = (source.config.from_id or "{}").replace("{}", TAG)
    index: dict[str, int] = {}
    for _, text in source.chunks():
        entries = _ENTRY.findall(text)
        names, ranges = [entry[0] for entry in entries], [entry[4] for entry in entries]
        ends = np.array([index.setdefault(name, len(index)) for name in (tag, *names)])
        blank = np.full(len(names), np.nan)
        yield Readings(
            tuple(index),
            np.full(len(names), ends[0]),
            ends[1:],
            np.array(ranges, float),
            sigmas=blank,
            rssi=blank,
            pdr=blank,
            times=blank,
            dropped={"damaged entry": text.count("]=") - len(entries)},
        )


def les_anchors(source: Source) -> Points:
    """Return the anchors' positions, or none if they were never set and are all the origin."""
    positions: dict[str, list[float]] = {}
    for number, line in source.lines():
        for name, *cells, _ in _ENTRY.findall(line):
            position = list(map(float, cells))
            if positions.setdefault(name, position) != position:
                cause = f"anchor {name} changes its position: give the right ones with --anchors"
                raise source.error(cause, number)
    coordinates = np.array(list(positions.values()))
    return Points(tuple(positions), coordinates) if coordinates.any() else Points()
