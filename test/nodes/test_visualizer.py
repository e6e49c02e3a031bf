"""`visualizer` as a process."""

from array import array

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from marker_rules import checked, points
from visualization_msgs.msg import MarkerArray
from wsn_localization_msgs.msg import LocalFrame, LocalFrames, NodeCovariances, NodePositions

from wsn_localization.core.network import Solution, Status
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import positions_message, stamp_of
from wsn_localization.simulation.fields import FieldConfig, place

TRUTH = place(FieldConfig(nodes=20, width=15, length=15))


def estimate(positions):
    count = len(positions)
    status, frames = np.full(count, Status.OK), np.zeros(count, int)
    solution = Solution(TRUTH.ids[:count], positions, np.full(count, 0.1), status, frames, 2)
    return positions_message(solution, stamp_of(1.0))


def test_draws_scores_and_forgets(ros):
    pictures = ros.listen(MarkerArray, "markers", qos.LATCHED)
    diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
    ranged = ros.publisher(NodePositions, "positions", qos.LATCHED)
    range_free = ros.publisher(NodePositions, "tcrl/positions", qos.LATCHED)
    frames = ros.publisher(LocalFrames, "local_frames", qos.LOSSY)
    cluster = LocalFrame(master="n00", ids=["n00", "n01"], dim=2, coordinates=[0.0, 0.0, 1.0, 0.0])
    ros.every(0.2, lambda: frames.publish(LocalFrames(frames=[cluster])))
    ranged.publish(estimate(TRUTH.positions * (-1, 1, 1)))
    range_free.publish(estimate(TRUTH.positions * 1.1))
    marginals = ros.publisher(NodeCovariances, "covariances", qos.LATCHED)
    marginals.publish(NodeCovariances(heading_ids=["n01"], yaws=[0.0], yaw_sigmas=[0.1]))
    ros.start("range_simulator", nodes=20, width=15.0, length=15.0)
    ros.start("visualizer")

    def layers():
        return checked(pictures[-1]) if pictures else {}

    def score():
        states = [one.status[0] for one in diagnostics if one.status[0].name == "/visualizer"]
        return {item.key: item.value for item in states[-1].values} if states else {}

    wanted = {"nodes", "links", "clusters", "uncertainty", "labels", "truth", "tcrl", "headings"}
    ros.wait_for(lambda: set(layers()) == wanted, "every layer")
    assert points(layers()["nodes"][0]) == pytest.approx(TRUTH.positions[1:])
    ros.wait_for(lambda: {"mean_error", "tcrl/mean_error"} <= set(score()), "the score")
    assert float(score()["coverage"]) == 1
    assert float(score()["mean_error"]) < 1e-6 < float(score()["tcrl/mean_error"])

    ranged.publish(estimate(TRUTH.positions[:15]))
    ros.wait_for(lambda: len(layers()["labels"]) == 15, "five nodes to go")
    assert sum(len(marker.points) for marker in layers()["nodes"]) == 15
    ros.wait_for(lambda: float(score()["coverage"]) == 0.75, "the lower score")
    published = ros.node.get_publisher_names_and_types_by_node("visualizer", "/")
    assert {name for name, _ in published} - {"/rosout", "/parameter_events"} == {
        "/markers",
        "/diagnostics",
    }


def test_heights_are_scored_only_in_3d(ros):
    diagnostics = ros.latest_diagnostics()
    topics = ("ground_truth", "positions", "tcrl/positions")
    truth, ranged, range_free = (ros.publisher(NodePositions, one, qos.LATCHED) for one in topics)
    marginals = ros.publisher(NodeCovariances, "covariances", qos.LATCHED)
    true = TRUTH.positions + np.array([0, 0, 2])
    truth.publish(estimate(true))
    ranged.publish(estimate(true + np.outer(np.arange(20) % 2, (0, 0, 1))))
    range_free.publish(estimate(TRUTH.positions))
    ros.start("visualizer")

    def state_variances(*variances):
        matrices = array("f", np.tile(np.diag(variances).ravel(), 20))
        marginals.publish(NodeCovariances(ids=list(TRUTH.ids), covariances=matrices))

    def error(name="mean_error"):
        return float(diagnostics.get("/visualizer", {}).get(name, "nan"))

    ros.wait_for(lambda: error() > 0.4 and error("tcrl/mean_error") >= 0, "scores by the heights")
    state_variances(0.005, 0.005, 0.0)
    ros.wait_for(lambda: error() < 1e-6, "a horizontal score", timeout=20)
    assert error("within_2_sigma") == 1
    state_variances(0.003, 0.003, 0.004)
    ros.wait_for(lambda: error() > 0.4, "a score in 3D")
    assert error("tcrl/mean_error") < 1e-6
