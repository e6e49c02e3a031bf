"""Pictures, as the markers that RViz gets."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marker_rules import checked, points
from visualization_msgs.msg import Marker

from wsn_localization.core.antennas import Antenna
from wsn_localization.core.network import Points, Solution, Status
from wsn_localization.live.picture_config import PictureConfig
from wsn_localization.live.reports import reports_of
from wsn_localization.nodes.drawing import shapes
from wsn_localization.nodes.drawing.history import RecentTruth
from wsn_localization.nodes.drawing.markers import marker_array
from wsn_localization.nodes.drawing.overlay import Marginals, overlay
from wsn_localization.nodes.drawing.picture import Picture
from wsn_localization.simulation.fields import FieldConfig, place
from wsn_localization.simulation.radio import Radio, RadioConfig

TRUTH = place(FieldConfig(nodes=30, width=20, length=20))
MIRRORED = TRUTH.positions[:, [1, 0, 2]] + (100, -7, 0)


def solution(positions, ids=TRUTH.ids, dim=2):
    count = len(ids)
    status, frames = np.full(count, Status.OK), np.zeros(count, int)
    return Solution(ids, np.array(positions, float), np.full(count, 0.1), status, frames, dim)


def draw(estimate, truth=TRUTH, picture=None, clusters=None, now=0.0, range_free=False, **more):
    picture = picture or Picture(PictureConfig())
    laid = overlay(estimate, truth, picture.config.align, Marginals(**more))
    layers = picture.draw(laid, laid if range_free else None, clusters or {}, now)
    return checked(marker_array(layers, "wsn_map"))


def colored(markers, color):
    rgb = pytest.approx(color[:3])
    return [one for one in markers if (one.color.r, one.color.g, one.color.b) == rgb]


def hear(picture, truth, radio):
    for report in reports_of(Radio(radio).measure(truth)):
        picture.links.add(report.node_id, report.neighbor_ids, report.ranges, 0.0)


def test_a_mirrored_estimate_is_laid_over_the_truth_unless_that_is_turned_off():
    assert points(draw(solution(MIRRORED))["nodes"][0]) == pytest.approx(TRUTH.positions)
    layers = draw(solution(MIRRORED), picture=Picture(PictureConfig(align=False)))
    assert points(layers["nodes"][0]) == pytest.approx(MIRRORED)
    assert "truth" not in layers


def test_role_and_status_choose_shape_and_color():
    estimate = solution(TRUTH.positions)
    estimate.status[:5] = [Status.ANCHOR] * 3 + [Status.AMBIGUOUS, Status.UNLOCALIZED]
    estimate.frames[5] = 1
    layers = draw(estimate, clusters={"n10": ["n11", "n12", "gone"], "left": ["n13"]})

    (anchors,), (ambiguous,) = (colored(layers["nodes"], c) for c in (shapes.GOLD, shapes.ORANGE))
    members, masters = colored(layers["nodes"], shapes.GREEN)
    assert anchors.type == Marker.CUBE_LIST
    assert [len(one.points) for one in (anchors, ambiguous, members, masters)] == [3, 1, 23, 1]
    assert masters.scale.x > members.scale.x
    crosses = points(colored(layers["truth"], shapes.RED)[0]).reshape(2, 4, 3)
    assert crosses.mean(axis=1) == pytest.approx(TRUTH.positions[4:6])
    patch, own = points(layers["clusters"][0])[:, :2], TRUTH.positions[10:13, :2]
    assert patch.min(axis=0) == pytest.approx(own.min(axis=0), abs=1)
    assert patch.max(axis=0) == pytest.approx(own.max(axis=0), abs=1)


def test_a_link_that_reads_long_is_red_and_silent_links_go():
    picture = Picture(PictureConfig())
    hear(picture, TRUTH, RadioConfig(offset=0.6))
    picture.links.add("n01", ["n00"], [40.0], 0.0)
    (wrong,) = colored(draw(solution(TRUTH.positions), picture=picture)["links"], shapes.RED)
    assert points(wrong) == pytest.approx(TRUTH.positions[:2])
    assert "links" not in draw(solution(TRUTH.positions), picture=picture, now=11.0)


def test_only_a_node_that_keeps_moving_leaves_a_trail():
    picture, noise = Picture(PictureConfig()), np.random.default_rng(0)
    for now in range(10):
        positions = TRUTH.positions + noise.normal(0, 0.05, (30, 3)) * (1, 1, 0)
        positions[0, 0] += now
        positions[1, 0] += 12 * (now > 5)  # moved by hand
        layers = draw(solution(positions), Points(), picture, now=float(now))
    (trail,) = layers["trails"]
    assert np.ptp(points(trail), axis=0) == pytest.approx([9, 0, 0], abs=0.3)
    assert "trails" not in draw(solution(positions), Points(), picture, now=0.0)


def test_a_thousand_nodes_make_few_markers():
    truth = place(FieldConfig(nodes=1000, width=158, length=158))
    picture = Picture(PictureConfig(walls="0 0 9 9"))
    hear(picture, truth, RadioConfig())
    clusters = {name: [name] for name in truth.ids[::7]}
    layers = draw(solution(truth.positions, truth.ids), truth, picture, clusters, range_free=True)
    assert set(layers) == {
        "nodes",
        "links",
        "clusters",
        "uncertainty",
        "labels",
        "truth",
        "walls",
        "tcrl",
    }
    assert sum(map(len, layers.values())) < 70
    assert sum(len(marker.points) for marker in layers["links"]) == 2 * 4000


NUMBERS = st.floats(-50, 50) | st.sampled_from([0.0, np.nan, np.inf, 1e300])
NODES = st.tuples(NUMBERS, NUMBERS, NUMBERS, NUMBERS, st.integers(0, 4), st.integers(0, 1))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.dictionaries(st.sampled_from(TRUTH.ids[:6]) | st.text(max_size=3), NODES), st.booleans())
def test_any_estimate_gives_markers_that_rviz_draws(nodes, flat):
    table, ids = np.array(list(nodes.values()), float).reshape(-1, 6), tuple(nodes)
    estimate = replace(
        solution(table[:, :3], ids, 2 if flat else 3),
        sigmas=table[:, 3],
        status=table[:, 4].astype(int),
        frames=table[:, 5].astype(int),
    )
    picture = Picture(PictureConfig())
    picture.links.add(TRUTH.ids[0], ids, [1.0] * len(ids), 0.0)
    layers = draw(estimate, TRUTH, picture, dict.fromkeys(ids[:2], ids), range_free=True)
    assert sum(len(marker.points) for marker in layers.get("nodes", ())) <= len(ids)


def test_ellipses_and_headings_are_mirrored_with_the_estimate():
    long_in_x = np.diag([0.5, 0.005, 0.0])
    layers = draw(solution(MIRRORED), covariances={"n00": long_in_x}, headings={"n00": (0.0, 0.1)})
    ellipses = points(layers["uncertainty"][0]).reshape(30, -1, 3)
    assert ellipses[0].mean(axis=0) == pytest.approx(TRUTH.positions[0])
    assert np.ptp(ellipses[0], axis=0) == pytest.approx([0.4, 4.0, 0])
    assert np.ptp(ellipses[1], axis=0) == pytest.approx([0.4, 0.4, 0], abs=0.01)  # two sigma
    arrow, wedge = (points(marker) - TRUTH.positions[0] for marker in layers["headings"])
    assert np.arctan2(arrow[1, 1], arrow[1, 0]) == pytest.approx(np.pi / 2)
    rim = wedge[np.linalg.norm(wedge, axis=1) > 1e-6]
    assert np.ptp(np.arctan2(rim[:, 1], rim[:, 0])) == pytest.approx(0.4)


def test_magnified_ellipses_say_so():
    picture = Picture(PictureConfig(ellipse_scale=10.0))
    outlines, caption = draw(solution(TRUTH.positions), picture=picture)["uncertainty"]
    assert np.ptp(points(outlines)[:40, 0]) == pytest.approx(4.0, abs=0.1)
    assert caption.text == "ellipses_x10"


def test_an_estimate_under_ceiling_anchors_is_not_moved_onto_the_truth():
    truth = Points(TRUTH.ids, TRUTH.positions + (0, 0, 3) * (np.arange(30) < 4)[:, None])
    estimate = solution(truth.positions + (0.5, 0, 0) * (np.arange(30) >= 4)[:, None], dim=3)
    estimate.status[:4] = Status.ANCHOR
    assert overlay(estimate, truth, True).score.mean_error == pytest.approx(0.5)


def test_in_2d_the_truth_is_drawn_at_the_height_of_its_estimate():
    heights = np.outer(np.arange(30) % 3, (0, 0, 1))
    estimate = solution(MIRRORED + heights)
    estimate.status[1] = Status.UNLOCALIZED
    truth = Points(TRUTH.ids[::-1], TRUTH.positions[::-1] + np.array([0, 0, 5]))
    laid = overlay(estimate, truth, True)
    heights[1] = 0
    assert laid.score.max_error < 1e-6
    assert laid.truth.positions[::-1] == pytest.approx(TRUTH.positions + heights)


def test_a_link_ends_at_the_antenna_that_measured_it():
    picture = Picture(PictureConfig(), {"left": Antenna("n00", y=0.3), "lost": Antenna("gone")})
    picture.links.add("left", ["n01"], [5.0], 0.0)
    layers = draw(solution(TRUTH.positions), picture=picture, headings={"n00": (np.pi / 2, 0.1)})
    antenna = TRUTH.positions[0] - (0.3, 0, 0)
    assert points(layers["antennas"][0]) == pytest.approx(antenna[None])
    assert points(layers["links"][0]) == pytest.approx(np.array([antenna, TRUTH.positions[1]]))


def test_a_late_estimate_meets_the_truth_of_its_own_time():
    truth = RecentTruth()
    for time in range(10):
        truth.add(Points(("a",), [[time**2, 0, 0]]), time)
    assert [truth.at(time).positions[0, 0] for time in (0, 6.5, 9, 50)] == [16, 42.5, 81, 98]
    truth.add(Points(("b",), [[1, 0, 0]]), 0.0)
    assert truth.at(6.5).ids == ("b",)
