"""An open bag: its topics, and their messages in the order in which they were recorded."""

from __future__ import annotations

import heapq
import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import LocalizationError
from ...core.network import Progress
from ..config import FileConfig, FilePath, warn
from ..optional import require
from ..source import check_size
from .definitions import Definitions
from .recovery import SQLITE_JOURNALS, recovered

_STORAGE_SUFFIXES = (".db3", ".mcap", ".bag")
_ENDINGS = (*_STORAGE_SUFFIXES, ".db3.zstd", ".mcap.zstd", ".bag.active")
_PART_ENDING = re.compile(r"(_\d+)?\.(db3|mcap|bag)(\.zstd|\.active)?$")
_MESSAGES_PER_UPDATE = 2000


class Bag:
    """One recording, which may be split over several files."""

    def __init__(self, name: str, readers: Sequence[Any], config: FileConfig) -> None:
        self.name = name
        self.config = config
        self._readers = readers
        self._connections = [item for reader in readers for item in reader.connections]
        self.topics = sorted({(c.topic, c.msgtype) for c in self._connections if c.msgcount})
        """The name and the type of each topic that has messages."""
        self.definitions = Definitions(self._connections, config.definitions)

    def error(self, cause: str) -> LocalizationError:
        """Return an error that names this bag."""
        return LocalizationError(f"{self.name}: {cause}")

    def messages(
        self, topics: Collection[tuple[str, str]], progress: Progress | None = None
    ) -> Iterator[tuple[tuple[str, str], float, Any]]:
        """Yield the topic, the time in seconds and the message, or None for a damaged one.

        The time is the recorder's. It is one clock for all topics, which header stamps are not.
        """
        wanted = [
            (reader, [c for c in reader.connections if (c.topic, c.msgtype) in topics])
            for reader in self._readers
        ]
        total = sum(c.msgcount for _, connections in wanted for c in connections)
        streams = [reader.messages(connections) for reader, connections in wanted if connections]
        with _as_bag(self.name):
            merged = heapq.merge(*streams, key=lambda entry: entry[1])
            for count, (connection, nanoseconds, data) in enumerate(merged):
                if progress and count % _MESSAGES_PER_UPDATE == 0:
                    progress("reading", count / max(total, 1))
                message = self.definitions.decode(connection, data)
                yield (connection.topic, connection.msgtype), nanoseconds / 1e9, message


def is_bag(path: FilePath) -> bool:
    """Whether a path is a folder, or is named as a part of a bag."""
    path = Path(path)
    named = path.name.endswith(_ENDINGS) or path.name == "metadata.yaml"
    try:
        return path.is_dir() or (named and path.is_file())
    except OSError:
        return False


@contextmanager
def open_bag(path: FilePath, config: FileConfig | None = None) -> Iterator[Bag]:
    """Open a bag's folder, its metadata.yaml, or one .db3, .mcap or .bag file.

    Of a bag that was not closed, or is damaged, what can be read is used, with a warning.
    """
    name = str(path)
    place = Path(path)
    place = place.parent if place.name == "metadata.yaml" else place
    files = _files(place)
    readers = []
    cause = "its recorder did not close it"
    require("rosbags", "reading a bag")
    with ExitStack() as stack:
        if _was_closed(place, files):
            try:
                readers = [stack.enter_context(_reader(place))]
            except Exception as error:  # as in `_as_bag`
                cause = _one_line(error)
        if not readers:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            readers = list(_recovered_readers(name, files, folder, stack))
            count = sum(reader.message_count for reader in readers)
            if not count:
                raise LocalizationError(f"{name}: not a readable bag: {cause}")
            warn(f"{name}: {cause}; {count:,} messages could be read, and the end may be missing")
        yield Bag(name, readers, config or FileConfig())


def _reader(path: Path) -> Any:
    version = 1 if path.suffix == ".bag" and path.is_file() else 2
    return require(f"rosbags.rosbag{version}", "reading a bag").Reader(path)


def _recovered_readers(
    name: str, files: Sequence[Path], folder: Path, stack: ExitStack
) -> Iterator[Any]:
    for file in files:
        try:
            copy = recovered(file, Path(tempfile.mkdtemp(dir=folder)))
            yield stack.enter_context(_reader(copy))
        except LocalizationError:
            raise
        except Exception as error:  # as in `_as_bag`
            if len(files) > 1:
                warn(f"{name}: nothing could be read of {file.name}: {_one_line(error)}")


def _files(path: Path) -> list[Path]:
    """Return the files that hold a bag's messages."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    # A file whose compression was under way is there twice.
    files = [
        file
        for file in files
        if file.name.endswith(_ENDINGS)
        and not (file.suffix == ".zstd" and file.with_suffix("") in files)
    ]
    for file in files:
        check_size(file, file.stat().st_size)
    if (path / "metadata.yaml").is_file():
        return files
    if not files:
        inner = next(path.glob("*/metadata.yaml"), None)
        hint = f"; {inner.parent} is one" if inner else ""
        raise LocalizationError(f"{path}: this is a folder, but not a bag{hint}")
    if len({_PART_ENDING.sub("", file.name) for file in files}) > 1:
        raise LocalizationError(f"{path}: this folder holds several bags: name one of them")
    return files


def _was_closed(path: Path, files: Sequence[Path]) -> bool:
    """A killed recorder leaves a journal, or no metadata.yaml, or one that lacks its last part."""
    journals = (Path(f"{file}{ending}") for file in files for ending in SQLITE_JOURNALS)
    if any(journal.is_file() and journal.stat().st_size for journal in journals):
        return False
    if not path.is_dir():
        return path.suffix in _STORAGE_SUFFIXES
    if not (path / "metadata.yaml").is_file():
        return False
    text = (path / "metadata.yaml").read_text(errors="replace")
    return all(file.name in text for file in files if _PART_ENDING.sub("", file.name) in text)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__


@contextmanager
def _as_bag(name: str) -> Iterator[None]:
    try:
        yield
    except (LocalizationError, BrokenPipeError):
        raise
    except Exception as error:  # a damaged bag fails in SQLite, YAML, zstd or any record
        raise LocalizationError(f"{name}: not a readable bag: {_one_line(error)}") from None
