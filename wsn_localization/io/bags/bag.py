"""An open bag: its topics, and their messages in the order in which they were recorded."""

from __future__ import annotations

import heapq
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import LocalizationError
from ...core.network import Progress
from ..config import FileConfig, FilePath
from ..optional import require
from ..source import check_size
from .definitions import Definitions

_STORAGE_SUFFIXES = (".db3", ".mcap", ".bag")
_MESSAGES_PER_UPDATE = 2000


class Bag:
    """One recording, which may be split over several files."""

    def __init__(self, name: str, readers: Sequence[Any], config: FileConfig) -> None:
        self.name, self.config, self._readers = name, config, readers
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
    named = path.suffix in _STORAGE_SUFFIXES or path.name == "metadata.yaml"
    try:
        return path.is_dir() or (named and path.is_file())
    except OSError:
        return False


@contextmanager
def open_bag(path: FilePath, config: FileConfig | None = None) -> Iterator[Bag]:
    """Open a bag's folder, its metadata.yaml, or one .db3, .mcap or .bag file."""
    parts = _parts(Path(path))
    first, second = (require(f"rosbags.rosbag{k}", "reading a bag") for k in (1, 2))
    with ExitStack() as stack:
        with _as_bag(str(path)):
            readers = [
                stack.enter_context((first if _is_ros1(part) else second).Reader(part))
                for part in parts
            ]
        yield Bag(str(path), readers, config or FileConfig())


def _is_ros1(part: Path) -> bool:
    return part.suffix == ".bag" and part.is_file()


def _parts(path: Path) -> list[Path]:
    """Return what to open. A recorder that was killed leaves its files with no metadata.yaml."""
    path = path.parent if path.name == "metadata.yaml" else path
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    files = [file for file in files if file.suffix in (*_STORAGE_SUFFIXES, ".zstd")]
    for file in files:
        check_size(file, file.stat().st_size)
    if (path / "metadata.yaml").is_file():
        return [path]
    if not files:
        inner = next(path.glob("*/metadata.yaml"), None)
        hint = f"; {inner.parent} is one" if inner else ""
        raise LocalizationError(f"{path}: this is a folder, but not a bag{hint}")
    if len({re.sub(r"_\d+$", "", file.stem) for file in files}) > 1:
        raise LocalizationError(f"{path}: this folder holds several bags: name one of them")
    return files


@contextmanager
def _as_bag(name: str) -> Iterator[None]:
    try:
        yield
    except (LocalizationError, BrokenPipeError):
        raise
    except Exception as error:  # a damaged bag fails in SQLite, YAML, zstd or any record
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise LocalizationError(f"{name}: not a readable bag: {cause}") from None
