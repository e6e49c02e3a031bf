"""What the leader publishes of the whole network: positions, covariances, TF and the map."""

from __future__ import annotations

import math
import time
from array import array
from collections.abc import Mapping

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Vector3
from rclpy.publisher import Publisher
from wsn_localization_msgs import msg

from ...core.network import Floats, Solution
from ...live.config import KEYFRAME_PERIOD
from ...live.merger.merging import Merger
from ...live.merger.pacing import positions_period
from ...live.merger.sources import Sources
from ...live.poses import BodyPose, Transform, transformed_solution
from ...live.protocol import SharedMap
from ...live.tree import Branch
from ...tracking.estimate import Estimate
from ..common import qos
from ..common.base import WsnNode
from ..common.convert import positions_message, seconds_of, sent_sigmas, stamp_of, tree_message
from ..protocol.summary_messages import map_message

_LATCHED = {
    "positions": msg.NodePositions,
    "covariances": msg.NodeCovariances,
    "shared_map": msg.SharedMap,
}
_REBUILT_PER_SECOND = 500  # nodes; a large field's messages are only patched in between
_MOST_REPEATED = 200  # nodes: a longer message takes so many packets that copies do not help
_LEAST_REPEAT_AGE = 0.08  # seconds


class _Messages:
    """`positions` and the TF tree. They share one stamp object, so stamping them costs nothing."""

    def __init__(self, solution: Solution, tree: list[Branch], frame: str, now: float) -> None:
        self.solution = solution
        self.built = now
        self.stamp = Time()
        self.positions = positions_message(solution, self.stamp, frame)
        self.tree = tree_message(tree, self.stamp)
        self._tree_rows = np.array([branch.rows for branch in tree], int).reshape(-1, 2)

    def patch(self, solution: Solution) -> bool:
        """Write in the numbers that have changed. Say whether that was enough."""
        last = self.solution
        same_nodes = last.ids == solution.ids and np.array_equal(last.frames, solution.frames)
        if not (same_nodes and np.array_equal(last.status > 0, solution.status > 0)):
            return False
        nodes = self.positions.nodes
        self.solution = solution
        before, after = (np.nan_to_num(one.positions) for one in (last, solution))
        moved = (before != after).any(axis=1)
        for row in np.flatnonzero(moved).tolist():
            _set(nodes[row].position, after[row])
        sigmas = sent_sigmas(solution)
        for row in np.flatnonzero(sent_sigmas(last) != sigmas).tolist():
            nodes[row].sigma = float(sigmas[row])
        for row in np.flatnonzero(last.status != solution.status).tolist():
            nodes[row].status = int(solution.status[row])
        places = np.vstack([after, np.zeros(3)])  # row -1 is the map
        moved = np.append(moved, False)
        for branch in np.flatnonzero(moved[self._tree_rows].any(axis=1)).tolist():
            parent, child = places[self._tree_rows[branch]]
            _set(self.tree.transforms[branch].transform.translation, child - parent)
        return True


class MapOutputs:
    """`prepare` runs on the worker. The executor calls the rest, and sends nothing meanwhile."""

    def __init__(self, node: WsnNode, merger: Merger, sources: Sources, tf: Publisher) -> None:
        self._node = node
        self._merger = merger
        self._sources = sources
        self._tf = tf
        self._publishers: dict[str, Publisher] = {}
        self._messages: _Messages | None = None
        self._most_frames = 0
        self._published_at = -math.inf
        self.withdraw()

    def withdraw(self) -> None:
        """Take back the last messages, or a late subscriber would get a former leader's."""
        for topic, kind in _LATCHED.items():
            if topic in self._publishers:
                self._node.destroy_publisher(self._publishers[topic])
            self._publishers[topic] = self._node.create_publisher(kind, topic, qos.LATCHED)

    def is_due(self, now: float) -> bool:
        """Say whether to publish the next `positions`.

        They are held back to save bandwidth only while all input is summaries and none is lost.
        Each agent beyond the first stands for a host that may read a copy.
        """
        sources = self._sources
        if self._messages is None or sources.has_raw_input(now) or sources.is_lossy(now):
            return True
        other_hosts = len(sources.agents.alive(now)) - 1
        readers = min(self._publishers["positions"].get_subscription_count(), other_hosts)
        period = positions_period(len(self._messages.solution.ids), readers)
        return abs(now - seconds_of(self._messages.stamp)) > period - KEYFRAME_PERIOD / 2

    def prepare(self, estimate: Estimate, most_frames: int) -> None:
        """Bring the messages up to this estimate."""
        site, last = self._merger.site, self._messages
        self._published_at = math.inf  # so that nothing is repeated under the last stamp
        solution = transformed_solution(estimate.solution, site.origin)
        most_frames = most_frames if self._tf.get_subscription_count() else 0
        age = abs(estimate.time - last.built) if last else math.inf
        fresh = most_frames == self._most_frames and age < len(solution.ids) / _REBUILT_PER_SECOND
        if (last and fresh and last.patch(solution)) or not (last or solution.ids):
            return
        tree = self._merger.tree(solution, most_frames, {*estimate.poses, *estimate.headless})
        self._messages = _Messages(solution, tree, site.config.map_frame, estimate.time)
        self._most_frames = most_frames

    def publish(self, estimate: Estimate, poses: Mapping[str, BodyPose]) -> None:
        """Publish what was prepared for this estimate."""
        if (messages := self._messages) is None:
            return
        stamp = stamp_of(estimate.time)
        messages.stamp.sec = stamp.sec
        messages.stamp.nanosec = stamp.nanosec
        if messages.tree.transforms:
            self._tf.publish(messages.tree)
        if self._publishers["covariances"].get_subscription_count():
            covariances = _covariances_message(estimate, poses, self._merger.site.origin)
            covariances.header = messages.positions.header
            self._publishers["covariances"].publish(covariances)
        self._publishers["positions"].publish(messages.positions)
        self._published_at = time.monotonic()
        if not messages.solution.ids:  # an empty network is announced once
            self._messages = None

    def repeat_positions(self, now: float) -> None:
        """Publish the last `positions` again while packets are lost and updates are few.

        DDS sends a lost message again only after seconds, so a lossy link needs more copies.
        """
        if not self._sources.is_lossy(now) or self._sources.has_raw_input(now):
            return
        messages = self._messages
        age = time.monotonic() - self._published_at
        if messages and len(messages.solution.ids) <= _MOST_REPEATED and age > _LEAST_REPEAT_AGE:
            self._publishers["positions"].publish(messages.positions)

    def share(self, shared: SharedMap) -> None:
        """Publish the map for the agents."""
        self._publishers["shared_map"].publish(map_message(shared))


def _set(vector: Point | Vector3, values: Floats) -> None:
    vector.x, vector.y, vector.z = values.tolist()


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
