"""Tracking among walls, which lengthen a range for as long as they are in its way."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from beacon_logs import CEILING, Log
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization import Status, Tracker
from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.simulation.walls import Wall, walls_crossed
from wsn_localization.tracking.models import nlos_biases
from wsn_localization.tracking.models.range_steps import find_steps

WALLS = {Wall((1.5, 0), (1.5, 5)): 0.7, Wall((6, 8), (11, 8)): 0.5, Wall((7, 1), (12, 1)): 0.4}


@dataclass
class WalledLog(Log):
    until: float = np.inf
    """When the walls are taken down."""

    def readings(self):
        readings = super().readings()
        tags, names = self.path(readings.times), np.array(readings.ids)[readings.targets]
        beacons = np.array([self.beacons[name] for name in names], float)
        excess = sum(more * walls_crossed(tags, beacons, [wall]) for wall, more in WALLS.items())
        return replace(readings, ranges=readings.ranges + excess * (readings.times < self.until))


def names_walls(report):
    return any("walls" in note for note in report.notes)


def steps_in(errors, others, seed=0):
    """Return the steps of two links, which have the `errors` (m,) and the `others` (m,)."""
    times, links = np.tile(np.arange(len(errors)) / 2, 2), np.repeat([1, 2], len(errors))
    residuals = np.r_[errors, others] + np.random.default_rng(seed).normal(0, 0.03, len(times))
    return find_steps(links, times, 9 + 0.2 * times + residuals, residuals, 0.03 + 0 * times)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(20, 40), st.floats(0.3, 2), st.booleans(), st.integers(0, 99))
def test_a_lasting_step_is_found_where_it_is(first, size, rising, seed):
    steps = steps_in(size * ((np.arange(60) >= first) == rising), np.zeros(60), seed)
    assert steps.links[0] == 1
    assert steps.times[0] == pytest.approx(first / 2 - 0.25, abs=0.25)
    assert steps.levels[0] == pytest.approx(size * rising, abs=0.1)
    assert steps.lasting[0] >= 10


@pytest.mark.parametrize(
    "errors",
    [1.0 * (abs(np.arange(120) % 30 - 15) < 3), 0.3 * np.sin(np.arange(120) / 5)],
    ids=["people who pass", "errors that wander"],
)
def test_other_errors_are_no_evidence_of_walls(errors):
    assert not steps_in(errors, errors[::-1]).lasting.any()


@pytest.mark.parametrize("smooth", [False, True], ids=["live", "smoothed"])
def test_unsurveyed_beacons_are_mapped_among_walls(smooth):
    log = WalledLog(80, beacons=CEILING)
    tracks = log.track(surveyed=False, smooth=smooth)
    coverage, errors, sigmas, _ = log.errors(tracks, 40, aligned=True)
    assert coverage > 0.95
    assert errors.mean() < 0.06
    assert (errors < 3 * sigmas).all()
    found = tracks.survey.positions[:, :2]
    true = np.array([CEILING[name][:2] for name in tracks.survey.ids], float)
    assert len(found) == len(CEILING)
    assert norms(procrustes(found, true)(found) - true).max() < 0.15
    assert names_walls(tracks.last.report)


def test_a_tag_without_odometry_has_an_honest_sigma_among_walls():
    log = WalledLog(60, beacons=CEILING)
    coverage, errors, sigmas, _ = log.errors(log.track(odometry=False), 30)
    assert coverage > 0.9
    assert errors.mean() < 0.15
    assert np.mean(errors < 2 * sigmas) > 0.9


def test_an_anchor_that_is_moved_among_walls_does_not_mislead_the_robot():
    log = WalledLog(60, beacons=CEILING, moved=("D", 40, (3, 11, 3.0)))
    coverage, errors, _, _ = log.errors(log.track(), 30)
    assert coverage > 0.9
    assert errors.max() < 0.3


def test_the_biases_are_given_up_once_the_walls_are_gone(monkeypatch):
    monkeypatch.setattr(nlos_biases, "_MEMORY", 5.0)
    log = WalledLog(130, beacons=CEILING, until=35)
    readings, tracker, named = log.readings(), Tracker(anchors=log.anchors()), []
    for now in log.times:
        tracker.add_readings(readings.take(np.flatnonzero(readings.times == now)), now)
        solution = tracker.update(now).solution
        named.append(names_walls(solution.report))
    row = solution.index["bot"]
    assert any(named)
    assert not named[-1]
    assert not tracker._run.window.ranges.biases
    assert solution.status[row] == Status.OK
    assert norms(solution.positions[row, :2] - log.path(log.times)[-1, :2]) < 0.15
