"""Whatever the bytes, a reader returns or raises a one-line `LocalizationError`."""

import os
import random
import warnings

import pytest

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.io.tables.delimited import DelimitedGrid

ROUNDS = int(os.environ.get("WSN_FUZZ_ROUNDS", "100"))
LOG, NODES = (io.load, io.read_readings), (io.read_points, io.read_heights, io.read_solution)
SEEDS = [
    ("csv", LOG, "time,from,to,range_cm,sigma,pdr\n1.5,a,b,250,1,1\n2,b,c,300.5,,0.5\n"),
    ("csv", LOG, 'Hall [mm]\n# x\nDate;Time;Tag;Anchor;Dist\n13/1/24;10:00:01,5;"a";b;2,5\n'),
    ("txt", LOG, "from to range\n- - [m]\n0 a b 2.5\n1 b c 3\n"),
    ("csv", LOG, "cm,a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n"),
    ("txt", LOG, "0 1 2\n1 0 3\n2 3 0\n"),
    ("txt", LOG, "CD37[0.00,0.00,0.00]=2.80 1495[0.00,3.99,0.00]=2.74\n" * 2),
    (
        "csv",
        LOG,
        "Hall\ntime,tag,d_A1 [cm],d_A2 [cm],d_A3 [cm]\n1,0,250,,300\n2,1,1,2,3\nSum,,251\n",
    ),
    ("csv", LOG, "tag,anchor,x,y,z,range\n0,0,0,0,1,2.5\n0,1,6,0,1,4\n"),
    ("csv", LOG, "id,lat,lon,distance\na,48,11,2.5\nb,48.0001,11,4\n"),
    ("csv", LOG, "time,from,to,reference,difference\n1,t,a,b,-2.5\n2,t,b,c,1\n"),
    ("jsonl", LOG, '{"t":1,"id":"t","peers":[{"id":"a","d":2}]}\n{"t":2,"ranges":{"a":1}}\n' * 2),
    (
        "log",
        LOG,
        "10:00:01.5 -> DIST,2,AN0,1A2B,0.00,0.00,2.00,3.25,AN1,0C3D,5.00,0.00,2.00,4.10\n",
    ),
    ("csv", NODES, "id,latitude,longitude,altitude\na,48,11,500\nb,48.0001,11,\n"),
    ("csv", NODES, "id,x,y,latitude,longitude\na,0,0,48,11\nb,0,11.12,48.0001,11\n"),
    ("csv", [io.read_antennas], "id,robot,x,y,z\na,r,0.1,0,1\nb,r,-0.1,0,\n"),
    (
        "csv",
        [io.read_odometry],
        "t,id,x,y,z,yaw,qx,qy,qz,qw\n1,a,0,0,1,0,0,0,0,1\n2,a,1,0,1,,0,0,1,0\n",
    ),
    ("csv", NODES, "id,x,y,z,sigma,status,frame\na,1,2,3,0.1,ok,0\nb,,,,,unlocalized,0\nSum,1,2\n"),
    ("yaml", NODES, "version: 1\nunit: cm\nanchors:\n- {id: a, pos: [1, 2, 3]}\n- id: b\n  x: 1\n"),
    ("json", NODES, '{"nodes": {"a": [1, 2, 3], "b": {"x": 1, "y": 2, "z": null}}}'),
    ("tsv", [io.read_odometry], "sec\tnsec\tid\tx\ty\tyaw\n1\t5\ta\t0\t0\t9\n2\t5\ta\t1\t0\t8\n"),
]
PIECES = [
    *(bytes([byte]) for byte in b",;\t |\"'#%-:.[]{}\n\r\0\xff09e&*!"),
    *b"nan inf 1e999 1e308 -1e308 99:99 0000-00-00 9999-12-31 sep= \\ud800 \xef\xbb\xbf".split(),
    *(text.encode() for text in ("²", "٣", "\u2028", "\x85", "9" * 400, "from", "id", "x", "[]")),
]
SETTINGS = [
    *[{}] * 6,
    *(
        {"columns": text}
        for text in ("from,to,range", "id,x,y,z", "range=3,x=2", "time,id,x,y,yaw")
    ),
    {"decimal": "comma", "unit": "km"},
    {"encoding": "utf-16"},
]


def mutated(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 12, 200])
        copy = data[rng.randrange(len(data) + 1) :][: rng.randrange(40)]
        data = data[:start] + rng.choice([b"", copy, *rng.choices(PIECES, k=4)]) + data[end:]
    return data


def refusal(reader, path, settings):
    """Return the reader's message, or nothing if it read the file."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", io.InputWarning)
        try:
            reader(path, config=io.FileConfig(**settings))
        except LocalizationError as error:
            return str(error)
    return ""


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_a_mutated_file_is_read_or_refused(tmp_path, seed):
    (suffix, readers, text), rng = SEEDS[seed], random.Random(seed)
    path = tmp_path / f"file.{suffix}"
    for _ in range(ROUNDS):
        path.write_bytes(mutated(text.encode(), rng))
        assert "\n" not in refusal(rng.choice(readers), path, rng.choice(SETTINGS))


@pytest.mark.parametrize(
    ("suffix", "reader", "content", "message"),
    [
        ("csv", io.read_odometry, "sec,nsec,id,x,y,yaw\n1e999,5,a,0,0,0", "no row has all of"),
        (
            "yaml",
            io.read_points,
            "a0: &a0 [1, 2]\n"
            + "".join(f"a{k + 1}: &a{k + 1} {{pos: *a{k}, xyz: *a{k}}}\n" for k in range(60)),
            "must be a finite number",
        ),
    ],
    ids=["an infinite second", "aliases that double at each level"],
)
def test_inputs_that_once_broke_a_reader(tmp_path, suffix, reader, content, message):
    (tmp_path / f"file.{suffix}").write_text(content)
    assert message in refusal(reader, tmp_path / f"file.{suffix}", {})


def outcome(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            readings = io.read_readings(path)
        except LocalizationError as error:
            return str(error)
    return repr([readings.ids, readings.sources, readings.targets, readings.ranges.tolist()])


@pytest.mark.parametrize("row", ["a,b,1.5\n", '"a";"b";"1,5"\n', "a b 2\n", "a\tb\t2\n\n# c\n"])
def test_a_chunk_split_at_once_equals_one_split_line_by_line(tmp_path, monkeypatch, row):
    header = next(mark for mark in ";,\t " if mark in row).join(["from", "to", "range\n"])
    path, rng = tmp_path / "log.csv", random.Random(0)
    for _ in range(ROUNDS):
        path.write_bytes(header.encode() + mutated(row.encode() * 3, rng))
        quick = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(DelimitedGrid, "_regular_block", lambda *_: None)
            assert quick == outcome(path), path.read_bytes()
