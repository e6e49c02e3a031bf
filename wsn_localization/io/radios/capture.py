"""A radio's output that was saved to a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from ...core.readings import Readings
from ...core.report import listed
from ..config import warn
from ..positions import Anchors
from ..records import readings_of
from ..source import Source
from .anchors import StatedAnchors
from .decoder import Decoder

_HEAD = 1 << 15  # bytes within which the first record must come, after banners and prompts


class Capture:
    """A file of one of the formats that `Decoder` reads."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stated = StatedAnchors()

    @staticmethod
    def find(source: Source) -> Capture | None:
        """Return the capture that a file holds, if it is one."""
        if source.is_workbook:
            return None
        decoder = Decoder(encoding=source.encoding)
        head = next(source.raw_chunks(_HEAD))
        with suppress(UnicodeError):  # of an encoding that needs a mark; a table's reader says so
            decoder.feed(head, last=len(head) == source.size)
        return Capture(source) if decoder.format else None

    def parts(self) -> Iterator[Readings]:
        """Yield the readings. The last part counts what was left out."""
        source = self._source
        index = dict[str, int]()
        decoder = Decoder(source.config.from_id, source.encoding)
        for data in source.raw_chunks():
            records = decoder.feed(data)
            self._stated.add(records)
            yield readings_of(records, index)
        records = decoder.feed(b"", last=True)
        self._stated.add(records)
        yield readings_of(records, index, decoder.dropped)
        if not index:
            causes = "".join(f"; {count:,} {cause}" for cause, count in decoder.dropped.items())
            raise source.error(f"this {decoder.format} output holds no range{causes}")
        if count := decoder.run_together:
            warn(f"{source.name}: records ran together on {count:,} lines, and were separated")

    def anchors(self) -> Anchors:
        """Return the anchors' positions that the lines state. Call it after `parts`."""
        if changed := self._stated.changed():
            raise self._source.error(
                f"anchor {listed(changed)} changes its position: give the right ones with --anchors"
            )
        return self._stated.anchors()


def why_unread(source: Source) -> str:
    """Return what a file is, if it is a radio's output in a format that is known but not read."""
    decoder = Decoder()
    head = next(source.raw_chunks(_HEAD))
    decoder.feed(head)
    return decoder.why_unread(head)
