"""Drives the robots of a generated Gazebo world. The first also obeys `cmd_vel`."""

from __future__ import annotations

import math
import sys

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from ..core.network import Floats
from ..live.robots import POSE_TOPIC, robot_names
from ..simulation.autopilot import Autopilot, DriverConfig
from ..simulation.gazebo.names import model_name
from .common import qos
from .common.base import WsnNode, run
from .sources.truth_sources import model_poses

_PERIOD = 0.1  # seconds
_POSE_TIMEOUT = 1.0  # seconds


class SwarmDriver(WsnNode):
    """Steers by the true poses, so the robots' paths do not depend on the estimate under test."""

    def __init__(self) -> None:
        super().__init__("swarm_driver")
        self._config = self.settings(DriverConfig())
        self._autopilot = Autopilot(self._config)
        self._drives = {
            model_name(robot): self.create_publisher(Twist, robot_names(robot).velocity_topic, 1)
            for robot in self._config.robot_ids
        }
        self._poses: dict[str, tuple[Floats, Floats, float]] = {}
        self._manual = (Twist(), -math.inf)
        self.subscribe_batches(TFMessage, POSE_TOPIC, self._hear_poses, qos.HEARING, paced=True)
        self.create_subscription(Twist, "cmd_vel", self._hear_command, qos.LOSSY)
        self.every(_PERIOD, self._steer)

    def _hear_poses(self, messages: list[TFMessage]) -> None:
        now = self.now()
        for model, _, position, quaternion in model_poses(self, messages):
            if model in self._drives:
                self._poses[model] = position, quaternion, now

    def _hear_command(self, command: Twist) -> None:
        if math.isfinite(command.linear.x + command.angular.z):
            self._manual = command, self.now()
        else:
            self.warn("ignored a cmd_vel that is not finite")

    def _steer(self) -> None:
        now = self.now()
        seen = {name: one for name, one in self._poses.items() if abs(now - one[2]) < _POSE_TIMEOUT}
        commands = dict.fromkeys(self._drives, Twist())
        if seen:
            positions, quaternions, _ = map(np.array, zip(*seen.values()))
            ahead = Rotation.from_quat(quaternions).apply((1, 0, 0))
            poses = np.column_stack([positions[:, :2], np.arctan2(ahead[:, 1], ahead[:, 0])])
            steering = self._autopilot.commands(list(seen), poses, now).tolist()
            for name, (speed, turn) in zip(seen, steering):
                commands[name] = Twist(linear=Vector3(x=speed), angular=Vector3(z=turn))
        command, given = self._manual
        if commands and abs(now - given) < self._config.command_timeout:
            commands[next(iter(commands))] = command
        for name, command in commands.items():
            self._drives[name].publish(command)


def main() -> int:
    """Run the node."""
    return run(SwarmDriver)


if __name__ == "__main__":
    sys.exit(main())
