import numpy as np
import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.simulation.autopilot import Autopilot, DriverConfig
from wsn_localization.simulation.scenes import SceneConfig, build_scene
from wsn_localization.simulation.walls import format_walls, walls_crossed


@pytest.mark.parametrize("config", [SceneConfig("swarm"), SceneConfig("building", robots=3)])
def test_robots_keep_driving_and_hit_nothing(config):
    scene, step = build_scene(config), 0.1
    pilot = Autopilot(DriverConfig(area=(*scene.low, *scene.high), walls=format_walls(scene.walls)))
    poses, driven = scene.robots.positions.copy(), 0.0
    for now in np.arange(0, 100, step):
        speeds, turns = pilot.commands(scene.robots.ids, poses, now).T
        moves = np.column_stack([speeds * np.cos(poses[:, 2]), speeds * np.sin(poses[:, 2]), turns])
        assert not walls_crossed(poses, poses + step * moves, scene.walls).any()
        poses += step * moves
        driven += step * speeds
        assert np.sort(np.linalg.norm(poses[:, None, :2] - poses[:, :2], axis=2))[:, 1].min() > 0.7
    assert driven.min() > 30


def test_an_area_needs_four_numbers():
    with pytest.raises(LocalizationError, match="four finite numbers"):
        DriverConfig(area=(1.0, 2.0))
