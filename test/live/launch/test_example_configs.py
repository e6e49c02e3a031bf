"""The commented examples in config/ name real parameters, at their defaults."""

from pathlib import Path

import pytest
import yaml

from wsn_localization.io import FileConfig
from wsn_localization.live.config import MergerConfig
from wsn_localization.live.playback import PlayerConfig
from wsn_localization.mspa.config import MspaConfig, UpkeepConfig
from wsn_localization.solver import SolveConfig
from wsn_localization.tracking.config import TrackConfig

SETTINGS = {
    "cluster_agent": (SolveConfig, MspaConfig, UpkeepConfig),
    "frame_merger": (MergerConfig, SolveConfig, TrackConfig),
    "range_player": (PlayerConfig, FileConfig),
}


@pytest.mark.parametrize("node", SETTINGS)
def test_an_example_holds_the_defaults(node):
    (section,) = yaml.safe_load(
        (Path(__file__).parents[3] / "config" / f"{node}.yaml").read_text()
    ).values()
    defaults = {name: value for kind in SETTINGS[node] for name, value in vars(kind()).items()}
    for name, value in section["ros__parameters"].items():
        assert (tuple(value) if isinstance(value, list) else value) == defaults[name]
