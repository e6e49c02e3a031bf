"""`gazebo.launch.py` under the real `ros2 launch`, Gazebo and `ros_gz_bridge`.

Errors are taken against the poses that the bridge sends, and times are simulated seconds.
Run it with: python benchmarks/gazebo.py [field] [swarm] [warehouse] [hall] [building] [tcrl]
"""

from __future__ import annotations

import argparse
import math
import subprocess
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from std_srvs.srv import SetBool
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NodePositions

from wsn_localization.core.network import Floats, Points, Status
from wsn_localization.core.scoring import Score, evaluate
from wsn_localization.live.launch.graph import ProcessSpec
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import seconds_of, solution_of
from wsn_localization.nodes.probe import Probe, private_probe
from wsn_localization.simulation.gazebo.names import WORLD
from wsn_localization.simulation.gazebo.releases import installed_release

Figures = dict[str, float]
TIMEOUT = 120.0  # seconds by the wall clock
FOUND_WITHIN = 0.3  # metres from its true position at which a sensor counts as found
_MAX_POSES = 1000  # poses of each model
_SCORES = ("coverage", "mean_error", "max_error", "within_2_sigma")


class Simulation:
    """One launch, whose Gazebo traffic stays on loopback and in a partition of its own."""

    def __init__(self, probe: Probe, topic: str = "positions", **arguments: object) -> None:
        self.probe = probe
        self.release = installed_release()
        for prefix in ("GZ", "IGN"):
            private = {f"{prefix}_IP": "127.0.0.1", f"{prefix}_PARTITION": uuid.uuid4().hex}
            probe.launcher.environment |= private
        self.estimates = probe.listen(NodePositions, f"/wsn/{topic}", qos.LATCHED)
        self.paths: dict[str, deque[Sequence[float]]] = defaultdict(
            lambda: deque(maxlen=_MAX_POSES)
        )
        self.now = 0.0
        probe.node.create_subscription(TFMessage, "/wsn/true_poses", self._hear, qos.HEARING)
        given = [f"{name}:={value}" for name, value in arguments.items()]
        command = ["ros2", "launch", "wsn_localization", "gazebo.launch.py", *given]
        self.process = probe.launcher.start(ProcessSpec("launch", command))

    def _hear(self, message: TFMessage) -> None:
        for item in message.transforms:
            self.now, shift = seconds_of(item.header.stamp), item.transform.translation
            path = self.paths[item.child_frame_id]
            if path and self.now < path[-1][0]:
                path.clear()
            path.append((self.now, shift.x, shift.y))

    def true_position(self, name: str, stamp: float) -> Floats:
        """Return a model's x and y (2,) in metres, interpolated at `stamp` seconds."""
        stamps, *columns = np.array(self.paths[name]).T
        return np.array([np.interp(stamp, stamps, column) for column in columns])

    def score(self, estimate: NodePositions) -> Score:
        """Score an estimate against the true poses of its own moment."""
        stamp = seconds_of(estimate.header.stamp)
        positions = np.array([self.true_position(name, stamp) for name in self.paths])
        models = [node for node in estimate.nodes if node.id in self.paths]  # and no antennas
        solution = solution_of(NodePositions(nodes=models), dim=2)
        return evaluate(solution, Points(tuple(self.paths), positions))

    def until(self, what: str, condition: Callable[[], Any]) -> float:
        """Wait for a condition, and return the simulated time."""
        if not self.probe.poll(lambda: not self.process.alive or condition(), TIMEOUT):
            raise TimeoutError(f"timed out waiting for {what}\n{self.process.output()}")
        if not self.process.alive:
            raise RuntimeError(f"the launch ended\n{self.process.output()}")
        return self.now

    def run_for(self, seconds: float) -> None:
        """Let simulated time pass."""
        end = self.now + seconds
        self.until("time to pass", lambda: self.now >= end)

    def until_estimate(self, what: str, holds: Callable[[NodePositions], bool]) -> float:
        """Wait for a new estimate that passes a check, and return its stamp."""
        passed: list[NodePositions] = []

        def check() -> bool:
            if self.paths and self.estimates:
                passed.extend(filter(holds, self.estimates[-1:]))
                self.estimates.clear()
            return bool(passed)

        self.estimates.clear()
        self.until(what, check)
        return seconds_of(passed[0].header.stamp)

    def until_localized(self, coverage: float = 0.95) -> float:
        """Wait until this share of the nodes is `ok`, and return the time."""
        return self.until_estimate(
            f"{coverage:.0%} ok",
            lambda one: bool(one.nodes) and self.score(one).coverage >= coverage,
        )

    def latest_figures(self, prefix: str = "") -> Figures:
        """Return the share that is `ok` and the errors of the next estimate."""
        self.estimates.clear()
        self.until("an estimate", lambda: self.estimates)
        figures = self.score(self.estimates[-1]).figures()
        return {prefix + name: figures[name] for name in _SCORES}

    def call_world(self, service: str, kind: str, request: str) -> None:
        """Call one of the world's services, as the docs do."""
        program, messages = self.release.command[0], self.release.messages
        types = ["--reqtype", f"{messages}.{kind}", "--reptype", f"{messages}.Boolean"]
        name = f"/world/{WORLD}/{service}"
        command = [program, "service", "-s", name, *types, "--timeout", "30000"]
        environment = self.probe.launcher.environment
        with subprocess.Popen(
            [*command, "--req", request], env=environment, stdout=subprocess.DEVNULL
        ) as call:
            self.until(service, lambda: call.poll() is not None)

    def move(self, name: str, x: float, y: float) -> float:
        """Put a model elsewhere, and return the seconds until it is `ok` there."""

        def found(estimate: NodePositions) -> bool:
            solution = solution_of(estimate)
            row = solution.index.get(name)
            if row is None or solution.status[row] != Status.OK:
                return False
            return math.dist(self.score(estimate).positions[row, :2], (x, y)) < FOUND_WITHIN

        self.call_world("set_pose", "Pose", f'name: "{name}" position: {{x: {x} y: {y}}}')
        end = self.until_estimate(f"{name} to be found", found)
        return end - max(
            row[0] for row in self.paths[name] if math.dist(row[1:], (x, y)) > FOUND_WITHIN
        )

    def reset(self) -> float:
        """Reset the world, and return the time by its new clock at which it is localized."""
        before = self.now
        self.call_world("control", "WorldControl", "reset: {all: true}")
        self.until("the reset", lambda: self.now < before)
        self.until_estimate("the new clock", lambda one: seconds_of(one.header.stamp) < before)
        return self.until_localized()


def field(probe: Probe, nodes: int = 100, seed: int = 0) -> Figures:
    """A still field: localize it, move a sensor far and one a little, and reset."""
    run = Simulation(probe, nodes=nodes, seed=seed)
    figures = {"seconds to 95 % ok": run.until_localized()}
    wall, start = time.monotonic(), run.now
    run.run_for(5)
    figures["real-time factor"] = (run.now - start) / (time.monotonic() - wall)
    figures |= run.latest_figures()
    positions = {name: run.true_position(name, run.now) for name in sorted(run.paths)}
    far, near = list(positions)[:2]
    goal = max(positions.values(), key=lambda position: math.dist(position, positions[far]))
    middle = np.mean(list(positions.values()), axis=0)
    figures["seconds to find a far move"] = run.move(far, *(goal + 0.2 * (middle - goal)))
    inward = (middle - positions[near]) / math.dist(middle, positions[near])
    figures["seconds to find a 1.5 m move"] = run.move(near, *(positions[near] + 1.5 * inward))
    figures["seconds to 95 % ok after a reset"] = run.reset()
    run.run_for(5)
    return figures | run.latest_figures("after the reset, ")


def swarm(probe: Probe, seconds: float = 30.0, seed: int = 0) -> Figures:
    """Six robots: track them, hold the first still over `cmd_vel`, and reset."""
    run = Simulation(probe, scene="swarm", seed=seed)
    manual_drive = probe.node.create_publisher(Twist, "/wsn/cmd_vel", 1)
    figures = {"seconds to all ok": run.until_localized(1.0)}
    figures |= _tracking(run, seconds)
    spin = Twist(angular=Vector3(z=0.5))
    probe.node.create_timer(0.2, lambda: manual_drive.publish(spin))
    commands = probe.listen(Twist, "/wsn/robot0/cmd_vel")
    run.until("the command to be passed on", lambda: spin in commands)
    # Poses queue up while a run is scored, so the newest estimate tells the time.
    obeyed = run.until_estimate("the present", lambda _: True)
    run.until("the robot to stop", lambda: run.now > obeyed + 3)
    start = run.true_position("robot0", run.now)
    run.run_for(2)
    figures["metres driven while told to spin"] = math.dist(start, run.paths["robot0"][-1][1:])
    figures["seconds to 95 % ok after a reset"] = run.reset()
    again = _tracking(run, seconds / 3)
    return figures | {f"after the reset, {name}": value for name, value in again.items()}


def _tracking(run: Simulation, seconds: float) -> Figures:
    """Let `seconds` pass, and return the robots' speed (m/s) and the scores over that time."""
    start = run.now
    run.run_for(seconds)
    estimates = [one for one in run.estimates if seconds_of(one.header.stamp) < run.now - 0.2]
    scores = [run.score(one) for one in estimates]
    robots = [np.array(path) for name, path in run.paths.items() if name.startswith("robot")]
    steps = [np.diff(path[path[:, 0] >= start], axis=0) for path in robots]
    return {
        "mean speed": float(np.mean([np.hypot(*step.T[1:]).sum() for step in steps]) / seconds),
        "coverage": float(np.mean([score.coverage for score in scores])),
        "mean_error": float(np.nanmean([score.mean_error for score in scores])),
        "max_error": float(np.nanmax([score.max_error for score in scores])),
        "within_2_sigma": float(np.nanmean([score.within_2_sigma for score in scores])),
    }


def warehouse(probe: Probe, seconds: float = 30.0, seed: int = 0) -> Figures:
    """Two robots with two antennas each map ten beacons. Errors are after aligning the frames."""
    run = Simulation(probe, scene="warehouse", seed=seed)
    return {"seconds to all ok": run.until_localized(1.0), **_tracking(run, seconds)}


def hall(probe: Probe, seconds: float = 30.0, seed: int = 0) -> Figures:
    """One robot under ceiling anchors: track it, and then switch the radios off for 15 s."""
    run = Simulation(probe, scene="hall", seed=seed)
    figures = {"seconds to all ok": run.until_localized(1.0), **_tracking(run, seconds)}
    probe.call(SetBool, "/wsn/enable_radios", SetBool.Request(data=False))
    run.estimates.clear()
    return figures | {f"in the outage, {name}": x for name, x in _tracking(run, 15.0).items()}


def building(probe: Probe, seed: int = 0) -> Figures:
    """Rooms whose walls lengthen and block ranges."""
    return _settled(Simulation(probe, scene="building", seed=seed))


def tcrl(probe: Probe, seed: int = 0) -> Figures:
    """The still field with no ranges."""
    return _settled(Simulation(probe, "tcrl/positions", method="tcrl", seed=seed))


def _settled(run: Simulation) -> Figures:
    run.until_localized(0.5)
    run.run_for(10)
    return run.latest_figures()


def main() -> None:
    """Print the figures of each run."""
    runs: dict[str, Callable[..., Figures]] = {
        one.__name__: one for one in (field, swarm, warehouse, hall, building, tcrl)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(runs), help=f"of {', '.join(runs)}")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name in args.runs:
        with private_probe(Probe) as probe:
            for figure, value in runs[name](probe, seed=args.seed).items():
                print(f"{name:10}{figure:40}{value:8.3f}", flush=True)


if __name__ == "__main__":
    main()
