import re
from pathlib import Path

import pytest
import yaml

from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.launch.deployment import BASE_STATION, REPLAY, ROBOT
from wsn_localization.live.launch.simulation import SIMULATION, SWARM


def resolved(graph, folder, **arguments):
    return {spec.name: spec for spec in graph.resolve(arguments, folder)}


def test_each_sensor_has_one_agent_and_the_merger_gets_the_anchors(tmp_path):
    specs = resolved(SIMULATION, tmp_path, nodes="10", agents="3", anchors="4", radius="30")
    hosted = [spec.parameters.get("node_ids", ()) for spec in specs.values()]
    assert sorted(name for names in hosted for name in names) == [f"n{k}" for k in range(10)]
    merger = specs["frame_merger"].parameters
    assert len(Path(merger["anchors_file"]).read_text().splitlines()) == 5
    assert "radius" not in merger


def test_a_swarm_declares_its_beacons_still(tmp_path):
    specs = resolved(SWARM, tmp_path, robots="3", beacons="2", mergers="2", antenna_x="0.2")
    assert specs["range_simulator"].parameters["nodes"] == 5
    assert specs["frame_merger_1"].parameters["still_ids"] == ("n0", "n1")
    assert specs["frame_merger_1"].parameters["antenna_x"] == 0.2


def test_an_id_that_looks_like_a_number_stays_text(tmp_path):
    (agent,) = ROBOT.resolve({"id": "0010"}, tmp_path)
    document = yaml.safe_load(Path(agent.parameter_files[-1]).read_text())
    assert document == {"/wsn/cluster_agent_id_0010": {"ros__parameters": {"node_ids": ["0010"]}}}


@pytest.mark.parametrize(
    ("graph", "arguments", "cause"),
    [
        (SIMULATION, {"nodes": "many"}, "nodes must be a whole number"),
        (SIMULATION, {"nodes": "60000"}, "limit of 50,000"),
        (SIMULATION, {"noise": "nan"}, "noise must be a number"),
        (SIMULATION, {"agents": "0"}, "agents must be from 1"),
        (SIMULATION, {"node": "9"}, "unknown argument node: did you mean nodes"),
        (BASE_STATION, {"anchor_file": "a.csv"}, "did you mean anchors_file"),
        (BASE_STATION, {"expiery": "60"}, "did you mean expiry"),
        (BASE_STATION, {"expiry": "long"}, "expiry must be a number"),
        (BASE_STATION, {"namespace": "my-swarm"}, "not a valid ROS name"),
        (ROBOT, {"ID": "a"}, "did you mean id"),
        (SWARM, {"mergers": "0"}, "mergers must be at least 1"),
        (REPLAY, {}, "file:="),
        (ROBOT, {}, "id:="),
        (BASE_STATION, {"axes": "a,b"}, "axes needs"),
        (BASE_STATION, {"params_file": "absent.yaml"}, "no such file"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(tmp_path, graph, arguments, cause):
    with pytest.raises(LocalizationError, match=cause):
        graph.resolve(arguments, tmp_path)


def test_a_missing_rviz_is_named(tmp_path, monkeypatch):
    (tmp_path / "share").mkdir()
    (tmp_path / "share" / "wsn_localization").symlink_to(Path(__file__).parents[3])
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(LocalizationError, match="rviz2 is not installed"):
        BASE_STATION.resolve({"rviz": "true"}, tmp_path)


@pytest.fixture
def first_view(tmp_path, monkeypatch):
    """Return a function that gives the camera with which a base station opens RViz."""
    (tmp_path / "share").mkdir()
    (tmp_path / "share" / "wsn_localization").symlink_to(Path(__file__).parents[3])
    (tmp_path / "lib" / "rviz2").mkdir(parents=True)
    (tmp_path / "lib" / "rviz2" / "rviz2").touch(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))

    def view(**arguments):
        path = resolved(BASE_STATION, tmp_path, **arguments)["rviz2"].arguments[-1]
        return yaml.safe_load(Path(path).read_text())["Visualization Manager"]["Views"]["Current"]

    return view


def test_the_manual_opens_rviz_close_to_a_small_world(first_view):
    page = (Path(__file__).parents[3] / "docs" / "own-world.md").read_text(encoding="utf-8")
    (command,) = re.findall(r"^ros2 launch .* base_station.launch.py (.*)", page, re.MULTILINE)
    view = first_view(**dict(word.split(":=") for word in command.split()))
    assert view["Distance"] < first_view(rviz="true")["Distance"] / 2


def test_rviz_opens_on_the_anchors_where_the_map_has_them(tmp_path, first_view):
    (tmp_path / "site.csv").write_text("id,x,y\nA,100,0\nB,120,0\nC,120,10\n")
    site = {"anchors_file": str(tmp_path / "site.csv"), "map_origin": "0,50,0"}
    view = first_view(rviz="true", **site)
    assert view["Focal Point"] == {"X": 110, "Y": 55, "Z": 0}
    assert 30 < view["Distance"] < 50


def test_a_robots_adapter_has_its_own_name_radios_and_topics(tmp_path):
    (tmp_path / "antennas.csv").write_text("id,robot,x,y\nfore,r1,0.3,0\naft,r1,-0.3,0\nz,r2,0,0\n")
    params = tmp_path / "wsn.yaml"
    params.write_text("/**: {ros__parameters: {antennas_file: antennas.csv}}")
    specs = resolved(ROBOT, tmp_path, id="r1", preset="gtec", unit="cm", params_file=str(params))
    assert list(specs) == ["cluster_agent_r1", "range_adapter_r1"]
    adapter = specs["range_adapter_r1"]
    assert adapter.parameters["node_ids"] == ("r1", "fore", "aft")
    assert adapter.parameters["unit"] == "cm"
    assert adapter.remappings["ranges"] == "r1/ranges"
    assert list(resolved(ROBOT, tmp_path, id="r1", preset="")) == ["cluster_agent_r1"]
