"""The one place where a file is opened, checked against the size limit and decoded."""

from __future__ import annotations

import codecs
import io
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from ..core.errors import LocalizationError
from ..core.limits import MAX_FILE_BYTES
from ..core.network import Progress
from .config import FileConfig, FilePath
from .outputs.atomic import STANDARD_STREAM

_CHUNK = 1 << 17  # bytes or characters that are read at once
_LONGEST_LINE = 1 << 20  # characters
_MOST_LINES_IN_A_CELL = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive: unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook: save it as xlsx or CSV",
    b"SQLite format 3": "a database: if it is a bag, its name must end in .db3",
    b"\x89MCAP": "a bag: its name must end in .mcap",
    b"#ROSBAG V": "a ROS 1 bag: its name must end in .bag",
    b"%PDF-": "a PDF, not a table",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_AS_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
# Padding and marks that carry nothing: NUL, a DOS end-of-file, the mark of an appended file.
_FILLERS = (("\x00", " "), ("\x1a", " "), ("\ufeff", ""))


class Source:
    """An open input that can be read from its start any number of times, one pass at a time."""

    def __init__(
        self, name: str, file: BinaryIO, config: FileConfig, progress: Progress | None = None
    ) -> None:
        self.name = name
        self.file = file
        self.config = config
        self._progress = progress
        self.size = file.seek(0, io.SEEK_END)
        file.seek(0)
        self.start = file.read(4096)
        self.guessed_encoding = False
        """Whether bytes that are not UTF-8 were met, and taken for the Western code page."""

    def error(self, cause: str, row: int | None = None) -> LocalizationError:
        """Return an error that names this file, and the row if there is one."""
        return LocalizationError(f"{self.name}{'' if row is None else f', row {row}'}: {cause}")

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield the number of a line, and whole lines from there on, each ended by a line feed."""
        encoding, number = self.encoding, 1
        lenient = encoding == "utf-8" and not self.config.encoding
        self.file.seek(0)
        stream = io.TextIOWrapper(self.file, encoding, "surrogateescape" if lenient else "strict")
        try:
            while text := self._whole_lines(stream, number):
                if number == 1:
                    self._check_is_text(text)
                elif self._progress:
                    self._progress("reading", self.file.tell() / self.size)
                yield number, self._cleaned(text)
                number += text.count("\n")
        except UnicodeError:
            raise self.error(f"not valid {encoding}: give its --encoding") from None
        finally:
            if not self.file.closed:
                stream.detach()

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line with its number."""
        for number, text in self.chunks():
            yield from enumerate(text[:-1].split("\n"), number)

    def raw_chunks(self, size: int = _CHUNK) -> Iterator[bytes]:
        """Yield the bytes from the start, undecoded."""
        self.file.seek(0)
        while data := self.file.read(size):
            yield data
            if self._progress:
                self._progress("reading", self.file.tell() / self.size)

    @property
    def encoding(self) -> str:
        """The encoding that a mark, the user or the pattern of zero bytes gives."""
        for mark, encoding in _MARKS:
            if self.start.startswith(mark):
                return encoding
        if self.config.encoding:
            try:
                b" ".decode(self.config.encoding, "ignore")
            except (LookupError, ValueError):
                raise self.error(f"unknown --encoding {self.config.encoding!r}") from None
            return self.config.encoding
        even, odd = self.start[0::2].count(0), self.start[1::2].count(0)
        if abs(even - odd) > len(self.start) / 4:  # Latin letters in UTF-16 have one zero byte
            return "utf-16-le" if odd > even else "utf-16-be"
        return "utf-8"

    def _whole_lines(self, stream: io.TextIOWrapper, number: int) -> str:
        """Read a chunk, and on to the end of its last line and of an open quote."""
        parts = [stream.read(_CHUNK)]
        quotes = parts[0].count('"')
        longest = self.size + 1 if self.is_document else _LONGEST_LINE
        for _ in range(_MOST_LINES_IN_A_CELL):
            parts.append(stream.readline(longest))
            if len(parts[-1]) == longest:
                self._check_is_text(parts[0])
                row = number + "".join(parts[:-1]).count("\n")
                raise self.error(f"the line is past the limit of {longest:,} characters", row)
            quotes += parts[-1].count('"')
            if quotes % 2 == 0:
                break
        return "".join(parts)

    @property
    def is_workbook(self) -> bool:
        """Whether the file is a zip archive, as xlsx is."""
        return self.start.startswith(b"PK\x03\x04")

    @property
    def is_document(self) -> bool:
        """Whether the name says JSON or YAML."""
        return self.name.lower().endswith((".json", ".jsonl", ".ndjson", ".yaml", ".yml"))

    def _check_is_text(self, text: str) -> None:
        for magic, what in _OTHER_FORMATS.items():
            if self.start.startswith(magic):
                raise self.error(f"this is {what}")
        sample = text[:4096].rstrip("\x00") or text[:4096]
        if len(_CONTROL.findall(sample)) > 2 + len(sample) / 20:
            raise self.error(
                "this is not text, a workbook, a bag or a radio's format that is read; "
                "if it is a capture, check the baud rate"
            )

    def _cleaned(self, text: str) -> str:
        if not text.isascii() and _STRAY_BYTE.search(text):
            self.guessed_encoding = True
            text = text.translate(_AS_CP1252)
        for filler, replacement in _FILLERS:
            text = text.replace(filler, replacement)
        return text if text.endswith("\n") else text + "\n"


@contextmanager
def open_source(
    path: FilePath, config: FileConfig | None = None, progress: Progress | None = None
) -> Iterator[Source]:
    """Open a file, a pipe, or standard input for "-"."""
    with ExitStack() as stack:
        try:
            if str(path) == STANDARD_STREAM:
                name = "standard input"
                file = _copy(sys.stdin.buffer, path, stack)
            else:
                name = str(path)
                file = _open(Path(path), stack)
            source = Source(name, file, config or FileConfig(), progress)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise LocalizationError(f"{path}: cannot read: {cause}") from None
        if not source.size:
            raise source.error("the file is empty")
        yield source


def check_size(path: FilePath, size: int) -> None:
    """Refuse an input of `size` bytes if it is past the limit."""
    if size > MAX_FILE_BYTES:
        raise LocalizationError(
            f"{path}: the file is past the limit of {MAX_FILE_BYTES / 1e9:g} GB"
        )


def _open(path: Path, stack: ExitStack) -> BinaryIO:
    status = path.stat()
    check_size(path, status.st_size)
    if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
        raise LocalizationError(
            f"{path}: this is a device: `wsn-localize track` reads a radio's port, and its "
            "--record saves the output to a file"
        )
    file = stack.enter_context(path.open("rb"))
    return file if stat.S_ISREG(status.st_mode) else _copy(file, path, stack)


def _copy(pipe: BinaryIO, path: FilePath, stack: ExitStack) -> BinaryIO:
    """A pipe can be read only once, so keep what it holds in a temporary file."""
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while data := pipe.read(_CHUNK):
        file.write(data)
        check_size(path, file.tell())
    return file
