"""A bag whose recorder was killed gives what can be read, with a warning."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bag_writer import write_bag

from wsn_localization import io

# Padding that does not compress, so that a bag has several of zstd's blocks of 128 kB.
KIND, COUNT = "lab/msg/Ranging", 400
TYPES = {KIND: "int16 anchor_id\nint16 tag_id\nint32 range\nuint8[] padding"}


def bag_of(folder, storage, compression=None):
    padding = np.random.default_rng(0).integers(1, 256, (COUNT, 1000)).tolist()
    records = [("/r", KIND, {"range": k + 1, "padding": padding[k]}) for k in range(COUNT)]
    return write_bag(folder, records, storage, TYPES, compression)


def millimetres(bag):
    files = sorted(bag.iterdir()) if bag.is_dir() else [bag]
    before = [file.read_bytes() for file in files]
    with pytest.warns(io.InputWarning, match="messages could be read, and the end may be missing"):
        found = np.round(1000 * io.read_readings(bag).ranges).tolist()
    assert [file.read_bytes() for file in files] == before
    return found


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *((storage, mode) for storage in ("mcap", "sqlite3") for mode in (None, "FILE", "MESSAGE")),
        ("mcap", "STORAGE"),
        ("ros1", None),
        ("ros1", "LZ4"),
    ],
)
def test_a_file_that_is_cut_short_gives_its_beginning(tmp_path, storage, compression):
    bag = file = bag_of(tmp_path, storage, compression)
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
        (file,) = bag.iterdir()
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    found = millimetres(bag)
    assert found == list(range(1, len(found) + 1))
    assert len(found) > COUNT / 2


def test_messages_that_are_only_in_the_write_ahead_log_are_read(tmp_path):
    (file,) = bag_of(tmp_path, "sqlite3").glob("*.db3")
    (tmp_path / "killed").mkdir()
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp + 100000000000, data FROM messages LIMIT 5;"
        )
        for part in file.parent.glob("*.db3*"):
            shutil.copy(part, tmp_path / "killed")
    assert len(millimetres(tmp_path / "killed")) == COUNT + 5


def test_an_empty_last_part_does_not_spoil_the_others(tmp_path):
    bag = bag_of(tmp_path, "mcap")
    (bag / "log_1.mcap").touch()
    with pytest.warns(io.InputWarning, match="nothing could be read of log_1.mcap"):
        assert len(millimetres(bag)) == COUNT
