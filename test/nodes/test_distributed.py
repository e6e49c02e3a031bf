"""A merger that hears only the agents does about as well as one computer with all the data."""

import numpy as np
from nav_msgs.msg import Odometry as OdometryMessage
from wsn_localization_msgs.msg import NeighborRanges, NodePositions

from wsn_localization.core.network import Points
from wsn_localization.core.scoring import evaluate
from wsn_localization.live.inbox import Inbox, concatenated
from wsn_localization.live.poses import OdometryPose
from wsn_localization.live.reports import reports_of
from wsn_localization.live.site import Site
from wsn_localization.nodes import qos
from wsn_localization.nodes.convert import (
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


def start_nodes(ros, ids):
    for half in range(2):
        ros.start("cluster_agent", f"agent_{half}", node_ids=tuple(ids[half::2]))
    ros.start("frame_merger", remappings={"ranges": "nothing"}, odometry_topics=("{id}/nothing",))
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
    layout = FieldConfig(nodes=20, width=30.0, length=30.0)
    field = LiveField(layout, MotionConfig(), SimulatorConfig(robots=20))
    radio, swarm = Radio(RadioConfig(radius=20.0, blocked=0.05)), field.swarm
    heard = ros.listen(NodePositions, "positions", qos.LATCHED)
    wheels = [ros.publisher(OdometryMessage, f"/{name}/odom") for name in swarm.ids]
    ranges, times, truths, log = start_nodes(ros, swarm.ids), [], [], []

    def step():
        now = ros.now()
        truth = field.at(now)
        reports = reports_of(radio.measure(truth), now)
        rows = zip(swarm.ids, swarm.odometry.tolist())
        poses = [OdometryPose(name, now, *pose, arrival=now) for name, pose in rows]
        for publisher, pose in zip(wheels, poses):
            publisher.publish(odometry_message(pose))
        for report in reports:
            ranges.publish(ranges_message(report))
        times.append(now)
        truths.append(truth.positions)
        log.append(Inbox(reports=[(reports, now)], odometry=poses))

    def error(solution, time):
        columns = np.reshape(truths, (len(times), -1)).T
        places = np.reshape([np.interp(time, times, column) for column in columns], (20, -1))
        return evaluate(solution, Points(swarm.ids, places)).mean_error

    def all_ok():
        return [one for one in heard if solution_of(one).trusted.sum() == 20]

    timer = ros.every(0.1, step)
    ros.wait_for(lambda: heard and solution_of(heard[-1]).trusted.sum() == 20, "20 robots ok")
    ros.spin(2.0)
    heard.clear()
    ros.spin(5.0)
    ros.wait_for(lambda: len(all_ok()) >= 8, "more positions")
    timer.cancel()
    ros.launcher.stop()
    live = {seconds_of(one.header.stamp): solution_of(one) for one in all_ok()}
    tracker, central = Site().tracker(), []
    for time, inbox in zip(times, log):
        inbox.feed(tracker, time)
        solution = tracker.update(time).solution
        if time > min(live):
            central.append(error(solution, time))
    errors = [error(solution, time) for time, solution in live.items() if time < times[-1]]
    assert np.mean(errors) <= 1.5 * np.mean(central)


def odometry_message(pose):
    message = OdometryMessage()
    message.header.stamp, message.header.frame_id = stamp_of(pose.stamp), f"{pose.robot}/odom"
    message.pose.pose.position.x, message.pose.pose.position.y = pose.x, pose.y
    message.pose.pose.orientation = quaternion_of(pose.yaw)
    return message
