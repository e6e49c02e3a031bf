"""The nodes keep the parameters and topics of release 0.1.0, and take up its files."""

import json
import shutil
import sys

import numpy as np
import public_surface
import pytest
from public_surface import NODES, RELEASE
from ros_harness import PATIENCE


def test_every_released_parameter_topic_and_service_is_still_there(ros):
    public_surface.start_nodes(ros)
    missing = public_surface.released("node")
    assert missing
    for name in NODES:
        missing.difference_update(public_surface.parameter_lines(ros, name))

    def all_discovered():
        for name in NODES:
            missing.difference_update(public_surface.topic_lines(ros, name))
        return not missing

    ros.poll(all_discovered, PATIENCE)
    assert sorted(missing) == []


def test_every_node_starts_with_its_released_config(ros):
    configs, diagnostics = sorted((RELEASE / "config").iterdir()), ros.latest_diagnostics()
    assert configs
    for path in configs:
        module = f"wsn_localization.nodes.{path.stem}"
        ros.run(
            sys.executable, "-m", module, "--ros-args", "-r", "__ns:=/wsn", "--params-file", path
        )
    names = {f"/wsn/{path.stem}" for path in configs}
    ros.wait_for(lambda: names <= diagnostics.keys(), "each node's diagnostics")


def test_the_merger_takes_up_a_released_frame(ros, tmp_path):
    path, when = shutil.copy(RELEASE / "frame.json", tmp_path), ros.latest_solution()
    ros.start("range_player", file=str(RELEASE / "measurements.csv"))
    ros.start("frame_merger", frame_file=str(path))
    nodes = json.loads((RELEASE / "frame.json").read_text())["frame"]["nodes"]
    solution = when(lambda solution: solution.trusted.sum() == len(nodes))
    saved = np.array([nodes[name]["position"] for name in solution.ids])
    assert solution.positions[:, :2] == pytest.approx(saved, abs=0.1)
