"""NLOS that lasts from the first reading on, where the geometry can or cannot expose it."""

import numpy as np
import pytest
from beacon_logs import Log, parked

from wsn_localization.estimation.factors.range import RangeFactor
from wsn_localization.estimation.factors.sites import StillSites
from wsn_localization.estimation.losses import NlosMixture
from wsn_localization.estimation.optimizer import optimize
from wsn_localization.estimation.problem import Problem
from wsn_localization.estimation.variables import Variables
from wsn_localization.tracking.inputs.measurements import Measurements
from wsn_localization.tracking.smoothing.reliability import bias_displacements

# The tag is at (4, 3), on the line of A, B and D. So C alone shows how far it is from that line.
UNCHECKED = {"A": (-2, 3, 0), "B": (12, 3, 0), "D": (16, 3, 0), "C": (4, 12, 0)}
CHECKED = {**UNCHECKED, "E": (4, -6, 0), "F": (5, 10, 0)}


def displacements(anchors, start, excess=0.0):
    """Fit the tag to one range of each anchor, and return its displacements (2, anchors)."""
    points, variables = np.array(list(anchors.values()), float)[:, :2], Variables()
    count, tag = len(points), variables.add(np.array(start, float))
    ranges = np.linalg.norm(points - (4, 3), axis=1) + excess * (np.arange(count) == 3)
    factor = RangeFactor(
        first=StillSites(np.tile(tag, (count, 1))),
        second=StillSites(variables.add(points)),
        ranges=ranges,
        offsets=np.zeros((count, 0), int),
        sigmas=np.full(count, 0.05),
    )
    free = np.isin(np.arange(len(variables.values)), tag)
    fit = optimize(Problem([factor], free), variables.values, tolerance=1e-9)
    radios = np.column_stack([np.zeros(count, int), 1 + np.arange(count), np.full(count, -1)])
    rows = Measurements(radios, *np.zeros((5, count)), *np.zeros((2, count, 3, 4)))
    return bias_displacements(fit, rows, NlosMixture())[tag]


def test_only_the_link_that_nothing_checks_displaces_the_tag_and_only_along_itself():
    found = abs(displacements(UNCHECKED, (4.2, 3.3)))
    assert 0.2 < found[1, 3] < 0.3  # the prior: 5 % of links, by about a metre
    found[1, 3] = 0
    assert found.max() < 0.01


def test_links_that_check_each_other_displace_nothing():
    assert abs(displacements(CHECKED, (4.2, 3.3))).max() < 0.01


def test_a_bias_that_the_fit_has_absorbed_in_part_gives_the_error_that_it_caused():
    assert abs(displacements(CHECKED, (4, 3), excess=0.6))[1, 3] == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("smooth", [False, True])
def test_sigma_allows_for_a_link_that_nothing_checks(smooth):
    sigmas = []
    for anchors in (UNCHECKED, CHECKED):
        log = Log(8, parked, {**anchors, "A": (-2, 2.7, 0), "D": (16, 2, 0)})
        tracks = log.track(odometry=False, smooth=smooth)
        sigmas.append(np.median(tracks.sigmas[(tracks.ids == "bot") & (tracks.times > 4)]))
    assert sigmas[0] > 1.75 * sigmas[1]  # the noise alone would make it 1.5 times as large
