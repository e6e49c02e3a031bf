"""The commented examples in config/ name real parameters, at their defaults."""

from pathlib import Path

import pytest
import yaml

from wsn_localization import io
from wsn_localization.io.config import AdapterConfig, FileConfig
from wsn_localization.io.radios.port import SerialConfig
from wsn_localization.live.config import MergerConfig
from wsn_localization.live.launch.deployment import ROBOT
from wsn_localization.live.playback import PlayerConfig
from wsn_localization.mspa.config import MspaConfig, UpkeepConfig
from wsn_localization.simulation.scenes import SceneConfig, build_scene
from wsn_localization.solver import SolveConfig
from wsn_localization.tracking.config import TrackConfig

CONFIG = Path(__file__).parents[3] / "config"
SETTINGS = {
    "cluster_agent": (SolveConfig, MspaConfig, UpkeepConfig),
    "frame_merger": (MergerConfig, SolveConfig, TrackConfig),
    "range_adapter": (AdapterConfig,),
    "range_serial": (SerialConfig,),
    "range_player": (PlayerConfig, FileConfig),
}


@pytest.mark.parametrize("node", SETTINGS)
def test_an_example_holds_the_defaults(node):
    (section,) = yaml.safe_load((CONFIG / f"{node}.yaml").read_text()).values()
    defaults = {name: value for kind in SETTINGS[node] for name, value in vars(kind()).items()}
    for name, value in section["ros__parameters"].items():
        assert (tuple(value) if isinstance(value, list) else value) == defaults[name]


@pytest.mark.filterwarnings("error")
def test_the_nav2_example_finds_the_halls_anchors_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (agent,) = ROBOT.resolve({"id": "robot0", "params_file": str(CONFIG / "nav2.yaml")}, tmp_path)
    anchors = io.read_points(agent.parameters["anchors_file"])
    hall = build_scene(SceneConfig(scene="hall"), None).anchors
    assert anchors.ids == hall.ids
    assert anchors.positions == pytest.approx(hall.positions)
