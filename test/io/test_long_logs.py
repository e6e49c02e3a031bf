"""Long logs: the same network as a short one's reduction, bounded memory, and the limits."""

import tracemalloc

import numpy as np
import pytest

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.limits import MAX_FILE_BYTES
from wsn_localization.core.readings import Readings
from wsn_localization.io import source
from wsn_localization.io.logs.spool import concatenated, reduced
from wsn_localization.io.tables import names


def parts(count, nodes, size=1000):
    rng, ids = np.random.default_rng(1), tuple(f"n{k}" for k in range(nodes))
    for _ in range(count):
        first, second = rng.integers(nodes, size=(2, size))
        ranges = first + second + rng.normal(5, 0.1, size) + 30 * (rng.random(size) < 0.02)
        ranges[::50] = -1
        blank = np.full(size, np.nan)
        yield Readings(ids, first, second, ranges, blank, rng.normal(-70, 2, size), blank, blank)


def test_a_log_reduced_in_batches_equals_one_reduced_at_once():
    whole, batched = concatenated(parts(30, 20)).network(), reduced(parts(30, 20), 2000)
    assert (batched.ids, batched.dropped) == (whole.ids, whole.dropped)
    for name in ("links", "ranges", "rssi", "heard", "directed", "counts", "spreads"):
        np.testing.assert_array_equal(getattr(batched, name), getattr(whole, name))


def test_one_link_with_more_readings_than_a_batch_keeps_its_median():
    whole, batched = concatenated(parts(30, 2)).network(), reduced(parts(30, 2), 2000)
    assert batched.ranges == pytest.approx(whole.ranges, abs=1e-3)
    assert batched.counts == pytest.approx(whole.counts, rel=0.01)


def test_memory_does_not_follow_the_rows():
    peaks = []
    for count in (10, 100):
        tracemalloc.start()
        reduced(parts(count, 20, 10_000), 40_000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    "row", ["n{0},m,{0}.5\n", '"n{0}","m","{0}.5"\n\n# gap\n', '"n,{0}",m,1\n']
)
def test_rows_keep_their_numbers_across_chunks(tmp_path, monkeypatch, row):
    monkeypatch.setattr(source, "_CHUNK", 100)
    content = "from,to,range\n" + "".join(map(row.format, range(500)))
    (tmp_path / "log.csv").write_text(content)
    assert len(io.load(tmp_path / "log.csv").links) == 500
    (tmp_path / "log.csv").write_text(content + "a,b,far\n" + row.format(0) * 50)
    with pytest.raises(LocalizationError, match=f"row {len(content.splitlines()) + 1}: 'far'"):
        io.load(tmp_path / "log.csv")


@pytest.mark.parametrize("name", ["log.csv", "log.mcap"])
def test_a_file_past_the_limit_is_refused_unread(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(LocalizationError, match="past the limit of 1 GB"):
        io.load(tmp_path / name)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"{'a' * 128},b,1\n{'a' * 129},b,1\n", "row 3: .* limit of 128 characters"),
        ("".join(f"a{k},b{k},1\n" for k in range(51)), "limit of 100 nodes"),
        ("a,b," + "1" * 3_000_000, "row 2: the line is past the limit"),
    ],
    ids=["id", "nodes", "line"],
)
def test_the_other_limits_are_named(tmp_path, monkeypatch, rows, message):
    monkeypatch.setattr(names, "MAX_NODES", 100)
    (tmp_path / "log.csv").write_text("from,to,range\n" + rows)
    with pytest.raises(LocalizationError, match=message):
        io.load(tmp_path / "log.csv")


def test_a_long_log_of_time_differences_keeps_each_triples_median(monkeypatch):
    rng, seen, network = np.random.default_rng(0), [], Readings.network
    monkeypatch.setattr(Readings, "network", lambda self: seen.append(self) or network(self))
    columns = {"references": "bc" * 500, "nodes": "abc"}
    log = [
        Readings.of("t" * 1000, "a" * 1000, differences=rng.normal([-1, 2] * 500, 0.1), **columns)
        for _ in range(9)
    ]
    reduced(log, 2000)
    (sample,) = [one for one in seen if len(one)]
    medians = [np.median(sample.differences[sample.references == k]) for k in (2, 3)]
    assert medians == pytest.approx([-1, 2], abs=0.01)
