"""A merger that hears only the agents does about as well as one computer with all the data."""

import numpy as np
import pytest
from nav_msgs.msg import Odometry as OdometryMessage
from rosgraph_msgs.msg import Clock
from wsn_localization_msgs.msg import AgentSummary, MergerState, NeighborRanges, NodePositions

from wsn_localization.core.scoring import evaluate
from wsn_localization.live.inbox import Inbox, concatenated
from wsn_localization.live.poses import OdometryPose
from wsn_localization.live.reports import reports_of
from wsn_localization.live.site import Site
from wsn_localization.nodes.common.convert import (
    quaternion_of,
    ranges_message,
    seconds_of,
    solution_of,
    stamp_of,
)
from wsn_localization.simulation.fields import FieldConfig, place
from wsn_localization.simulation.live_field import LiveField, SimulatorConfig
from wsn_localization.simulation.motion import MotionConfig
from wsn_localization.simulation.radio import Radio, RadioConfig
from wsn_localization.solver import solve


def start_nodes(ros, ids, **common):
    for half in range(2):
        ros.start("cluster_agent", f"agent_{half}", node_ids=tuple(ids[half::2]), **common)
    ros.start(
        "frame_merger",
        remappings={"ranges": "nothing"},
        odometry_topics=("{id}/nothing",),
        **common,
    )
    ranges = ros.publisher(NeighborRanges, "ranges")
    ros.wait_for(lambda: ranges.get_subscription_count() == 2, "the agents")
    ros.wait_for(lambda: ros.node.count_subscribers("summaries"), "the merger")
    return ranges


def test_a_still_field_of_400_is_placed_as_solve_places_it(ros):
    truth = place(FieldConfig(nodes=400, width=90.0, length=90.0))
    radio, when, rounds = Radio(RadioConfig()), ros.latest_solution(), []
    ranges = start_nodes(ros, truth.ids)
    for _ in range(4):
        rounds.append(radio.measure(truth))
        for report in reports_of(rounds[-1], ros.now()):
            ranges.publish(ranges_message(report))
        ros.spin(1.0)
    central = solve(concatenated(rounds).network())
    ros.stream(lambda: radio.measure(truth), period=1.0)

    def as_good(solution):
        enough = solution.trusted.sum() >= 0.99 * central.trusted.sum()
        return (
            enough
            and evaluate(solution, truth).mean_error <= 1.1 * evaluate(central, truth).mean_error
        )

    when(as_good, "a solution as good as the central one")


def test_twenty_robots_are_followed_as_track_follows_them(ros):
    """Simulated time waits for the nodes at each keyframe, so a loaded machine changes nothing."""
    layout = FieldConfig(nodes=20, width=30.0, length=30.0)
    field = LiveField(layout, MotionConfig(), SimulatorConfig(robots=20))
    radio, swarm = Radio(RadioConfig(radius=20.0, blocked=0.05)), field.swarm
    heard, summaries = ros.listen(NodePositions, "positions"), ros.listen(AgentSummary, "summaries")
    wheels = [ros.publisher(OdometryMessage, f"/{name}/odom") for name in swarm.ids]
    clock, tracker = ros.publisher(Clock, "/clock"), Site().tracker()
    ranges = start_nodes(ros, swarm.ids, use_sim_time=True)
    ros.wait_for(lambda: all(one.get_subscription_count() for one in wheels), "the odometry")
    ros.wait_for(lambda: clock.get_subscription_count() == 3, "the clocks")
    ros.wait_for(lambda: "leading" in ros.output(), "the merger to lead")

    def send_round(now):
        truth = field.at(now)
        reports = reports_of(radio.measure(truth), now)
        rows = zip(swarm.ids, swarm.odometry.tolist())
        poses = [OdometryPose(name, now, *pose, arrival=now) for name, pose in rows]
        for publisher, pose in zip(wheels, poses):
            publisher.publish(odometry_message(pose))
        for report in reports:
            ranges.publish(ranges_message(report))
        Inbox(reports=[(reports, now)], odometry=poses).feed(tracker, now)
        return truth, tracker.update(now).solution

    def advance_to(now):
        def both_summarized():
            clock.publish(Clock(clock=stamp_of(now)))
            stamps = ((one.agent_id, seconds_of(one.header.stamp)) for one in summaries)
            return len({agent for agent, stamp in stamps if stamp == now}) == 2

        summaries.clear()
        ros.wait_for(both_summarized, "both agents' summaries")

    advance_to(100.0)
    keyframes = {}
    for now in np.arange(100.5, 110.6, 0.5).tolist():
        keyframes[now] = [send_round(now - age) for age in (0.4, 0.3, 0.2, 0.1, 0.0)][-1]
        ros.spin(0.15)
        advance_to(now)
        count = len(heard)
        ros.wait_for(lambda count=count: len(heard) > count, "the merger's positions")
    live = {seconds_of(one.header.stamp): solution_of(one) for one in heard}
    errors = [
        [evaluate(solution, truth).mean_error for solution in (live[now], central)]
        for now, (truth, central) in keyframes.items()
        if 105 < now < 110.5 and now in live and live[now].trusted.all()
    ]
    assert len(errors) >= 8
    distributed, central = np.mean(errors, axis=0)
    assert distributed <= 1.5 * central


def test_of_four_mergers_two_take_summaries_and_a_third_carries_on_when_both_die(ros):
    truth = place(FieldConfig(nodes=12, width=10.0, length=10.0))
    radio, when = Radio(RadioConfig(radius=15.0, noise=0.01)), ros.latest_solution()
    ros.stream(lambda: radio.measure(truth), topic="gateway")
    ros.start("cluster_agent", remappings={"ranges": "gateway"})
    mergers = {name: ros.start("frame_merger", name) for name in ("a", "b", "c", "d")}
    states = ros.listen(MergerState, "mergers")

    def all_ok(solution):
        return solution.trusted.sum() == len(truth)

    def tracking():
        return {one.node_name for one in ros.node.get_subscriptions_info_by_topic("/summaries")}

    def two_are_cold():
        cold = sum("without tracking" in merger.output() for merger in mergers.values())
        return cold >= 2 and len(tracking()) == 2

    when(all_ok)
    ros.wait_for(two_are_cold, "two cold standbys")
    states.clear()
    ros.wait_for(lambda: sum(bool(one.frame) for one in states) >= 2, "the leader's frame")
    before = when(all_ok).positions
    ros.wait_for(two_are_cold, "two cold standbys")
    for name in tracking():
        mergers[name].kill()
    heard, killed = ros.listen(NodePositions, "positions"), ros.now()

    def carried_on():
        fresh = heard and seconds_of(heard[-1].header.stamp) > killed
        return fresh and all_ok(solution_of(heard[-1]))

    ros.wait_for(carried_on, "a cold standby's positions")
    assert solution_of(heard[-1]).positions == pytest.approx(before, abs=0.1)


def odometry_message(pose):
    message = OdometryMessage()
    message.header.stamp, message.header.frame_id = stamp_of(pose.stamp), f"{pose.robot}/odom"
    message.pose.pose.position.x, message.pose.pose.position.y = pose.x, pose.y
    message.pose.pose.orientation = quaternion_of(pose.yaw)
    return message
