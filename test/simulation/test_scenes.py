import numpy as np
import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points
from wsn_localization.simulation.scenes import SceneConfig, build_scene
from wsn_localization.simulation.walls import Wall, format_walls, parse_walls, walls_crossed


def test_the_field_has_a_hole_and_keeps_its_density():
    small, large = (build_scene(SceneConfig(nodes=nodes)) for nodes in (100, 400))
    assert (len(large.sensors), large.high[0]) == (400, 2 * small.high[0])
    assert not (abs(large.sensors.positions[:, :2] - 50) < (10, 30)).all(axis=1).any()


def test_the_swarm_has_an_anchor_in_each_corner_and_robots_apart():
    scene = build_scene(SceneConfig("swarm", nodes=9, size=20.0))
    assert scene.anchors.positions[:, :2].tolist() == [[0, 0], [20, 0], [20, 20], [0, 20]]
    places = scene.robots.positions
    assert np.sort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1].min() == 5


@pytest.mark.parametrize("robots", [1, 4, 12])
def test_robots_start_in_the_corridor_of_a_building(robots):
    scene = build_scene(SceneConfig("building", robots=robots))
    places = scene.robots.positions
    middle = np.tile(np.add(scene.low, scene.high) / 2, (robots, 1))
    assert not walls_crossed(places, middle, scene.walls).any()
    assert walls_crossed(
        scene.sensors.positions[1:], scene.sensors.positions[:-1], scene.walls
    ).any()


def test_walls_are_read_as_they_are_written():
    walls = (Wall((0, 0), (1.5, -2)), Wall((3, 4), (5, 6)))
    assert parse_walls(format_walls(walls)) == parse_walls("0,0 1.5,-2; 3 4 5 6;") == walls


@pytest.mark.parametrize(
    ("config", "layout", "cause"),
    [
        (SceneConfig(walls="1 2 3"), None, "not four numbers"),
        (SceneConfig(walls="1 2 1 2"), None, "two different, finite ends"),
        (SceneConfig(walls="1 2 nan 2"), None, "two different, finite ends"),
        (SceneConfig(nodes=3, anchors=4), None, "more than the 3 sensors"),
        (SceneConfig("building", size=1.0), None, "at least 3.2 m"),
        (SceneConfig(robots=1), Points(("robot0",), np.zeros((1, 2))), "both a sensor and a robot"),
        (SceneConfig(), Points(), "a layout needs"),
    ],
)
def test_a_scene_that_cannot_be_built_is_refused(config, layout, cause):
    with pytest.raises(LocalizationError, match=cause):
        build_scene(config, layout)


@pytest.mark.parametrize("nodes", [0, 3, 6])
def test_every_beacon_of_the_hall_is_an_anchor_on_its_ceiling(nodes):
    scene = build_scene(SceneConfig("hall", nodes=nodes))
    assert scene.anchors.ids == scene.beacons
    assert scene.anchors.positions[:, 2].tolist() == [3] * (nodes or 4)
    assert (scene.robots.ids, scene.antennas) == (("robot0",), {})


def test_the_warehouse_has_no_anchors_and_two_antennas_on_each_robot():
    scene = build_scene(SceneConfig("warehouse"))
    assert (len(scene.anchors), scene.beacons) == (0, scene.sensors.ids)
    assert list(scene.antennas) == ["robot0_a", "robot0_b", "robot1_a", "robot1_b"]
    assert not build_scene(SceneConfig("warehouse", antennas=1)).antennas
