"""Readable copies of the files that a killed recorder leaves. The originals are never changed.

Each function keeps the whole records up to the first damaged one, and closes the copy properly.
"""

from __future__ import annotations

import bz2
import io
import shutil
import sqlite3
import struct
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from ...core.limits import MAX_FILE_BYTES
from ..optional import require
from ..source import check_size

SQLITE_JOURNALS = ("-wal", "-journal")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_PIECE = 1 << 12  # bytes given to a decompressor at once, and so the most that a fault loses
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_CHUNK, _MCAP_DATA_END = 0x06, 0x0F
_MCAP_KEPT = (0x01, 0x03, 0x04, 0x05)  # header, schema, channel and message
_MCAP_ENDING = struct.pack("<BQIBQ20x", _MCAP_DATA_END, 4, 0, 0x02, 20) + _MCAP_MAGIC
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


def recovered(file: Path, folder: Path) -> Path:
    """Write what a .db3, .mcap or .bag file holds into an empty folder, and return the copy."""
    if file.suffix == ".zstd":
        with file.open("rb") as packed, (folder / file.stem).open("wb") as plain:
            for data in decompressed("zstd", packed):
                plain.write(data)
        file = folder / file.stem
    suffix = Path(file.name.removesuffix(".active")).suffix
    copy = folder / f"recovered{suffix}"
    {".db3": _copy_sqlite, ".mcap": _copy_mcap, ".bag": _copy_ros1}[suffix](file, copy)
    return copy


def decompressed(method: str, stream: BinaryIO) -> Iterator[bytes]:
    """Yield as much as can be unpacked of a stream that may be cut short."""
    if method in ("", "none"):
        yield stream.read()
        return
    size = 0
    decompressor = _decompressor(method)
    while data := stream.read(_PIECE):
        try:
            data = decompressor.decompress(data)
        except Exception:  # each library has errors of its own, for damage and for the end
            return
        size += len(data)
        check_size("a bag, unpacked", size)
        yield data


def _decompressor(method: str) -> Any:
    """Return one of those that `rosbags` depends on."""
    if method == "bz2":
        return bz2.BZ2Decompressor()
    if method == "lz4":
        return require("lz4.frame", "reading a bag").LZ4FrameDecompressor()
    with suppress(ImportError):
        library = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        return import_module(library).ZstdDecompressor()
    return require("zstandard", "reading a bag").ZstdDecompressor().decompressobj()


def _unpacked(method: str, data: bytes) -> BinaryIO:
    return io.BytesIO(b"".join(decompressed(method, io.BytesIO(data))))


def _copy_sqlite(file: Path, copy: Path) -> None:
    """Let SQLite apply the journal to a copy, then take each table's rows until one fails."""
    draft = copy.with_suffix(".draft")
    for ending in ("", *SQLITE_JOURNALS):
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{file}{ending}", f"{draft}{ending}")
    with closing(sqlite3.connect(draft)) as old, closing(sqlite3.connect(copy)) as new:
        old.execute("PRAGMA writable_schema = ON")  # or a file that is too short is refused whole
        names = {name for (name,) in old.execute("SELECT name FROM sqlite_master")}
        for table in names & {"schema", "topics", "message_definitions", "messages"}:
            columns = [f'"{row[1]}"' for row in old.execute(f"PRAGMA table_info({table})")]
            new.execute(f"CREATE TABLE {table} ({', '.join(columns)})")
            insertion = f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})"
            with suppress(sqlite3.DatabaseError):
                for row in old.execute(f"SELECT * FROM {table}"):
                    if None not in row or table != "messages":
                        new.execute(insertion, row)
        new.commit()


def _copy_mcap(file: Path, copy: Path) -> None:
    with file.open("rb") as old, copy.open("wb") as new:
        new.write(old.read(len(_MCAP_MAGIC)))
        for record in _mcap_records(old):
            new.write(record)
            check_size(f"{file}, unpacked", new.tell())
        new.write(_MCAP_ENDING)


def _mcap_records(stream: BinaryIO, in_chunk: bool = False) -> Iterator[bytes]:
    """Yield the records, with those of each chunk in its place. See mcap.dev/spec."""
    while len(head := stream.read(9)) == 9 and head[0] not in (0, _MCAP_DATA_END):
        size = int.from_bytes(head[1:], "little")
        body = stream.read(min(size, MAX_FILE_BYTES))
        if head[0] == _MCAP_CHUNK and not in_chunk:
            end = 32 + int.from_bytes(body[28:32], "little")  # of the compression's name
            method = body[32:end].decode(errors="replace")
            yield from _mcap_records(_unpacked(method, body[end + 8 :]), in_chunk=True)
        elif head[0] in _MCAP_KEPT and len(body) == size:
            yield head + body


def _copy_ros1(file: Path, copy: Path) -> None:
    connections: dict[bytes, Any] = {}
    with file.open("rb") as old, require("rosbags.rosbag1", "reading a bag").Writer(copy) as new:
        if old.read(len(_ROS1_MAGIC)) != _ROS1_MAGIC:
            return
        for header, data in _ros1_records(old):
            number = header.get("conn")
            if header["op"] == _ROS1_CONNECTION and number not in connections:
                fields = {key: value.decode() for key, value in _ros1_fields(data).items()}
                connections[number] = new.add_connection(
                    header["topic"].decode(),
                    fields["type"].replace("/", "/msg/"),
                    msgdef=fields["message_definition"],
                    md5sum=fields["md5sum"],
                    callerid=f"connection {len(connections)}",  # a topic may have several
                )
            elif header["op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<2I", header["time"])
                new.write(connections[number], seconds * 10**9 + nanoseconds, data)


def _ros1_records(stream: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[Any, bytes]]:
    """Yield each record's header and data, with those of each chunk in its place."""
    while "op" in (header := _ros1_fields(stream.read(int.from_bytes(stream.read(4), "little")))):
        length = stream.read(4)
        size = int.from_bytes(length, "little")
        if header["op"] == _ROS1_CHUNK and not in_chunk:
            data = stream.read(size or -1)  # the size of the last chunk is not yet filled in
            method = header.get("compression", b"").decode(errors="replace")
            yield from _ros1_records(_unpacked(method, data), in_chunk=True)
        elif len(data := stream.read(size)) == size and len(length) == 4:
            yield header, data


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    fields = {}
    stream = io.BytesIO(data)
    while field := stream.read(int.from_bytes(stream.read(4), "little")):
        name, _, value = field.partition(b"=")
        fields[name.decode(errors="replace")] = value
    return fields
