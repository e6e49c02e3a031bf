"""Bags of each storage and each driver, and what is said when one is unclear or damaged."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from bag_writer import START, records_of, write_bag
from driver_messages import DEFINITIONS, PACKAGE, SAMPLES

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.io.bags.definitions import OWN_DEFINITIONS
from wsn_localization.io.config import PRESET_NAMES
from wsn_localization.io.drivers.presets import PRESETS
from wsn_localization.io.drivers.topics import match_topic

RANGE, ODOMETRY = "sensor_msgs/msg/Range", "nav_msgs/msg/Odometry"
OWN_TYPE, OWN_TDOA = OWN_DEFINITIONS


def rows(path, **settings):
    readings = io.read_readings(path, io.FileConfig(**settings))
    names = np.array(readings.ids, object)
    values = np.nan_to_num([readings.ranges, readings.sigmas, readings.rssi])
    return list(zip(names[readings.sources], names[readings.targets], *values.tolist()))


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
@pytest.mark.parametrize("preset", SAMPLES)
def test_each_driver_is_found_and_read_with_no_settings(tmp_path, preset, storage):
    other = ("/chatter", "std_msgs/msg/String", {"data": "hello"})
    bag = write_bag(tmp_path, [other, *records_of(SAMPLES[preset])], storage)
    assert set(rows(bag)) == SAMPLES[preset].readings


def test_every_preset_has_a_name_and_a_sample():
    assert set(PRESET_NAMES) == set(PRESETS) == {*SAMPLES, "wsn"}


def test_the_packages_own_messages_are_read_even_from_a_bag_without_definitions(tmp_path):
    for kind, definition in OWN_DEFINITIONS.items():
        lines = (Path(__file__).parents[2] / f"{kind}.msg").read_text().splitlines()
        assert definition.split() == [word for line in lines for word in line.split("#")[0].split()]
    records = [
        ("/wsn/ranges", OWN_TYPE, {"node_id": "a", "neighbor_ids": ["b", "c"], "ranges": ranges})
        for ranges in ([1, 2], [], [1, 2, 3])
    ]
    bag = write_bag(tmp_path, records, "humble", OWN_DEFINITIONS)
    assert [row[1:3] for row in rows(bag)] == [("b", 1), ("c", 2), ("b", 0), ("c", 0)]
    assert io.load(bag).dropped["message with lists of unequal length"] == 1


def test_time_differences_are_read_beside_ranges_and_by_a_mapping(tmp_path):
    ends = {"node_id": "t", "neighbor_ids": ["a"]}
    records = [
        ("/ranges", OWN_TYPE, ends | {"ranges": [2]}),
        ("/range_differences", OWN_TDOA, ends | {"reference_ids": ["b"], "differences": [-1.5]}),
        ("/cf/tdoa", "lab/msg/Tdoa", {"id_a": 0, "id_b": 1, "data": 0}),
    ]
    types = OWN_DEFINITIONS | {"lab/msg/Tdoa": "int8 id_a\nint8 id_b\nfloat32 data"}
    bag = write_bag(tmp_path, records, "mcap", types)
    own = io.read_readings(bag)
    np.testing.assert_array_equal([own.ranges, own.differences], [[2, np.nan], [np.nan, -1.5]])
    assert own.ids[own.references[1]] == "b"
    fields = {"difference_field": "data", "to_field": "id_b", "from_id": "cf", "to_id": "A{}"}
    mapped = io.read_readings(bag, io.FileConfig(**fields, reference_field="id_a"))
    assert (mapped.ids, mapped.references[0], mapped.differences[0]) == (("cf", "A1", "A0"), 2, 0)
    with pytest.raises(LocalizationError, match="TDoA needs both"):
        rows(bag, **fields)


def test_nooploops_tag_and_anchor_of_one_number_stay_apart_from_the_start(tmp_path):
    kind = "nlink_parser/msg/LinktrackNodeframe3"
    types = {
        "nlink_parser/msg/Node": "uint8 role\nuint8 id\nfloat32 dis",
        kind: "uint8 role\nuint8 id\nNode[] nodes",
    }
    records = [
        ("/frames", kind, {"role": 2, "id": tag, "nodes": [{"role": 1, "id": anchor, "dis": 2}]})
        for tag, anchor in [(1, 0), (1, 1), (9, 1)]
    ]
    found = rows(write_bag(tmp_path, records, "mcap", types))
    assert [row[:2] for row in found] == [("tag1", "0"), ("tag1", "1"), ("9", "1")]


def test_the_dwm1001_drivers_topic_names_its_tag(tmp_path):
    _, kind, (message,), readings = SAMPLES["dwm1001"]
    bag = write_bag(tmp_path, [("/uwb/twr/ID_5772/distances", kind, message)])
    assert set(rows(bag)) == readings


def test_a_bag_without_definitions_asks_for_the_drivers_files(tmp_path):
    bag = write_bag(tmp_path, records_of(SAMPLES["mrs"]), "humble")
    with pytest.raises(LocalizationError, match=r"does not define .* give --definitions"):
        rows(bag)
    folder = tmp_path / "src" / PACKAGE / "msg"
    folder.mkdir(parents=True)
    for name, text in DEFINITIONS.items():
        (folder / f"{name}.msg").write_text(text)
    assert set(rows(bag, definitions=str(tmp_path / "src"))) == SAMPLES["mrs"].readings
    (folder / "Identified.msg").write_text("uint64 id\nsensor_msgs/Range range")
    with pytest.raises(LocalizationError, match="do not fit the definition"):
        rows(bag, definitions=str(tmp_path / "src"))


@pytest.mark.parametrize(("storage", "suffix"), [("sqlite3", "db3"), ("mcap", "mcap")])
def test_a_bag_is_read_by_any_of_its_files_and_without_its_metadata(tmp_path, storage, suffix):
    bag = write_bag(tmp_path, records_of(SAMPLES["gtec"]), storage)
    expected = rows(bag)
    assert rows(bag / "metadata.yaml") == rows(next(bag.glob(f"*.{suffix}"))) == expected
    (bag / "metadata.yaml").unlink()
    with pytest.warns(io.InputWarning, match="did not close it"):
        assert rows(bag) == expected


def test_names_from_ros_1_fit_the_same_preset(tmp_path):
    kind = "gtec_msgs/msg/Ranging"
    records = [("/ranging", kind, {"anchorId": 1, "tagId": 1, "range": 500})]
    bag = write_bag(tmp_path, records, "ros1", {kind: "int16 anchorId\nint16 tagId\nint32 range"})
    assert rows(bag) == [("tag1", "anchor1", 0.5, 0, 0)]
    assert rows(bag, unit="cm")[0][2] == 5


def test_two_kinds_of_range_topic_must_be_chosen_between(tmp_path):
    bag = write_bag(tmp_path, records_of(SAMPLES["gtec"], SAMPLES["nooploop"]))
    with pytest.raises(LocalizationError, match="choose with --topics or --preset"):
        rows(bag)
    assert set(rows(bag, preset="nooploop")) == SAMPLES["nooploop"].readings
    assert set(rows(bag, topics="/gtec/**")) == SAMPLES["gtec"].readings
    assert len(rows(bag, topics="/gtec/**,/nlink*")) == 3


def test_raw_and_filtered_topics_of_one_pair_must_be_chosen_between(tmp_path):
    names = "/raw/n_1/n_2/distance", "/filtered/n_1/n_2/distance"
    bag = write_bag(tmp_path, [(name, RANGE, {"range": k + 1}) for k, name in enumerate(names)])
    with pytest.raises(LocalizationError, match="same radios: choose with --topics"):
        rows(bag)
    assert rows(bag, topics="/filtered/**") == [("1", "2", 2, 0, 0)]


def test_messages_lead_step_by_step_to_a_mapping_of_ones_own(tmp_path):
    kind = "lab/msg/Twr"
    records = [("/r7/twr", kind, {"peer": "x", "mm": 1500, "std": 30})]
    bag = write_bag(tmp_path, records, "mcap", {kind: "string peer\nint32 mm\nint32 std"})
    settings = {}
    for step, message in [
        ({"topics": "twr"}, "give --topics and --range-field for one of /r7/twr"),
        ({"range_field": "peer"}, "give --range-field, one of peer, mm, std"),
        ({"range_field": "mm"}, "has no number at 'peer'"),
        ({"topics": "/r{from}/twr"}, "nothing names the sender"),
        ({"to_field": "peer"}, "nothing names the peer"),
    ]:
        with pytest.raises(LocalizationError, match=message):
            rows(bag, **settings)
        settings |= step
    assert rows(bag, **settings, unit="mm", sigma_field="std") == [("7", "x", 1.5, 0.03, 0)]


def test_a_sonar_is_not_taken_for_a_radio(tmp_path):
    bag = write_bag(tmp_path, [("/sonar", RANGE, {"range": 1}), *records_of(SAMPLES["range"])])
    with pytest.warns(io.InputWarning, match="skipped /sonar"):
        assert set(rows(bag)) == SAMPLES["range"].readings
    assert rows(bag, topics="/sonar", from_id="a", to_id="b") == [("a", "b", 1, 0, 0)]


def test_a_slot_that_keeps_its_last_value_gives_no_more_readings(tmp_path):
    sample = SAMPLES["crazyflie"]
    values = [[0, 0], [2, 0], [2, 0], [2, 5], [2, 6]]
    bag = write_bag(tmp_path, [(sample.topic, sample.kind, {"values": row}) for row in values])
    found = rows(bag, slot_ids=("door", "desk"))
    assert [row[1:3] for row in found] == [("door", 2), ("desk", 5), ("desk", 6)]


def test_what_is_past_a_limit_or_damaged_is_dropped_and_counted(tmp_path):
    topic, kind, (good,), _ = SAMPLES["dwm1001"]
    crowd = {"measurements": [{"id": "a", "dist": 1}] * 4097}
    long_id = {"measurements": [{"id": "a" * 129, "dist": 1}]}
    bag = write_bag(tmp_path, [(topic, kind, one) for one in (good, crowd, long_id, b"\0\1\0\0\7")])
    network = io.load(bag)
    assert len(network.links) == 2
    assert sorted(network.dropped) == [
        "id that is empty or past the limit of 128 characters",
        "message past the limit of 4,096 neighbours",
        "message that does not fit its type",
    ]


def test_odometry_is_read_on_the_recorders_clock_under_the_radios_ids(tmp_path):
    turn = {"z": math.sin(0.25), "w": math.cos(0.25)}
    pose = {"pose": {"pose": {"position": {"x": 1, "y": 2, "z": 3}, "orientation": turn}}}
    bag = write_bag(tmp_path, [(name, ODOMETRY, pose) for name in ("/id_7/odom", "/turtle/odom")])
    odometry = io.read_odometry(bag)
    assert odometry.ids == ("7", "turtle")
    assert odometry.times - START == pytest.approx([0, 0.1], abs=1e-6)
    assert (odometry.x[0], odometry.z[0], odometry.yaw[0]) == pytest.approx((1, 3, 0.5))
    assert io.read_odometry(bag, io.FileConfig(topics="5=/turtle/odom")).ids == ("5",)
    with pytest.raises(LocalizationError, match="are both of '5'"):
        io.read_odometry(bag, io.FileConfig(topics="5=odom"))


@pytest.mark.parametrize(
    ("pattern", "topic", "ids"),
    [
        ("n_{from}/n_{to}/d", "/a/b/n_1/n_20/d", {"from": "1", "to": "20"}),
        ("/n_{from}/d", "/a/n_1/d", None),
        ("/*/d", "/a/b/d", None),
        ("/**/d", "/d", {}),
        ("/a/**", "/ab", None),
        ("/x, /{to}", "/id_0010", {"to": "0010"}),
    ],
)
def test_topic_patterns(pattern, topic, ids):
    assert match_topic(pattern, topic) == ids


@pytest.mark.filterwarnings("ignore::wsn_localization.io.InputWarning")
@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_damaged_bag_is_read_or_refused_in_one_line(tmp_path, storage):
    bag = write_bag(tmp_path, records_of(SAMPLES["nooploop"]) * 5, storage)
    files, rng, refusals = sorted(bag.iterdir()) if bag.is_dir() else [bag], random.Random(0), []
    for _ in range(40):
        file = rng.choice(files)
        whole = file.read_bytes()
        start = rng.randrange(len(whole))
        file.write_bytes(whole[:start] + rng.choice([b"", rng.randbytes(4) + whole[start + 4 :]]))
        try:
            io.load(bag)
        except LocalizationError as error:
            refusals.append(str(error))
        file.write_bytes(whole)
    assert refusals
    assert all(text.startswith(str(bag)) and "\n" not in text for text in refusals)


def test_a_folder_that_is_no_bag_says_so(tmp_path):
    write_bag(tmp_path, records_of(SAMPLES["gtec"]))
    with pytest.raises(LocalizationError, match=r"not a bag; .*log is one"):
        io.load(tmp_path)
