"""Where a node's parameters come from: the arguments, then params_file, then the defaults."""

from pathlib import Path

import pytest
import yaml

from wsn_localization.core.errors import LocalizationError
from wsn_localization.io.config import InputWarning
from wsn_localization.live.launch.deployment import BASE_STATION, ROBOT
from wsn_localization.live.launch.parameter_files import Section
from wsn_localization.live.launch.simulation import SWARM


@pytest.fixture
def written(tmp_path):
    """Return a function that gives the text of each node's parameter file, by the node's name."""

    def resolve(graph, params=None, **arguments):
        if params is not None:
            (tmp_path / "params.yaml").write_text(params)
            arguments["params_file"] = str(tmp_path / "params.yaml")
        return {
            spec.name: "".join(Path(path).read_text() for path in spec.parameter_files)
            for spec in graph.resolve(arguments, tmp_path)
        }

    return resolve


def values(text):
    (section,) = yaml.safe_load(text).values()
    return section["ros__parameters"]


def test_an_argument_at_its_default_wins_over_every_section(written):
    params = """
    /wsn/frame_merger: {ros__parameters: {dim: 3, max_delay: 2.0}}
    /**: {ros__parameters: {dim: 3, use_sim_time: true, still_ids: [a], frame_file: f.json}}
    """
    files = written(BASE_STATION, params, dim="2", use_sim_time="false", still_ids="")
    assert values(files["frame_merger"]) == {
        "dim": 2,
        "use_sim_time": False,
        "still_ids": "",
        "max_delay": 2.0,
        "frame_file": "f.json",
    }


def test_the_file_wins_over_a_default_of_the_launch_file(written):
    params = "wsn:\n  range_simulator:\n    ros__parameters: {radius: 9.0}"
    assert values(written(SWARM)["range_simulator"])["radius"] == 20.0
    assert values(written(SWARM, params)["range_simulator"])["radius"] == 9.0
    assert values(written(SWARM, params, radius="20")["range_simulator"])["radius"] == 20.0


def test_any_parameter_of_a_node_is_an_argument(written):
    files = written(BASE_STATION, expiry="60.0", rate="5", agent="true", heartbeat="2")
    assert values(files["frame_merger"]) == {"expiry": 60.0, "rate": 5.0}
    assert values(files["cluster_agent"]) == {"expiry": 60.0, "heartbeat": 2.0}


def test_the_rate_of_the_radios_is_not_the_mergers(written):
    assert "rate" not in values(written(SWARM, rate="2")["frame_merger"])


def test_values_are_copied_as_they_were_written(written):
    params = '/**:\n ros__parameters:\n  still_ids: ["0010", 0010]\n  expiry: 1e2\n  a: {b: on}'
    lines = [line.strip() for line in written(BASE_STATION, params)["frame_merger"].splitlines()]
    assert lines[2:] == ["still_ids:", '- "0010"', "- 0010", "expiry: 1e2", "a.b: on"]


def test_a_file_is_found_beside_the_params_file(written, tmp_path):
    (tmp_path / "site.csv").touch()
    files = written(BASE_STATION, "/**: {ros__parameters: {anchors_file: site.csv}}")
    assert values(files["frame_merger"])["anchors_file"] == str(tmp_path / "site.csv")


def test_a_tilde_is_the_home_folder(written):
    files = written(BASE_STATION, frame_file="~/frame.json")
    assert values(files["frame_merger"])["frame_file"] == str(Path.home() / "frame.json")


@pytest.mark.parametrize(
    ("params", "arguments", "warning"),
    [
        (None, {"log_level": "info"}, "log_level is ignored"),
        ("/wsn/frame_merger: {ros__parameters: {dim: 3}}", {}, "no section for /wsn/cluster_"),
        ("/**: {ros__parameters: {expiery: 3.0}}", {}, "expiery: did you mean expiry"),
    ],
)
def test_what_has_no_effect_is_named(written, params, arguments, warning):
    with pytest.warns(InputWarning, match=warning):
        assert "cluster_agent_a" in written(ROBOT, params, id="a", **arguments)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ("expiry: 60.0", "line 1 must stand under a node's name and ros__parameters"),
        ("/**:\n  ros_parameters:\n    dim: 3", "line 3 must stand under"),
        ("/**:\n  ros__parameters:\n    dim:", "dim needs a number"),
        ("/**: {ros__parameters: {axes: [[a]]}}", "axes needs a number"),
        ("/**:\n\tros__parameters:", "line 2"),
        ("a: &a {b: *a}", "alias holds itself"),
    ],
)
def test_a_broken_params_file_is_refused(written, params, cause):
    with pytest.raises(LocalizationError, match=cause):
        written(BASE_STATION, params)


@pytest.mark.parametrize(
    ("pattern", "matches"),
    {
        "/**": True,
        "/wsn/**": True,
        "/**/frame_merger": True,
        "/*/frame_merger": True,
        "wsn/frame_merger": True,
        "/*": False,
        "/frame_merger": False,
        "/wsn/frame": False,
    }.items(),
)
def test_a_section_addresses_nodes_as_in_ros(pattern, matches):
    assert Section(pattern, {}).matches("/wsn/frame_merger") is matches
