"""The picture of `wsn-localize track --plot`."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization.core.network import Points, Solution, Status
from wsn_localization.io.plots.tracks import tracks_figure
from wsn_localization.tracking.logs.tracks import Tracks

pytest.importorskip("matplotlib")


def run(dim=2):
    """Return three instants of an anchor, a beacon that settles at x = 5, and a robot."""
    ids, status = ("anchor", "beacon", "_robot"), np.array([Status.ANCHOR, Status.OK, Status.OK])
    positions = np.array([[(0, 0, 0), (7 - time, 1, 0), (time, 2, 1)] for time in range(3)], float)
    return Tracks(
        times=np.repeat([0.0, 1.0, 2.0], 3),
        ids=np.array(ids * 3, object),
        positions=positions.reshape(-1, 3),
        yaws=np.tile([np.nan, np.nan, 0.0], 3),
        sigmas=np.full(9, 0.1),
        status=np.tile(status, 3),
        frames=np.zeros(9, int),
        last=Solution(ids, positions[-1], np.full(3, 0.1), status, np.zeros(3, int), dim),
        tilts=np.zeros((9, 2)),
        still=frozenset(ids[:2]),
        survey=Points(),
    )


def test_a_beacon_is_drawn_where_it_settled_and_a_robot_as_a_path():
    plan, _ = tracks_figure(run()).axes
    lines, labels = plan.get_legend_handles_labels()
    assert {label.strip(): line.get_xdata().tolist() for line, label in zip(lines, labels)} == {
        "_robot": [0, 1, 2],
        "anchors: 1": [0],
        "mapped beacons: 1": [5],
    }


def test_heights_get_a_panel_in_3d():
    assert [axes.get_ylabel() for axes in tracks_figure(run(3)).axes[1:]] == ["z (m)", "sigma (m)"]


def test_a_run_that_placed_nothing_says_so():
    plan, _ = tracks_figure(replace(run(), status=np.zeros(9, int))).axes
    assert [text.get_text() for text in plan.texts] == ["no node was placed"]
