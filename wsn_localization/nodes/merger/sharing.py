"""The leader's topic `shared_poses`: how it hears each agent, and where their robots are."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from wsn_localization_msgs import msg

from ...live.config import SHARING_PERIOD
from ...live.merger.merging import shared_poses
from ...live.merger.sources import Sources
from ...live.poses import BodyPose
from ...live.protocol import SharedPoses
from ..common import qos
from ..common.base import WsnNode
from ..protocol.summary_messages import poses_message

_EARLIEST = 0.8 * SHARING_PERIOD  # seconds, since the updates that it follows come with jitter


class PoseSharing:
    """Sends at most one message in each `SHARING_PERIOD`."""

    def __init__(self, node: WsnNode, sources: Sources) -> None:
        self._sources = sources
        self._sent_at = -math.inf
        self._publisher = node.create_publisher(msg.SharedPoses, "shared_poses", qos.LOSSY)

    def share(
        self, now: float, epoch: int, poses: Mapping[str, BodyPose], conflicts: Collection[str]
    ) -> None:
        """Publish the poses of this instant, if that is due and an agent listens."""
        if abs(now - self._sent_at) > _EARLIEST and self._publisher.get_subscription_count():
            self._sent_at = now
            robots = shared_poses(self._sources.publishers(now), conflicts, poses)
            shared = SharedPoses(now, epoch, robots, self._sources.agents.reception(now))
            self._publisher.publish(poses_message(shared))
