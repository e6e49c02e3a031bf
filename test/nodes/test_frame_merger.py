"""`frame_merger` as a process, fed by the test."""

import math
from array import array

import numpy as np
import pytest
from geometry_msgs.msg import Point
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from wsn_localization_msgs.msg import (
    LocalFrame,
    LocalFrames,
    MergerState,
    NeighborRanges,
    NodePosition,
)
from wsn_localization_msgs.srv import SaveSurvey, SetAnchors

from wsn_localization import io
from wsn_localization.core.network import Points, Status
from wsn_localization.live.reports import RangeReport
from wsn_localization.nodes.common.convert import ranges_message
from wsn_localization.simulation.fields import FieldConfig, place
from wsn_localization.simulation.radio import Radio, RadioConfig

TRUTH = place(FieldConfig(nodes=12, width=10.0, length=10.0))


def stream(ros, truth=TRUTH):
    radio = Radio(RadioConfig(radius=15.0, noise=0.01))
    return ros.stream(lambda: radio.measure(truth))


def all_ok(solution):
    return solution.trusted.sum() == len(TRUTH)


def test_anchors_and_heights_give_true_coordinates_whatever_else_is_sent(ros, tmp_path):
    heights = np.resize([0.0, 3.0, 2.5], len(TRUTH))
    truth = Points(TRUTH.ids, np.column_stack([TRUTH.positions[:, :2], heights]))
    anchors = Points(truth.ids[:4], truth.positions[:4], np.array([0, 0, 0, 0.05]))
    files = {name: str(tmp_path / f"{name}.csv") for name in ("anchors_file", "heights_file")}
    io.write_points(files["anchors_file"], anchors)
    io.write_points(files["heights_file"], truth)
    ranges, frames = (
        ros.publisher(NeighborRanges, "ranges"),
        ros.publisher(LocalFrames, "local_frames"),
    )
    mergers = ros.publisher(MergerState, "mergers")

    def send_rubbish():
        ranges.publish(ranges_message(RangeReport("n00", ["n01", "n02"], [math.nan, -4500.0])))
        ranges.publish(ranges_message(RangeReport("n01", ["n01", ""], [1.0, 1.0])))
        ranges.publish(ranges_message(RangeReport("n02", ["n03"], [1.0, 2.0])))
        short = LocalFrame(master="n00", ids=["n00"], dim=2, coordinates=array("f", [0.0]))
        frames.publish(LocalFrames(frames=[short, LocalFrame(master="n01", dim=3)]))
        mergers.publish(MergerState(merger_id="x", seniority=-1.0, frame="{"))

    stream(ros, truth)
    ros.every(0.05, send_rubbish)
    when, diagnostics = ros.latest_solution(), ros.latest_diagnostics()
    started, merger = ros.now(), ros.start("frame_merger", **files)
    solution = when(all_ok)
    assert solution.positions == pytest.approx(truth.positions, abs=0.1)
    assert (solution.status == Status.ANCHOR).sum() == 4

    causes = ["NaN", "negative", "self-link", "empty id", "unequal", "malformed", "3D", "residuals"]
    ros.wait_for(lambda: all(one in str(diagnostics) for one in causes), "the report")
    assert 1 <= merger.output().count("self-link") <= 1 + (ros.now() - started) / 5
    assert merger.stop() == 0


def test_a_restart_has_the_same_axes_and_survives_a_damaged_file(ros, tmp_path):
    path, when = tmp_path / "frame.json", ros.latest_solution()
    path.write_text('{"format": "wsn_loc')
    timer = stream(ros)
    first = ros.start("frame_merger", frame_file=str(path), axes=("n03", "n07", "n01"))
    before = when(all_ok).positions
    assert before[3] == pytest.approx(0, abs=0.05)
    assert before[7, 0] > 1 > abs(before[7, 1]) * 20
    assert before[1, 1] > 0
    ros.wait_for(path.exists, "the saved frame")
    assert first.stop() == 0
    assert "damaged" in first.output()

    timer.cancel()
    stream(ros, Points(TRUTH.ids[:9], TRUTH.positions[:9]))
    ros.start("frame_merger", frame_file=str(path))
    after = when(lambda solution: len(solution.ids) == solution.trusted.sum() == 9)
    assert after.positions == pytest.approx(before[:9], abs=0.1)


def test_a_follower_takes_over_in_the_leaders_frame(ros):
    when, states = ros.latest_solution(), ros.listen(MergerState, "mergers")
    stream(ros)
    leader = ros.start("frame_merger", "first", axes=("n03", "n07", "n01"))
    before = when(all_ok).positions
    ros.spin(3.0)
    ros.start("frame_merger", "second", leader_timeout=3.0)

    def following():
        return [one for one in states if "second" in one.merger_id and one.seniority > 0]

    ros.wait_for(lambda: len(following()) > 4 and not following()[-1].leading, "a follower")
    leader.kill()
    ros.wait_for(lambda: following()[-1].leading, "the follower to lead")
    after = ros.latest_solution()(all_ok)
    assert after.positions == pytest.approx(before, abs=0.1)


def test_bad_settings_are_one_line_each(ros):
    cases = {
        "axes needs": {"axes": ("a", "b")},
        "absent.csv": {"anchors_file": "absent.csv"},
        "rate must be at least": {"rate": 0},
    }
    processes = {cause: ros.start("frame_merger", **given) for cause, given in cases.items()}
    for cause, process in processes.items():
        assert process.wait(60) == 1
        (line,) = process.output().splitlines()
        assert cause in line


def test_the_map_is_controlled_while_it_runs_and_a_successor_keeps_the_anchors(ros, tmp_path):
    when, states = ros.latest_solution(), ros.listen(MergerState, "mergers")
    mergers = {name: ros.start("frame_merger", name) for name in ("first", "second")}
    ros.wait_for(lambda: "nothing publishes it" in ros.output(), "a line about the missing input")
    stream(ros)
    when(all_ok)
    ros.wait_for(lambda: "12 of 12 nodes ok" in ros.output(), "a line about the result")

    def set_anchors(rows, x=0.0):
        points = (Point(x=x + a, y=b) for a, b, *_ in TRUTH.positions[rows].tolist())
        anchors = [NodePosition(id=TRUTH.ids[row], position=at) for row, at in zip(rows, points)]
        return ros.call(SetAnchors, "set_anchors", SetAnchors.Request(anchors=anchors))

    def on_the_truth(solution, shift=(0, 0)):
        places = TRUTH.positions[:, :2] + shift
        return all_ok(solution) and abs(solution.positions[:, :2] - places).max() < 0.1

    assert set_anchors([0, 1, 2, 3]).success
    for rows, x, cause in (
        ([0, 0, 1], 0.0, "two positions"),
        ([0], math.nan, "finite"),
        ([], 0.0, "either"),
    ):
        refusal = set_anchors(rows, x)
        assert not refusal.success
        assert cause in refusal.message
    when(on_the_truth)
    path = tmp_path / "survey.csv"
    assert ros.call(SaveSurvey, "save_survey", SaveSurvey.Request(path=str(path))).success
    assert io.read_points(path).positions == pytest.approx(TRUTH.positions[:, :2], abs=0.1)
    assert not ros.call(SaveSurvey, "save_survey", SaveSurvey.Request(path=f"{path}/x.csv")).success

    leader = next(state for state in reversed(states) if state.leading).merger_id.partition("@")[0]
    values = (("map_origin", [5.0, 0.0, 0.0]), ("map_origin", [1.0]), ("rate", 0), ("dim", 3))
    request = SetParameters.Request(
        parameters=[Parameter(k, value=v).to_parameter_msg() for k, v in values]
    )
    results = ros.call(SetParameters, f"{leader}/set_parameters", request).results
    assert [result.successful for result in results] == [True, False, False, False]
    when(lambda solution: on_the_truth(solution, (5, 0)))
    assert ros.call(Trigger, "reset_map", Trigger.Request()).success
    mergers[leader].kill()
    when(on_the_truth)
