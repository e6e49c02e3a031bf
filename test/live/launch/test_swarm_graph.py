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
    assert specs["cluster_agent_1"]["node_ids"] == ("n1", "n3_a", "n3_b")


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"antennas": "0"}, "from 1 to 6"), ({"antennas": "2", "antenna_x": "1"}, "a single antenna")],
)
def test_antennas_that_cannot_be_built_are_refused(tmp_path, given, cause):
    with pytest.raises(LocalizationError, match=cause):
        SWARM.resolve(given, tmp_path)
