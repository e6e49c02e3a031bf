"""What the tracker learns of its measurements' errors."""

from dataclasses import replace

import numpy as np
import pytest
from beacon_logs import FLOOR, Log
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization import Points, Readings, Tracker, track
from wsn_localization.estimation.losses import DifferenceMixture, NlosMixture

HALL = {**FLOOR, "F": (6, 10, 0), "G": (-1, 4, 0)}


@pytest.mark.parametrize("smooth", [False, True], ids=["live", "smoothed"])
@pytest.mark.parametrize("anchor", ["A", "C"], ids=["reference", "target"])
def test_an_anchor_that_a_tdoa_tag_loses_sight_of_gives_no_wrong_ok(anchor, smooth):
    log = Log(16, beacons=HALL)
    readings = log.differences()
    node = readings.ids.index(anchor)
    signs = 1.0 * (readings.targets == node) - (readings.references == node)
    blocked = (readings.times > 10) & (readings.times < 11)
    readings = replace(readings, differences=readings.differences + 0.4 * signs * blocked)
    tracks = log.track(readings, odometry=False, smooth=smooth)
    coverage, errors, sigmas, _ = log.errors(tracks, 5)
    assert coverage > 0.85
    assert errors.mean() < 0.08
    assert (errors < 4 * sigmas).all()


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-5, 5), st.floats(0.001, 0.8), st.floats(0.001, 0.8))
def test_swapping_a_differences_anchors_swaps_the_blame(residual, first, second):
    def judged(value, priors):
        loss, row = DifferenceMixture(NlosMixture(), np.array([priors])), np.array([value])
        return [
            *loss.weights(row, np.array([0.1])),
            *loss.nlos_probabilities(row, np.array([0.1]))[0],
        ]

    los, of_first, of_second = judged(residual, (first, second))
    assert judged(-residual, (second, first)) == pytest.approx([los, of_second, of_first])
    assert los + of_first + of_second <= 1 + 1e-12


@pytest.mark.parametrize(("growing", "low", "high"), [(False, 0.0, 0.15), (True, 0.4, 1.0)])
def test_noise_that_grows_with_the_range_is_learned(growing, low, high):
    log, random = Log(40), np.random.default_rng(0)
    readings, odometry, tracker = log.readings(), log.odometry(), Tracker(anchors=log.anchors())
    for now in log.times[::3]:
        rows = readings.take(np.flatnonzero(readings.times == now))
        sigmas = 0.02 * rows.ranges if growing else 0.14
        rows = replace(rows, ranges=rows.ranges + sigmas * random.normal(size=len(rows)))
        tracker.add_odometry(
            odometry.take(np.flatnonzero(abs(odometry.times - now + 0.2) < 0.3)), now
        )
        tracker.add_readings(rows, now)
        tracker.update(now)
    assert low <= tracker._run.window.ranges.noise.growth <= high


@pytest.mark.parametrize("smooth", [False, True], ids=["live", "smoothed"])
def test_two_of_a_tags_four_anchors_in_nlos_do_not_pass_for_a_manoeuvre(smooth):
    log = Log(16, beacons={name: FLOOR[name] for name in "ABCD"})
    readings = log.readings()
    blocked = np.isin(np.array(readings.ids)[readings.targets], ["A", "B"])
    blocked &= (readings.times > 10) & (readings.times < 11.5)
    readings = replace(readings, ranges=readings.ranges + 0.7 * blocked)
    coverage, errors, _, _ = log.errors(log.track(readings, odometry=False, smooth=smooth), 5)
    assert coverage > 0.85
    assert errors.max() < 0.35


@pytest.mark.parametrize("seed", [1, 2, 6, 18])
def test_a_parked_tag_does_not_take_a_large_scale_for_one_nlos_range(seed):
    anchors = np.array([[0.0, 24], [31, 75], [35, 33], [70, 0]])
    random = np.random.default_rng(seed)
    times, place = random.uniform(0, 0.5) + np.arange(100) * 0.22, np.array([35.0, 51.0])
    targets = np.arange(len(times)) % 4
    ranges = 1.07 * np.linalg.norm(anchors[targets] - place, axis=1)
    ranges += random.normal(0, 0.4, len(times))
    readings = Readings.of(
        ["tag"] * len(times), np.array(list("ABCD"))[targets], ranges, times=times
    )
    tracks = track(readings, anchors=Points(tuple("ABCD"), anchors))
    rows = (tracks.ids == "tag") & (tracks.times > 8)
    errors = np.linalg.norm(tracks.positions[rows, :2] - place, axis=1)
    assert np.mean(errors < 3 * tracks.sigmas[rows]) > 0.9
