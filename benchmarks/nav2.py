"""The walk-through of docs/nav2.md under the real Gazebo, Nav2 and robot_localization.

A parked robot gets an initial pose and drives to two goals. On the way to the second, the radios
fall silent for 15 s and the leading merger is killed. Errors are those of `map` -> `base_link` in
tf2, against Gazebo's true pose, and times are simulated seconds.
Run it with: python benchmarks/nav2.py [--ekf] [--real-time-factor 0.5]
"""

from __future__ import annotations

import argparse
import math
import os
import re
import signal
import subprocess
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from action_msgs.msg import GoalStatus
from gazebo import Simulation
from geometry_msgs.msg import Quaternion
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.time import Time
from std_srvs.srv import SetBool
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer, TransformListener

from wsn_localization.live.launch.graph import NodeSpec, ProcessSpec
from wsn_localization.live.launch.launcher import Process
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import seconds_of
from wsn_localization.nodes.probe import Probe, private_probe
from wsn_localization.simulation.gazebo.names import WORLD

CONFIG = Path(__file__).resolve().parent.parent / "config"
PARAMETERS = (f"params_file:={CONFIG / 'nav2.yaml'}", "use_sim_time:=true")
INITIAL_POSE = "{header: {frame_id: map}, pose: {pose: {position: {x: 7.5, y: 5.0}}}}"
GOALS = ((13.0, 8.0), (2.0, 2.0))
OUTAGE = 15.0  # seconds
ROBOT, ODOM, BASE = "robot0", "robot0/odom", "robot0/base_link"


class Sample(NamedTuple):
    """The state of the robot's transform at one stamp, in seconds, metres and radians."""

    stamp: float
    error: float
    yaw_error: float
    lead: float
    """How far the newest `map` -> `odom` lies in the future."""


def _yaw(rotation: Quaternion) -> float:
    """Return the angle of a rotation about z, in radians."""
    return 2 * math.atan2(rotation.z, rotation.w)


class Drive:
    """The four launches of the walk-through, and a record of the robot's transform."""

    def __init__(self, probe: Probe, ekf: bool, real_time_factor: float) -> None:
        self.probe = probe
        self.world = Simulation(probe, scene="hall", autopilot=False, localize=False)
        self.world.until("Gazebo", lambda: self.world.paths)
        self._set_real_time_factor(real_time_factor)
        self._buffer = Buffer()
        self._listener = TransformListener(self._buffer, probe.node)
        self.samples: list[Sample] = []
        self._true_yaws: deque[tuple[float, float]] = deque(maxlen=100)
        probe.node.create_subscription(TFMessage, "/wsn/true_poses", self._hear_truth, qos.HEARING)
        self.recoveries = 0
        self._navigator = ActionClient(probe.node, NavigateToPose, "/navigate_to_pose")
        ours = (*PARAMETERS, *(["robot_tf_topic:=unused_tf"] if ekf else []))
        self.base = self._ros2("launch wsn_localization base_station.launch.py", *ours)
        self.world.until("the base station to lead", lambda: "leading" in self.base.output())
        self.robot = self._ros2(
            f"launch wsn_localization robot.launch.py id:={ROBOT} merger:=true", *ours
        )
        if ekf:
            node = NodeSpec("ekf_node", {"use_sim_time": True}, "ekf_filter_node")
            files = [str(CONFIG / "ekf.yaml")]
            probe.launcher.start(replace(node, package="robot_localization", parameter_files=files))
        self.world.until("the agent", lambda: "initial" in self.robot.output())
        self.nav2 = self._ros2("launch nav2_bringup navigation_launch.py", *PARAMETERS)
        topic = "/initialpose geometry_msgs/msg/PoseWithCovarianceStamped"
        self._ros2(f"topic pub --times 3 {topic}", INITIAL_POSE)
        self.world.until("Nav2", lambda: "Managed nodes are active" in self.nav2.output())
        probe.node.create_timer(0.05, self._sample)

    def _ros2(self, words: str, *more: str) -> Process:
        return self.probe.launcher.start(ProcessSpec(words, ["ros2", *words.split(), *more]))

    def _set_real_time_factor(self, factor: float) -> None:
        command = f"gz service -s /world/{WORLD}/set_physics --reqtype gz.msgs.Physics"
        command += " --reptype gz.msgs.Boolean --timeout 20000 --req"
        request = f"real_time_factor: {factor}, max_step_size: 0.02"
        environment = self.probe.launcher.environment
        subprocess.run(
            [*command.split(), request], env=environment, check=True, capture_output=True
        )

    def _hear_truth(self, message: TFMessage) -> None:
        for item in message.transforms:
            if item.child_frame_id == ROBOT:
                stamp = seconds_of(item.header.stamp)
                self._true_yaws.append((stamp, _yaw(item.transform.rotation)))

    def _sample(self) -> None:
        newest = self._buffer.lookup_transform("map", ODOM, Time())
        base = self._buffer.lookup_transform("map", BASE, Time())
        stamp, position = seconds_of(base.header.stamp), base.transform.translation
        stamps, yaws = np.array(self._true_yaws).T
        if stamp > stamps[-1]:  # the true pose of that moment has yet to arrive
            return
        error = math.dist((position.x, position.y), self.world.true_position(ROBOT, stamp))
        yaw_error = _yaw(base.transform.rotation) - np.interp(stamp, stamps, np.unwrap(yaws))
        lead = seconds_of(newest.header.stamp) - self.world.now
        self.samples.append(Sample(stamp, error, math.remainder(yaw_error, math.tau), lead))

    def send_goal(self, x: float, y: float) -> Any:
        """Start the robot towards a goal, and return the future of the result."""
        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id = "map"
        goal.pose.pose.position.x, goal.pose.pose.position.y = x, y
        self.world.until("the navigator", self._navigator.server_is_ready)
        accepted = self._navigator.send_goal_async(goal, self._note_feedback)
        self.world.until("the goal to be accepted", accepted.done)
        return accepted.result().get_result_async()

    def _note_feedback(self, message: Any) -> None:
        self.recoveries = max(self.recoveries, message.feedback.number_of_recoveries)

    def finish_goal(self, result: Any, goal: tuple[float, float]) -> bool:
        """Wait for the result, print where the robot really is, and return whether it arrived."""
        deadline = self.world.now + 120.0
        while not result.done() and self.world.now < deadline:
            self.world.run_for(0.5)
        arrived = result.done() and result.result().status == GoalStatus.STATUS_SUCCEEDED
        miss = math.dist(goal, self.world.true_position(ROBOT, self.world.now))
        print(f"goal {goal}: {'reached' if arrived else 'FAILED'}, truly {miss:.2f} m from it")
        return bool(arrived)

    def enable_radios(self, enabled: bool) -> None:
        """Begin or end the outage."""
        if not self.probe.call(SetBool, "/wsn/enable_radios", SetBool.Request(data=enabled)):
            raise TimeoutError("the simulator did not answer")

    def kill_leader(self) -> None:
        """End the base station's merger with no warning, and wait for the robot's to take over."""
        started = re.search(
            r"frame_merger-\d+\]: process started with pid \[(\d+)", self.base.output()
        )
        seen = len(self.robot.output())
        os.kill(int(started[1]), signal.SIGKILL)
        self.world.until("a new leader", lambda: "leading" in self.robot.output()[seen:])
        print("the robot's merger took over")


def run(drive: Drive) -> bool:
    """Drive to both goals, print the figures, and return whether Nav2 arrived with no recovery."""
    world = drive.world
    arrived = drive.finish_goal(drive.send_goal(*GOALS[0]), GOALS[0])
    result = drive.send_goal(*GOALS[1])
    world.run_for(4.0)
    drive.enable_radios(False)
    start = world.now
    world.run_for(OUTAGE / 3)
    drive.kill_leader()
    world.run_for(start + OUTAGE - world.now)
    drive.enable_radios(True)
    driven = math.dist(world.true_position(ROBOT, start), world.true_position(ROBOT, world.now))
    print(f"driven in the outage: {driven:.1f} m")
    arrived &= drive.finish_goal(result, GOALS[1])
    stamps, errors, yaw_errors, leads = np.array(drive.samples).T
    silent = (stamps >= start) & (stamps <= start + OUTAGE)
    print(f"error of the base: mean {errors.mean():.3f} m, largest {errors.max():.3f} m")
    print(
        f"in the outage: mean {errors[silent].mean():.3f} m, largest {errors[silent].max():.3f} m"
    )
    print(f"error of the heading as the outage began: {np.degrees(yaw_errors[silent][0]):.1f} deg")
    print(f"map -> odom lay in the future {np.mean(leads > 0):.1%} of the time")
    print(f"recoveries of Nav2: {drive.recoveries}")
    return arrived and not drive.recoveries


def main() -> int:
    """Run the walk-through once."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ekf", action="store_true", help="let ekf_node publish map -> odom")
    parser.add_argument("--real-time-factor", type=float, default=1.0)
    parser.add_argument("--log", type=Path, help="file for the output of every process")
    options = parser.parse_args()
    with private_probe(Probe) as probe:
        try:
            return 0 if run(Drive(probe, options.ekf, options.real_time_factor)) else 1
        finally:
            if options.log:
                outputs = (f"--- {one.name}\n{one.output()}" for one in probe.launcher.processes)
                options.log.write_text("\n".join(outputs))


if __name__ == "__main__":
    raise SystemExit(main())
