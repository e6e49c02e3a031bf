"""What the leader publishes of the whole network: positions, covariances, TF and the map."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.publisher import Publisher
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs import msg

from ...core.network import Solution
from ...live.merger.merging import Merger
from ...live.poses import BodyPose, Transform, transformed_solution
from ...live.protocol import SharedMap
from ...tracking.estimate import Estimate
from .. import qos
from ..base import WsnNode
from ..convert import positions_message, stamp_of, tree_message
from ..summary_messages import map_message

_LATCHED = {
    "positions": msg.NodePositions,
    "covariances": msg.NodeCovariances,
    "shared_map": msg.SharedMap,
}
_REBUILD_PERIOD = 10.0  # seconds after which unchanged positions get the present clusters


@dataclass(frozen=True, eq=False)
class _Messages:
    """They share one stamp object, so that they are stamped anew at no cost."""

    solution: Solution
    layout: tuple[Transform, int]
    built: float
    stamp: Time
    positions: msg.NodePositions
    tree: TFMessage


class MapOutputs:
    """`prepare` runs on the worker. The executor calls the rest, but never meanwhile."""

    def __init__(self, node: WsnNode, merger: Merger, tf: Publisher) -> None:
        self._node, self._merger, self._tf = node, merger, tf
        self._publishers: dict[str, Publisher] = {}
        self._messages: _Messages | None = None
        self.withdraw()

    def withdraw(self) -> None:
        """Take back the last messages, or a late subscriber would get a former leader's."""
        for topic, kind in _LATCHED.items():
            if topic in self._publishers:
                self._node.destroy_publisher(self._publishers[topic])
            self._publishers[topic] = self._node.create_publisher(kind, topic, qos.LATCHED)

    def prepare(self, estimate: Estimate, most_frames: int) -> None:
        """Build the messages, unless the last ones still hold, as they do in a still field."""
        site, last = self._merger.site, self._messages
        solution, layout = estimate.solution, (site.origin, most_frames)
        fresh = last and last.layout == layout and abs(estimate.time - last.built) < _REBUILD_PERIOD
        if (last and fresh and _same(last.solution, solution)) or not (last or solution.ids):
            return
        placed, stamp = transformed_solution(solution, site.origin), Time()
        tree = self._merger.tree(placed, most_frames, {*estimate.poses, *estimate.headless})
        positions = positions_message(placed, stamp, site.config.map_frame)
        self._messages = _Messages(
            solution, layout, estimate.time, stamp, positions, tree_message(tree, stamp)
        )

    def publish(self, estimate: Estimate, poses: Mapping[str, BodyPose]) -> None:
        """Publish what was prepared for this estimate."""
        if (messages := self._messages) is None:
            return
        stamp = stamp_of(estimate.time)
        messages.stamp.sec, messages.stamp.nanosec = stamp.sec, stamp.nanosec
        if messages.tree.transforms and self._tf.get_subscription_count():
            self._tf.publish(messages.tree)
        if self._publishers["covariances"].get_subscription_count():
            covariances = _covariances_message(estimate, poses, messages.layout[0])
            covariances.header = messages.positions.header
            self._publishers["covariances"].publish(covariances)
        self._publishers["positions"].publish(messages.positions)
        if not messages.solution.ids:  # an empty network is announced once
            self._messages = None

    def share(self, shared: SharedMap) -> None:
        """Publish the map for the agents."""
        self._publishers["shared_map"].publish(map_message(shared))


def _same(first: Solution, second: Solution) -> bool:
    return first.ids == second.ids and all(
        np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True)
        for name in ("positions", "sigmas", "status", "frames")
    )


def _covariances_message(
    estimate: Estimate, poses: Mapping[str, BodyPose], origin: Transform
) -> msg.NodeCovariances:
    covariances = origin.rotation @ np.nan_to_num(estimate.covariances) @ origin.rotation.T
    yaws = {name: pose.angles[2] + origin.yaw for name, pose in poses.items() if pose.angles}
    return msg.NodeCovariances(
        ids=list(estimate.solution.ids),
        covariances=array("f", covariances.astype(np.float32).tobytes()),
        heading_ids=list(yaws),
        yaws=array("f", yaws.values()),
        yaw_sigmas=array("f", [math.sqrt(poses[name].covariance[5, 5]) for name in yaws]),
    )
