"""Anchors, the truth, heights and antennas as people save them."""

import pytest

from wsn_localization import io
from wsn_localization.core.antennas import Antenna
from wsn_localization.core.errors import LocalizationError


@pytest.fixture
def saved(tmp_path):
    def saved(content, suffix="csv"):
        path = tmp_path / f"file.{suffix}"
        path.write_text(content, encoding="utf-8")
        return path

    return saved


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("csv", "id,x,y\n0010,1.5,-2\nno,3,4\n"),
        ("csv", "Hall 2\n\nY [cm];Name;X [cm];Note\n-200;0010;150,0;\n400;no;300;door\n"),
        ("csv", ",x,y\n0010,1.5,−2\nno,3,4\n"),
        ("csv", "id,x,y\n0010,1.5,-2\nno,3,4\nno,3,4\n"),
        ("csv", "id,x,y\n0010,1.5,-2\nno,3,4\nTotal,4.5,2\n"),
        ("csv", "id,x,y,status,frame\n0010,1.5,-2,mounted,map\nno,3,4,new,map\n"),
        ("txt", "# node easting northing\n0010 1.5 -2\nno 3 4\n"),
        ("yaml", "0010: [1.5, -2]\nno: [3, 4]\n"),
        ("yaml", "anchors:\n  0010: [1.5, -2]\n  no: [3, 4]\n"),
        ("yml", "unit: mm\nanchors:\n  0010: {x: 1500, y: -2000}\n  no: {x: 3000, y: 4000}\n"),
        ("yaml", "- {id: 0010, position: [1.5, -2]}\n- {id: no, position: {x: 3, y: 4}}\n"),
        ("json", '{"0010": [1.5, -2], "no": [3, 4]}'),
    ],
)
def test_anchors_in_any_form(saved, suffix, content):
    points = io.read_points(saved(content, suffix))
    assert points.ids == ("0010", "no")
    assert points.positions.tolist() == [[1.5, -2], [3, 4]]


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        ("csv", "id,x\na,1\n", "no column 'y'"),
        ("csv", "id,x,y\na,1,\n", "row 2: '' in column 'y' must be a finite number"),
        ("csv", "id,x,y\na,1,2\na,1,3\n", "row 3: 'a' .* is given two positions"),
        ("csv", "id,x,y\n,1,2\n", "row 2: .* is empty"),
        ("csv", "id,x,y,sigma\na,1,2,-1\n", "must be 0 or more"),
        ("yaml", "a: [1, 2]\na: [3, 4]\n", "'a' is given twice"),
        ("yaml", "a: [1, 2\n", "not valid YAML"),
        ("yaml", "a: &a {x: 1, y: 2}\nb: {<<: *a, x: 2}", "merge keys"),
        ("yaml", "a: [1]\n", "2 or 3 coordinates"),
        ("yaml", "version: 2\nanchors: {a: [1, 2]}\n", "newer than this program"),
        ("yaml", "&a {pos: *a}", "not valid YAML"),
        ("json", "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_anchors_name_the_cause(saved, suffix, content, message):
    with pytest.raises(LocalizationError, match=message):
        io.read_points(saved(content, suffix))


def test_z_is_ignored_in_2d_and_needed_in_3d(saved):
    path = saved("id,x,y,z,sigma\na,1,2,high,0.5\nb,3,4,,\n")
    assert io.read_points(path, dim=2).sigmas.tolist() == [0.5, 0]
    with pytest.raises(LocalizationError, match="row 2: 'high'"):
        io.read_points(path, dim=3)


def test_heights_leave_out_nodes_that_have_none(saved):
    assert io.read_heights(saved("node,height_cm\na,250\nb,\n")) == {"a": 2.5}
    assert io.read_heights(saved("a: 2.5\n", "yaml")) == {"a": 2.5}


def test_antennas_belong_to_their_robot_or_to_themselves(saved):
    antennas = io.read_antennas(saved("tag,robot,x_cm,y_cm\nleft,r,0,20\nsolo,,10,0\n"))
    assert antennas == {"left": Antenna("r", 0, 0.2), "solo": Antenna("solo", 0.1)}
    assert io.read_antennas(saved("robot,x,y,z\nr,1,2,3\n")) == {"r": Antenna("r", 1, 2, 3)}
    with pytest.raises(LocalizationError, match="'b', which is itself an antenna of 'c'"):
        io.read_antennas(saved("id,robot,x,y\na,b,0,0\nb,c,0,0\n"))
