"""What `gazebo.launch.py` would start. Empty scripts stand in for the programs it looks for."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from wsn_localization import io
from wsn_localization.core.antennas import Antenna
from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.launch.gazebo import GAZEBO
from wsn_localization.live.launch.graph import NodeSpec

ROOT = Path(__file__).parents[3]
PROGRAMS = ("bin/gz", "lib/ros_gz_bridge/parameter_bridge", "lib/rviz2/rviz2")


@pytest.fixture
def resolve(tmp_path, monkeypatch):
    for name in PROGRAMS:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("#!/bin/sh\necho 8.14.0\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "share").mkdir()
    (tmp_path / "share" / "wsn_localization").symlink_to(ROOT)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    return lambda **given: {spec.name: spec for spec in GAZEBO.resolve(given, tmp_path)}


def test_every_node_is_on_simulated_time_and_the_agents_share_all_radios(resolve):
    specs = resolve(scene="swarm", gui="true", rviz="true", speed="0.5")
    nodes = [spec for spec in specs.values() if isinstance(spec, NodeSpec)]
    assert all(node.parameters["use_sim_time"] for node in nodes)
    assert specs["gazebo"].command[:4] == ["gz", "sim", "-s", "-r"]
    assert specs["gazebo_gui"].command == ["gz", "sim", "-g"]
    robots = specs["swarm_driver"].parameters["robot_ids"]
    anchors = io.read_points(specs["frame_merger"].parameters["anchors_file"])
    dealt = [name for node in nodes for name in node.parameters.get("node_ids", ())]
    assert (len(robots), len(anchors)) == (6, 4)
    assert sorted(dealt) == sorted([*robots, *anchors.ids])
    assert specs["swarm_driver"].parameters["speed"] == 0.5


def test_the_bridge_starts_when_gazebo_lists_the_world(resolve, tmp_path):
    specs = resolve()
    order, gate = list(specs), specs["gazebo_loading"]
    assert gate.blocking
    assert order.index("gazebo") < order.index(gate.name) < order.index("parameter_bridge")
    calls = tmp_path / "calls"
    answer = f'[ "$(wc -l < {calls})" -ge 3 ] && echo /world/wsn/scene/info'
    (tmp_path / "bin" / "gz").write_text(f'#!/bin/sh\necho "$@" >> {calls}\n{answer}\n')
    subprocess.run(gate.command, env={"PATH": f"{tmp_path / 'bin'}:{os.defpath}"}, check=True)
    assert calls.read_text().splitlines() == ["service -l"] * 3


def test_the_window_is_aimed_at_the_middle_of_the_scene(resolve):
    request = resolve(size="200", gui="true")["gazebo_camera"].command[-1]
    numbers = [float(number) for number in re.findall(r"[xyzw]: (-?[\d.]+)", request)]
    eye, sight = np.array(numbers[:3]), Rotation.from_quat(numbers[3:]).apply([1, 0, 0])
    assert eye[2] > 100
    assert eye - sight * eye[2] / sight[2] == pytest.approx([100, 100, 0], abs=0.2)


def test_radios_robots_and_picture_know_the_same_walls(resolve):
    specs = resolve(scene="building", robots="1", walls="1 1 2 2")
    (walls,) = {
        specs[name].parameters["walls"]
        for name in ("range_simulator", "swarm_driver", "visualizer")
    }
    assert walls.count(";") > 10
    assert walls.endswith("1.000 1.000 2.000 2.000")


def test_a_method_without_ranges_gets_the_server_anchors_and_no_ranges(resolve):
    specs = resolve(method="tcrl", radius="15")
    server, radios = specs["tcrl_server"].parameters, specs["range_simulator"].parameters
    assert "frame_merger" not in specs
    assert radios["range_free"]
    assert server["radius"] == radios["radius"] == 15
    assert len(io.read_points(server["anchors_file"])) == 15


def test_rviz_opens_on_the_whole_field_and_its_topic(resolve):
    path = resolve(size="200", rviz="true", namespace="lab")["rviz2"].arguments[-1]
    manager = yaml.safe_load(Path(path).read_text())["Visualization Manager"]
    view = manager["Views"]["Current"]
    assert view["Focal Point"] == {"X": 100, "Y": 100, "Z": 0}
    assert 200 < 2 * view["Distance"] * 0.414 < 300  # tan(22.5°)
    (topic,) = (display["Topic"] for display in manager["Displays"] if "Topic" in display)
    assert (topic["Value"], topic["Durability Policy"]) == ("/lab/markers", "Transient Local")


@pytest.mark.parametrize(("program", "package"), [*zip(PROGRAMS, ("gz", "gz-bridge", "rviz2"))])
def test_a_missing_program_is_named_with_what_to_install(resolve, tmp_path, program, package):
    (tmp_path / program).unlink()
    with pytest.raises(LocalizationError, match=f"sudo apt install ros-jazzy-(ros-)?{package}"):
        resolve(rviz="true")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"scene": "moon"}, "scene"),
        ({"method": "guess"}, "method"),
        ({"radius": "-1"}, "radius"),
        ({"nodes": "5", "anchors": "6"}, "more than the 5 sensors"),
        ({"layout": "missing.csv"}, "missing.csv"),
        ({"release": "fortress"}, "ign gazebo"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(resolve, given, cause):
    with pytest.raises(LocalizationError, match=cause):
        resolve(**given)


def test_the_warehouse_hands_its_antennas_to_every_node_that_needs_them(resolve):
    specs = resolve(scene="warehouse", mergers="2")
    users = ("range_simulator", "frame_merger_0", "frame_merger_1", "visualizer")
    (path,) = {specs[name].parameters["antennas_file"] for name in users}
    assert io.read_antennas(path)["robot1_b"] == Antenna("robot1", y=-0.3)
    assert specs["cluster_agent_0"].parameters["node_ids"] == ("robot0_a", "robot0_b")
    assert len(specs["range_simulator"].parameters["beacon_ids"]) == 10
    assert "anchors_file" not in specs["frame_merger_0"].parameters


def test_the_robot_and_its_localization_can_be_left_to_the_user(resolve):
    specs = resolve(scene="hall", autopilot="false", localize="false")
    assert set(specs) == {"gazebo", "gazebo_loading", "parameter_bridge", "range_simulator"}
