"""Files that release 0.1.0 wrote open whole, and today's files keep their columns and keys.

`0.1.0/` holds that release's output for a simulated field of 12 nodes with four anchors: the
files of `simulate`, the positions of `solve` in each format (with two weakly linked nodes added),
the `frame_file` of `frame_merger`, a bag of `range_player`'s messages, and the example configs.
"""

import csv
import json

import numpy as np
import pytest
from public_surface import RELEASE

import wsn_localization as wsn
from wsn_localization import io
from wsn_localization.cli.main import main
from wsn_localization.tracking.saved_frame import SavedFrame

NODES = json.loads((RELEASE / "positions.json").read_text())["nodes"]
TRUSTED = [node for node in NODES if node["status"] in ("ok", "anchor")]
OPTIONAL = {"xlsx": "openpyxl", "yaml": "yaml"}


def positions_file(suffix):
    pytest.importorskip(OPTIONAL.get(suffix, "json"))
    return RELEASE / f"positions.{suffix}"


def columns(nodes, *names):
    return np.array([[node[name] for name in names] for node in nodes])


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json"])
def test_positions_open_with_every_id_sigma_and_status(suffix):
    solution = io.read_solution(positions_file(suffix))
    assert solution.ids[:2] == ("0010", "=mute")
    assert solution.ids == tuple(node["id"] for node in NODES)
    assert [str(wsn.Status(one)) for one in solution.status] == [node["status"] for node in NODES]
    found = np.column_stack([solution.positions, solution.sigmas, solution.frames])
    assert found == pytest.approx(columns(NODES, "x", "y", "z", "sigma", "frame"))


@pytest.mark.filterwarnings("ignore:.*nodes are left out")
@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json", "yaml"])
def test_positions_open_as_anchors_without_the_ambiguous_nodes(suffix):
    anchors = wsn.read_points(positions_file(suffix))
    assert anchors.ids == tuple(node["id"] for node in TRUSTED)
    found = np.column_stack([anchors.positions[:, :2], anchors.sigmas])
    assert found == pytest.approx(columns(TRUSTED, "x", "y", "sigma"))


@pytest.mark.parametrize("name", ["measurements.csv", "bag"])
def test_a_log_gives_the_positions_that_it_gave(name):
    if name == "bag":
        pytest.importorskip("rosbags")
    solution = wsn.solve(wsn.load(RELEASE / name, anchors=RELEASE / "anchors.csv"))
    assert solution.trusted.all()
    assert solution.positions == pytest.approx(columns(TRUSTED, "x", "y", "z"), abs=0.05)


def test_a_saved_frame_opens_whole():
    text = (RELEASE / "frame.json").read_text()
    frame, nodes = SavedFrame.from_json(text), json.loads(text)["frame"]["nodes"]
    assert frame.ids == tuple(nodes)
    assert frame.positions == pytest.approx(columns(nodes.values(), "position")[:, 0])
    assert frame.still.all()


def test_todays_positions_keep_the_released_columns_and_keys(tmp_path):
    for name in ("positions.csv", "positions.json"):
        inputs = [str(RELEASE / "measurements.csv"), "--anchors", str(RELEASE / "anchors.csv")]
        assert main(["solve", *inputs, "-o", str(tmp_path / name)]) == 0
    folders = RELEASE, tmp_path
    then, now = (next(csv.reader((at / "positions.csv").read_text().split())) for at in folders)
    assert now[: len(then)] == then
    then, now = (json.loads((at / "positions.json").read_text()) for at in folders)
    assert now["version"] == then["version"]
    assert now["report"].keys() >= then["report"].keys()
    assert now["nodes"][0].keys() >= then["nodes"][0].keys()
