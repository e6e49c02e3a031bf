"""Several antennas, drones, time differences, slow ranging and crowds."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from beacon_logs import CEILING, FLOOR, ROOM, Log, figure_of_eight, parked
from tracking_runs import Run

from wsn_localization import (
    Antenna,
    FieldConfig,
    Odometry,
    RadioConfig,
    Readings,
    Status,
    Tracker,
    track,
)
from wsn_localization.simulation.fields import place
from wsn_localization.simulation.live_field import LiveField, SimulatorConfig
from wsn_localization.simulation.motion import MotionConfig
from wsn_localization.simulation.mounts import antenna_circle
from wsn_localization.simulation.radio import Radio

TWO = {"left": (0, 0.3, 0), "right": (0, -0.3, 0)}
THREE = {**TWO, "front": (0.5, 0, 0)}
FLIGHT = partial(figure_of_eight, height=1.5, climb=0.8)


def test_two_antennas_give_a_parked_robots_base_and_heading():
    log = Log(5, parked, arms=TWO)
    tracks = log.track(odometry=False)
    coverage, errors, _, turns = log.errors(tracks, 3)
    assert coverage == 1
    assert errors.max() < 0.1
    assert turns.max() < 12
    assert set(tracks.ids) == {"bot", *FLOOR}


def test_an_antenna_that_stops_is_named_and_sigma_covers_the_lever_arm():
    log = Log(16, arms=TWO)
    readings = log.readings()
    silent = (readings.sources == readings.ids.index("left")) & (readings.times > 5)
    tracks = log.track(readings.take(np.flatnonzero(~silent)), odometry=False)
    _, errors, sigmas, turns = log.errors(tracks, 9)
    assert (errors < 2 * sigmas).all()
    assert np.isnan(turns).all()
    assert any(text.endswith("heard: left") for text in tracks.last.report.warnings)


@pytest.mark.parametrize(
    "told",
    [
        {name: (x, -y, z) for name, (x, y, z) in THREE.items()},
        {**THREE, "left": THREE["front"], "front": THREE["left"]},
    ],
)
def test_a_layout_that_the_ranges_contradict_is_named_and_never_ok(told):
    antennas = {name: Antenna("bot", *arm) for name, arm in told.items()}
    tracks = Log(5, arms=THREE).track(odometry=False, antennas=antennas)
    assert not (tracks.status == Status.OK).any()
    assert "layout" in tracks.last.report.reasons["bot"]


def test_two_swapped_antennas_are_named_once_the_robot_drives():
    antennas = {"left": Antenna("bot", 0, -0.3), "right": Antenna("bot", 0, 0.3)}
    log = Log(6, arms=TWO)
    tracks = log.track(antennas=antennas)
    assert not log.errors(tracks, 3)[0]
    assert "with left and right swapped: bot" in tracks.last.report.warnings[0]


@pytest.mark.parametrize("arms", [TWO, {"left": (0.3, 0, 0), "right": (-0.3, 0, 0)}, THREE])
def test_a_robot_that_maps_the_beacons_itself_has_its_layout_tested_too(arms):
    told = {**arms, "left": arms["right"], "right": arms["left"]}
    antennas = {name: Antenna("bot", *arm) for name, arm in told.items()}
    log = Log(14, arms=arms)
    tracks = log.track(antennas=antennas, surveyed=False)
    assert not (tracks.status[tracks.times > 11] == Status.OK).any()
    assert "layout" in tracks.last.report.reasons["bot"]
    assert log.errors(log.track(surveyed=False), 11, aligned=True)[0] == 1


def test_a_robot_is_taken_back_once_its_antennas_are_plugged_in_the_right_way():
    log = Log(20, arms=TWO)
    readings = log.readings()
    left, right = map(readings.ids.index, TWO)
    sources = np.where(readings.times < 4, left + right - readings.sources, readings.sources)
    tracks = log.track(replace(readings, sources=sources))
    assert any("swapped: bot" in text for text in tracks.last.report.warnings)
    coverage, errors, _, turns = log.errors(tracks, 17)
    assert coverage == 1
    assert errors.max() < 0.2
    assert turns.max() < 5


def test_a_robot_with_a_wrong_layout_is_not_ok_when_it_comes_back():
    antennas = {"left": Antenna("bot", 0, -0.3), "right": Antenna("bot", 0, 0.3)}
    log = Log(30, arms=TWO)
    readings, odometry = log.readings(), log.odometry()
    readings, odometry = (
        rows.take(np.flatnonzero((rows.times < 8) | (rows.times > 23)))
        for rows in (readings, odometry)
    )
    assert not log.errors(log.track(readings, odometry, antennas=antennas), 23)[0]


def test_sound_antennas_are_not_blamed_while_the_map_is_young():
    layout = FieldConfig(nodes=11, width=30.0, length=30.0, seed=9)
    ids = place(layout).ids
    antennas, config = antenna_circle(ids[8:], 2), SimulatorConfig(robots=3, beacon_ids=ids[:8])
    field, mounts = LiveField(layout, MotionConfig(), config, antennas), config.mounts(antennas)
    radio = Radio(RadioConfig(radius=20.0, blocked=0.15), seed=9)
    tracker = Tracker(antennas=antennas, still=ids[:8])
    for now in np.arange(100, 106, 0.1):
        radios = mounts.radios(field.at(now))
        tracker.add_readings(mounts.reported(radio.measure(radios, now)), now)
        tracker.add_odometry(Odometry(ids[8:], np.full(3, now), *field.swarm.odometry.T), now)
        tracker.update(now)
    assert not any("layout" in text for text in tracker.events())


def test_a_drone_has_its_true_height():
    log = Log(12, FLIGHT, ROOM, dim=3)
    coverage, errors, _, turns = log.errors(log.track(), 6)
    assert coverage == 1
    assert errors.mean() < 0.08
    assert turns.mean() < 3


def test_a_height_range_settles_the_mirror_under_ceiling_anchors():
    log = Log(6, partial(figure_of_eight, height=0.5), CEILING, dim=3)
    assert "--height-range" in log.track(odometry=False).last.report.reasons["bot"]
    coverage, errors, _, _ = log.errors(log.track(odometry=False, height_range=(0, 2)), 3)
    assert coverage == 1
    assert errors.mean() < 0.15


def test_time_differences_place_a_tag_unless_the_anchors_are_too_few():
    log = Log(8)
    coverage, errors, _, _ = log.errors(log.track(log.differences(), odometry=False), 3)
    assert coverage == 1
    assert errors.mean() < 0.1
    few = Log(4, beacons={name: FLOOR[name] for name in "AB"})
    tracks = few.track(few.differences(), odometry=False)
    assert not (tracks.status == Status.OK).any()
    assert "TDoA needs 4 anchors" in tracks.last.report.reasons["bot"]


def test_one_link_at_a_time_every_few_seconds_is_enough_with_odometry():
    log = Log(50)
    readings = log.readings()
    rounds, links = np.divmod(np.arange(len(readings)), len(FLOOR))
    slow = readings.take(np.flatnonzero(rounds % 15 == 3 * links))
    coverage, errors, _, _ = log.errors(log.track(slow), 25)
    assert coverage == 1
    assert errors.mean() < 0.15


def test_two_hundred_tags_are_all_followed():
    random, anchors, count = np.random.default_rng(0), Log().anchors(), 200
    starts, speeds = random.uniform(2, 7, (count, 2)), random.normal(0, 0.4, (count, 2))
    times, tags, beacons = np.indices((8, count, len(anchors))).reshape(3, -1)
    places = starts[tags] + speeds[tags] * times[:, None] / 2
    ranges = np.linalg.norm(places - anchors.positions[beacons, :2], axis=1)
    names, ranges = [f"t{tag:03d}" for tag in tags], abs(random.normal(ranges, 0.05))
    readings = Readings.of(names, np.array(anchors.ids)[beacons], ranges, times=times / 2)
    last = track(readings, anchors=anchors, rate=2).last
    assert last.trusted.mean() > 0.98
    errors = np.linalg.norm(last.positions[len(anchors) :, :2] - starts - 3.5 * speeds, axis=1)
    assert errors.mean() < 0.08


def test_a_large_swarm_keeps_its_shape_and_its_headings_when_it_parks():
    run = Run(36, size=30, radius=14, rate=2)
    run.play(8)
    run.swarm.config = type(run.swarm.config)(speed=0.0)
    run.play(12)
    score = run.score(1)
    assert min(score.coverage, score.headed) > 0.95
    assert score.mean < 0.1
    assert score.yaw < 4


def test_a_swarm_whose_odometry_starts_late_joins_anchors_that_it_meets_later():
    run = Run(6, 4, anchors=4, size=12, radius=20, odometry=False)
    run.silent = set(run.anchors.ids)
    run.play(1.5)
    run.odometry = True
    run.play(3)
    run.silent = set()
    run.play(5)
    score = run.score(1)
    assert min(score.coverage, score.headed) > 0.95
    assert score.mean < 0.1
