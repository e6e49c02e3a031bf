"""Tables as people with a tag and some anchors keep them."""

import numpy as np
import pytest

from wsn_localization import Points, io
from wsn_localization.core.errors import LocalizationError

pytestmark = pytest.mark.filterwarnings("ignore::wsn_localization.io.InputWarning")
ONE_TAG = [("tag", "A1", 2.5), ("tag", "A2", 4.25), ("tag", "A3", 5.0)]


@pytest.fixture
def read(tmp_path):
    def read(content, known=None, name="log.csv", **settings):
        (tmp_path / name).write_text(content)
        anchors = known and Points(known, np.zeros((len(known), 2)))
        one, read.anchors = io.read_log(tmp_path / name, io.FileConfig(**settings), anchors)
        read.times = one.times
        return [
            (one.ids[a], one.ids[b], r) for a, b, r in zip(one.sources, one.targets, one.ranges)
        ]

    return read


@pytest.mark.parametrize(
    "content",
    [
        "time,A1,A2,A3\n0.5,2.5,4.25,5\n",
        "A1,A2,A3,A4\n2.5,4.25,5,\n",
        "Hall 2\nTime;A1 [cm];A2 [cm];A3 [cm];A4 [cm];Note\n0,5;250;425;500;0;door\n",
        "t,dist_A1_mm,rssi_A1,dist_A2_mm,rssi_A2,dist_A3_mm,rssi_A3\n1,2500,-1,4250,-2,5000,-3\n",
        "seq,x,y,A1_range,A2_range,A3_range\n7,1,1,2.5,4.25,5\n",
        "time A1 A2 A3\ns cm cm cm\n0 250 425 500\n",
        "anchor,distance\nA1,2.5\nA2,4.25\nA3,5\nTotal,11.75\n",
        "tag,A1,A2,A3\ntag,2.5,4.25,5\nSum,2.5,4.25,5\n",
        "seq,id,range_cm,rssi\n1,A1,250,-70\n2,A2,425,-71\n3,A3,500,-72\n",
        '{"t":1,"ranges":{"A1":2.5,"A2":4.25}}\n{"t":2,"ranges":{"A3":5}}\n{"t":3,"ran',
        '{"id":"tag","peers":[{"id":"A1","d_cm":250},{"id":"A2","d_cm":425}]}\n'
        '{"id":"tag","peers":[{"id":"A3","d_cm":500,"rssi":null}]}\n',
        '{"A1":2.5,"A2":4.25}\n{"A3":5}\n',
    ],
)
def test_each_layout_gives_the_same_readings(read, content):
    assert read(content) == ONE_TAG


def test_the_anchors_ids_pick_and_name_the_columns(read):
    known = ("door", "desk", "sink")
    assert [row[1] for row in read("door,desk,volts,sink\n1,2,3,4\n", known)] == list(known)
    assert [row[1] for row in read("time,d0,d1,d2\n0,1,2,3\n", ("0", "1", "2"))] == list("012")
    assert read("time,anchor1,anchor2,anchor3\n0,1,2,3\n")[2] == ("tag", "anchor3", 3)


@pytest.mark.parametrize(
    "content",
    [
        "from,to,range,p1,p2,p3\n1,2,3,4,5,6\n",
        "nodes A1 A2 A3\nfrom to range pdr\n1 2 3 1\n",
        '{"from":1,"to":2,"range":3}\n' * 2,
    ],
)
def test_an_ordinary_log_is_not_taken_for_another_layout(read, content):
    assert read(content)[0] == ("1", "2", 3)


def test_a_sender_under_an_unknown_name_is_not_merged_into_one_tag(read):
    content = "cart,anchor,range\n1,A1,2\n2,A1,3\n"
    with pytest.raises(LocalizationError, match="no column 'from'"):
        read(content)
    assert read(content, from_id="robot")[1] == ("robot", "A1", 3)


@pytest.mark.parametrize(
    "content", ["tag,anchor,range\n1,0,2\n1,1,3\n7,2,4\n", "tag,0,1,2\n1,2,3,\n7,,,4\n"]
)
def test_tags_and_anchors_that_are_numbered_apart_stay_apart(read, content):
    assert read(content) == [("tag1", "0", 2), ("tag1", "1", 3), ("tag7", "2", 4)]


@pytest.mark.parametrize(
    "content", ["tag,anchor,range\n1,0,2\n0,2,3\n", "from,to,range\n1,0,2\n1,1,3\n"]
)
def test_numbers_that_may_be_apart_get_the_remedy(read, content):
    with pytest.warns(io.InputWarning, match="numbered apart, give --from-id"):
        assert read(content)[0] == ("1", "0", 2)
    assert read(content, from_id="tag{}")[0] == ("tag1", "0", 2)


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("id,x,y,distance\nA,0,0,1\nB,6,2,5\n", ("A", "B")),
        ("id,x,y,distance,note\nA,0,0,1,new\nB,6,2,5,old\nB,6,2,5,old\nB,6,2,5,old\n", ("A", "B")),
        ("x_cm,y_cm,d_m\n0,0,1\n600,200,5\n", ("0/0", "600/200")),
        ("tag,anchor,anchor_x,anchor_y,range\nt,A,0,0,1\nt,B,6,2,5\nu,A,0,0,3\n", ("A", "B")),
        ("tag,anchor,x,y,range\nt,A,1,1,1\nt,B,1,1,5\n", ()),
        ("tag,anchor,x,y,range\nt,A,1,1,1\nt,B,1,2,5\nt,A,1,3,1\n", ()),
        ("from,to,x,y,range\nA,B,6,2,5\nB,A,0,0,5\n", ()),
    ],
)
def test_positions_beside_the_distances_are_taken_only_if_they_are_the_anchors(read, content, ids):
    read(content)
    assert read.anchors.ids == ids
    assert read.anchors.positions.tolist() == [[0, 0], [6, 2]][: len(ids)]


@pytest.mark.parametrize(
    ("name", "difference"), [("1a01", "letter case"), ("0x1A01", "the prefix 0x")]
)
def test_ids_that_nearly_match_the_anchors_are_named(read, name, difference):
    with pytest.warns(io.InputWarning, match=f"differ only by {difference}"):
        read(f"from,to,range\ntag,{name},2\n", ("1A01",))


def test_a_delivery_ratio_a_little_over_1_is_taken_as_1(tmp_path):
    (tmp_path / "log.csv").write_text("from,to,pdr\na,b,1.006\n")
    with pytest.warns(io.InputWarning, match="taken as 1"):
        assert io.load(tmp_path / "log.csv").pdr.tolist() == [1]
