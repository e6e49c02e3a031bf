"""The binary frames of Nooploop's LinkTrack, as the maker's `nlink_unpack` lays them out.

A frame starts with 0x55 and its type, and ends with the sum of its other bytes. Numbers are
little-endian, distances are 24-bit millimetres, and a level is a byte of -0.5 dBm.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..drivers.roles import TAG_ROLE
from ..records import TAG, Record
from .formats import DAMAGED

NAME = "Nooploop LinkTrack"
BAD_CHECKSUM = "frame with a bad checksum"
OTHER_TYPE = "frame of a type that is not read"

_ANCHOR_FRAME, _TAG_FRAME = 0x00, 0x01
_FIXED_SIZES = {_ANCHOR_FRAME: 896, _TAG_FRAME: 128}
_ANCHOR_FRAME_END = 0xEE  # in place of a checksum
_UNUSED_ID = 0xFF
_LAST_ROLE = 6
_LONGEST_FRAME = 4096
_HEADER = re.compile(rb"\x55[\x00-\x06\x08\x09]")


class _NodeFrame(NamedTuple):
    """The offsets and sizes in a frame that lists peers. The byte before `peers` counts them."""

    clock: int
    peers: int
    peer_size: int
    id_size: int = 1


_NODE_FRAMES = {
    0x04: _NodeFrame(clock=102, peers=119, peer_size=13),  # Node_Frame2
    0x05: _NodeFrame(clock=6, peers=21, peer_size=7),  # Node_Frame3
    0x08: _NodeFrame(clock=9, peers=24, peer_size=10, id_size=4),  # Node_Frame5
}


class LinkTrack:
    """Finds frames in a stream of bytes, which may be cut anywhere."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.frames = 0
        """Number of whole frames so far, of the types that hold ranges."""
        self._pending = b""
        self._in_damage = False

    def feed(self, data: bytes, last: bool = False) -> list[Record]:
        """Return the ranges of the frames that these bytes complete."""
        data = self._pending + data
        start = 0
        records: list[Record] = []
        while header := _HEADER.search(data, start):
            self._skip(header.start() - start, DAMAGED)
            start = header.start()
            size = _size(data, start)
            if start + size > len(data) and not last:
                self._pending = data[start:]
                return records
            frame = data[start : start + size]
            if size and len(frame) == size and _is_intact(frame):
                records += self._records(frame)
                start = start + size
                self._in_damage = False
            else:  # the next frame may start inside this one
                self._skip(1, BAD_CHECKSUM if size and len(frame) == size else DAMAGED)
                start += 1
        self._pending = b"\x55" if data.endswith(b"\x55", start) and not last else b""
        self._skip(len(data) - start - len(self._pending), DAMAGED)
        return records

    def _skip(self, count: int, cause: str) -> None:
        """Count a run of bytes between two good frames once."""
        if count and not self._in_damage:
            self.dropped[cause] += 1
            self._in_damage = True

    def _records(self, frame: bytes) -> Iterator[Record]:
        kind = frame[1]
        if kind not in _FIXED_SIZES and kind not in _NODE_FRAMES:
            self.dropped[OTHER_TYPE] += 1
            return
        self.frames += 1
        if kind == _TAG_FRAME:
            yield from _slots(_name(frame[3], frame[2]), frame[22:46], 3, 1000, _clock(frame, 108))
        elif kind == _ANCHOR_FRAME:
            for tag in _tag_blocks(frame):
                yield from _slots(_name(tag[1], tag[0]), tag[11:], 2, 100, _clock(frame, 879))
        else:
            yield from _peers(frame, _NODE_FRAMES[kind])


def _size(data: bytes, start: int) -> int:
    """Return the size of the frame at `start`, or enough to tell it, or 0 if it is no frame."""
    kind = data[start + 1]
    if kind in _FIXED_SIZES:
        return _FIXED_SIZES[kind]
    if len(data) < start + 4:
        return 4
    size = int.from_bytes(data[start + 2 : start + 4], "little")
    if layout := _NODE_FRAMES.get(kind):
        count, rest = divmod(size - layout.peers - 1, layout.peer_size)
        return size if not rest and 0 <= count < 256 else 0
    return size if 4 < size <= _LONGEST_FRAME else 0


def _is_intact(frame: bytes) -> bool:
    if frame[1] == _ANCHOR_FRAME:
        roles = [frame[-2], *(tag[1] for tag in _tag_blocks(frame))]
        return frame[-1] == _ANCHOR_FRAME_END and max(roles) <= _LAST_ROLE
    if sum(frame[:-1]) % 256 != frame[-1]:
        return False
    if layout := _NODE_FRAMES.get(frame[1]):
        return len(frame) == layout.peers + frame[layout.peers - 1] * layout.peer_size + 1
    return frame[1] != _TAG_FRAME or frame[3] <= _LAST_ROLE


def _tag_blocks(frame: bytes) -> list[bytes]:
    """Return the blocks in use of an Anchor_Frame0: id, role, position and eight distances."""
    return [frame[k : k + 27] for k in range(2, 2 + 30 * 27, 27) if frame[k] != _UNUSED_ID]


def _slots(tag: str, data: bytes, size: int, per_metre: int, time: float) -> Iterator[Record]:
    """Yield the distances, of `size` bytes each, to the anchors 0 to 7."""
    for anchor in range(8):
        cell = data[size * anchor : size * (anchor + 1)]
        if distance := int.from_bytes(cell, "little", signed=size == 3):
            yield Record(tag, str(anchor), distance / per_metre, time=time)


def _peers(frame: bytes, layout: _NodeFrame) -> Iterator[Record]:
    def name_at(start: int) -> str:
        number = frame[start + 1 : start + 1 + layout.id_size]
        return _name(frame[start], int.from_bytes(number, "little"))

    source = name_at(4)
    time = _clock(frame, layout.clock)
    for start in range(layout.peers, len(frame) - 1, layout.peer_size):
        at = start + 1 + layout.id_size
        millimetres = int.from_bytes(frame[at : at + 3], "little", signed=True)
        level = frame[at + 4] / -2 or float("nan")
        yield Record(source, name_at(start), millimetres / 1000, level, time)


def _name(role: int, number: int) -> str:
    """Tags and anchors are numbered apart, so a tag gets a prefix."""
    return f"{TAG}{number}" if role == TAG_ROLE else str(number)


def _clock(frame: bytes, start: int) -> float:
    """Return the seconds since the radio was switched on."""
    return int.from_bytes(frame[start : start + 4], "little") / 1000
