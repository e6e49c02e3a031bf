"""Generated worlds, read by the real SDFormat parser, and the bridge files that go with them."""

import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from wsn_localization.core.network import Points
from wsn_localization.live.launch.world_files import write_world
from wsn_localization.simulation.gazebo.names import SCENERY, ModelFilter
from wsn_localization.simulation.gazebo.releases import RELEASES
from wsn_localization.simulation.scenes import SceneConfig, build_scene

AWKWARD_IDS = ("0010", "a b", "de:ca::01", "world", "ground", "__x__", "<é&>", "a/b", "_x20_")
SCENES = {
    "field": build_scene(SceneConfig("field", nodes=12, anchors=3)),
    "building": build_scene(SceneConfig("building", nodes=20, robots=1)),
    "swarm": build_scene(SceneConfig("swarm")),
    "hall": build_scene(SceneConfig("hall", antennas=3)),
    "layout": build_scene(SceneConfig(), Points(AWKWARD_IDS, np.arange(18).reshape(9, 2))),
}


@pytest.fixture(scope="module")
def parser(tmp_path_factory):
    """A program that loads a world with libsdformat."""
    if not (shutil.which("pkg-config") and shutil.which("c++")):
        pytest.skip("needs SDFormat: sudo apt install libsdformat-dev pkg-config g++")
    listed = subprocess.check_output(["pkg-config", "--list-all"], text=True).split()
    names = [name for name in listed if name.startswith("sdformat")]
    if not names:
        pytest.skip("needs SDFormat: sudo apt install libsdformat-dev")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", names[0]], text=True)
    source = Path(__file__).parents[2] / "support" / "sdf_check.cpp"
    program = tmp_path_factory.mktemp("sdformat") / "sdf_check"
    subprocess.run(["c++", "-std=c++17", source, "-o", program, *flags.split()], check=True)
    return program


def test_sdformat_finds_every_radio_at_its_place_in_every_scene(parser, tmp_path):
    for scene in SCENES.values():
        for release in RELEASES.values():
            world, _ = write_world(scene, release, tmp_path)
            parsed = subprocess.run([parser, world], capture_output=True, text=True)
            assert (parsed.returncode, parsed.stderr) == (0, "")
            rows = [
                row for row in map(str.split, parsed.stdout.splitlines()) if row[0] not in SCENERY
            ]
            ids = tuple(ModelFilter(".*").node_id(row[0]) for row in rows)
            assert ids == (*scene.sensors.ids, *scene.robots.ids)
            expected = np.vstack([scene.sensors.positions, scene.robots.positions])
            assert np.array([row[1:] for row in rows], float) == pytest.approx(expected, abs=1e-3)
    # The parser does refuse a name that was not escaped.
    world.write_text(world.read_text().replace('"_x77_orld"', '"world"'))
    assert subprocess.run([parser, world], capture_output=True).returncode == 1


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("scene", SCENES)
def test_the_bridge_carries_all_that_the_world_publishes(scene, release, tmp_path):
    yaml = pytest.importorskip("yaml")
    world, bridge = write_world(SCENES[scene], RELEASES[release], tmp_path)
    root, entries = ElementTree.parse(world).find("world"), yaml.safe_load(bridge.read_text())
    expected = {f"/world/{root.get('name')}/clock": ("/clock", "GZ_TO_ROS")}
    for model in root.findall("model"):
        name = model.get("name")
        systems = {plugin.get("name").split("::")[-1] for plugin in model.findall("plugin")}
        assert ("PosePublisher" in systems) == (name not in SCENERY)
        if "PosePublisher" in systems:
            expected[model.findtext("plugin/topic")] = ("true_poses", "GZ_TO_ROS")
            for prefix in ("", f"/world/{root.get('name')}"):
                expected[f"{prefix}/model/{name}/pose"] = ("true_poses", "GZ_TO_ROS")
        if "DiffDrive" in systems:
            expected[f"/model/{name}/odometry"] = (f"{name}/odom", "GZ_TO_ROS")
            expected[f"/model/{name}/tf"] = ("/tf", "GZ_TO_ROS")
            expected[f"/model/{name}/cmd_vel"] = (f"{name}/cmd_vel", "ROS_TO_GZ")

    assert len(entries) == len(expected)
    assert {e["gz_topic_name"]: (e["ros_topic_name"], e["direction"]) for e in entries} == expected
    prefix = {"harmonic": "gz", "fortress": "ignition"}[release]
    assert all(entry["gz_type_name"].startswith(f"{prefix}.msgs.") for entry in entries)
    for plugin in root.iter("plugin"):
        assert plugin.get("filename").startswith(f"{prefix}-")
        assert plugin.get("name").startswith(f"{prefix}::")
    assert not [*root.iter("uri"), *root.iter("include")]
