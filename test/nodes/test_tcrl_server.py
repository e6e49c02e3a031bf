"""tcrl_server in a process of its own, called over real DDS."""

import math

import numpy as np
from geometry_msgs.msg import Point
from ros_harness import look_up
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray
from wsn_localization_msgs.msg import MergerState, NeighborRanges, NodePosition, NodePositions
from wsn_localization_msgs.srv import Localize

from wsn_localization import io
from wsn_localization.core.network import Points
from wsn_localization.core.scoring import evaluate
from wsn_localization.live.launch.range_free import RANGE_FREE
from wsn_localization.live.reports import reports_of
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import points_of, ranges_message, solution_of
from wsn_localization.simulation.fields import FieldConfig, survey
from wsn_localization.simulation.radio import RadioConfig

RADIUS = 25.0


def field(nodes=80, seed=0):
    config = FieldConfig(nodes=nodes, anchors=10, seed=seed)
    return survey(config, RadioConfig(radius=RADIUS, range_free=True), connected=True)


def anchor_messages(points):
    rows = zip(points.ids, points.positions.tolist())
    return [NodePosition(id=name, position=Point(x=x, y=y, z=z)) for name, (x, y, z) in rows]


def request_for(drawn, **fields):
    reports = [ranges_message(report) for report in reports_of(drawn.readings)]
    return Localize.Request(
        **{"reports": reports, "anchors": anchor_messages(drawn.anchors), **fields}
    )


def call(ros, request):
    return ros.call(Localize, "tcrl/localize", request)


def assert_right(result, truth):
    score = evaluate(solution_of(result), truth)
    assert not score.aligned
    assert score.coverage > 0.9
    assert score.mean_error < 0.2 * RADIUS


def test_bad_requests_name_their_cause_and_leave_the_server_up(ros):
    ros.start("tcrl_server")
    drawn = field()
    anchors = anchor_messages(drawn.anchors)
    line = Points(drawn.anchors.ids, np.outer(np.arange(10), (1.0, 2.0, 0.0)))
    nowhere = [NodePosition(id="n00", position=Point(x=math.nan))]
    for request, cause in [
        (Localize.Request(), "no reports yet"),
        (request_for(drawn, anchors=[]), "too few anchors"),
        (request_for(drawn, anchors=anchors[:2]), "too few anchors"),
        (request_for(drawn, anchors=anchor_messages(line)), "in a line"),
        (request_for(drawn, anchors=anchors + anchors[:1]), "two positions"),
        (request_for(drawn, anchors=nowhere), "finite coordinates"),
        (request_for(drawn, method="magic"), "unknown method"),
        (request_for(drawn, radius=-1.0), "radius"),
        (request_for(drawn, radius=math.nan), "radius"),
        (request_for(drawn, reports=[NeighborRanges()]), "empty id"),
    ]:
        response = call(ros, request)
        assert not response.success
        assert cause in response.message

    request = request_for(drawn, anchors=[*anchors, NodePosition(id="ghost")])
    request.reports.append(NeighborRanges(node_id="n01", neighbor_ids=["n01"]))
    response = call(ros, request)
    assert response.success
    assert "ghost" in response.message
    assert "self-link" in response.message
    assert_right(response.result, drawn.truth)
    latched = ros.listen(NodePositions, "tcrl/positions", qos.LATCHED)
    assert ros.wait_for(lambda: latched)[-1] == response.result


def test_calls_at_once_get_their_own_answers(ros):
    ros.start("tcrl_server")
    call(ros, Localize.Request())
    client = ros.node.create_client(Localize, "tcrl/localize")
    ros.wait_for(client.service_is_ready)
    fields = [field(150, 1), field(70, 2), field(90, 3)]
    futures = [client.call_async(request_for(drawn)) for drawn in fields]
    ros.wait_for(lambda: all(future.done() for future in futures))
    for future, drawn in zip(futures, fields):
        assert len(future.result().result.nodes) == len(drawn.truth)
        assert_right(future.result().result, drawn.truth)


def test_it_collects_reports_and_forgets_them(ros, tmp_path):
    drawn = field()
    io.write_points(tmp_path / "anchors.csv", drawn.anchors)
    ros.start("tcrl_server", anchors_file=str(tmp_path / "anchors.csv"), expiry=3.0)
    stream = ros.stream(lambda: drawn.readings)

    def whole():
        response = call(ros, Localize.Request(radius=RADIUS))
        return len(response.result.nodes) == len(drawn.truth) and response

    ros.wait_for(whole, "all nodes")
    ros.spin(1.0)
    assert_right(ros.wait_for(whole).result, drawn.truth)
    stream.cancel()
    ros.wait_for(lambda: "no reports" in call(ros, Localize.Request()).message, "the expiry")


def test_the_launched_field_is_solved_drawn_and_on_tf_until_a_merger_comes(ros):
    ros.launch(RANGE_FREE, nodes=100, anchors=10, radius=RADIUS, period=3.0)
    truths = ros.listen(NodePositions, "/wsn/ground_truth", qos.LATCHED)
    results = ros.listen(NodePositions, "/wsn/tcrl/positions", qos.LATCHED)
    drawings = ros.listen(MarkerArray, "/wsn/markers", qos.LATCHED)
    trees = ros.listen(TFMessage, "/tf")
    ros.wait_for(lambda: results and len(results[-1].nodes) == 100, "a result for every node")
    ros.wait_for(lambda: truths and trees, "the truth and a tree")
    assert_right(results[-1], points_of(truths[-1].nodes))

    def tree_matches():
        solution = solution_of(results[-1])
        trusted = np.array(solution.ids)[solution.trusted]
        roots, positions = zip(*(look_up(trees[-1].transforms, f"wsn/{name}") for name in trusted))
        expected = solution.positions[solution.trusted]
        return set(roots) == {"wsn_map"} and np.allclose(positions, expected)

    ros.wait_for(tree_matches, "the tree")
    ros.wait_for(lambda: drawings and any("tcrl" in one.ns for one in drawings[-1].markers))

    def tf_is_quiet():
        before = len(trees)
        ros.spin(1.5)
        return len(trees) == before

    ros.publisher(MergerState, "/wsn/mergers")
    ros.wait_for(tf_is_quiet, "the server to leave TF to the merger")
