import pytest

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.launch.simulation import SWARM


def test_robots_get_their_antennas_and_beacons_only_answer(tmp_path):
    given = {"robots": "2", "beacons": "3", "antennas": "2", "beacon_links": "false"}
    specs = {spec.name: spec.parameters for spec in SWARM.resolve(given, tmp_path)}
    assert specs["range_simulator"]["beacon_ids"] == ("n0", "n1", "n2")
    (path,) = {specs[name]["antennas_file"] for name in ("range_simulator", "frame_merger")}
    assert list(io.read_antennas(path)) == ["n3_a", "n3_b", "n4_a", "n4_b"]
    assert specs["cluster_agent_1"]["node_ids"] == ("n4_a", "n4_b")


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"antennas": "0"}, "from 1 to 6"), ({"antennas": "2", "antenna_x": "1"}, "a single antenna")],
)
def test_antennas_that_cannot_be_built_are_refused(tmp_path, given, cause):
    with pytest.raises(LocalizationError, match=cause):
        SWARM.resolve(given, tmp_path)


def test_a_parameter_given_as_an_argument_reaches_every_node_that_has_it(tmp_path):
    own = tmp_path / "own.csv"
    own.write_text("id,robot,x,y\nfront,n0,0.4,0\nrear,n0,-0.4,0\n")
    given = {"robots": "2", "antennas_file": str(own), "expiry": "60", "max_labels": "3"}
    specs = {spec.name: spec.parameters for spec in SWARM.resolve(given, tmp_path)}
    assert specs["cluster_agent_0"]["node_ids"] == ("front", "rear")
    assert {specs[n]["expiry"] for n in ("cluster_agent_0", "frame_merger", "visualizer")} == {60}
    assert specs["visualizer"]["max_labels"] == 3
