"""The merger's topic `mergers`: who leads, and the leader's frame for those who may follow it."""

from __future__ import annotations

import secrets
import socket
import time
from collections.abc import Callable

import numpy as np
from wsn_localization_msgs.msg import MergerState

from ...live.merger.election import Election, Heartbeat
from ...live.merger.frame_store import frame_received, frame_to_send
from ...tracking.saved_frame import SavedFrame
from .. import qos
from ..base import WsnNode
from ..shared_timer import SharedTimer

BEATS_PER_TIMEOUT = 9  # with 30 % of them lost, one timeout in 50,000 is false
_FOLLOWERS_REST = 3  # a follower sends only each third beat, until it misses its leader
_FRAME_PERIOD = 4.0  # seconds between the frames for followers that have had one


class Succession:
    """Drives an `Election`. `adopt` gets the leader's frames, and `changed` each new role."""

    def __init__(
        self,
        node: WsnNode,
        timer: SharedTimer,
        timeout: float,
        adopt: Callable[[SavedFrame], None],
        changed: Callable[[bool], None],
    ) -> None:
        name = f"{node.get_name()}@{socket.gethostname()}#{secrets.token_hex(3)}"
        self.election = Election(name, timeout, time.monotonic())
        self.trusted = 0
        """Number of nodes that hold this merger's frame."""
        self.frame: SavedFrame | None = None
        """Set it for the next heartbeat, which carries it if that is due."""
        self._node, self._adopt, self._changed = node, adopt, changed
        self._was_leading, self._beats = False, 0
        self._size, self._joined_at, self._sent_at = 1, 0.0, 0.0
        self._random = np.random.default_rng()
        self._publisher = node.create_publisher(MergerState, "mergers", qos.LOSSY)
        node.subscribe_batches(MergerState, "mergers", self._hear, qos.LOSSY, paced=True)
        timer.every(timeout / BEATS_PER_TIMEOUT, self._beat)

    def _hear(self, messages: list[MergerState]) -> None:
        election = self.election
        for message in messages:
            peer = Heartbeat(message.merger_id, message.leading, message.seniority)
            election.hear(time.monotonic(), peer)
            self._note_role()
            if message.frame and not election.leading and peer.merger_id == election.leader:
                self._adopt(frame_received(message.frame, self._node.now()))
                election.inherit(peer.seniority)

    def _beat(self) -> None:
        own = self.election.beat(time.monotonic(), self.trusted)
        self._note_role()
        self._beats += 1
        if self.election.is_settled(time.monotonic()) and self._beats % _FOLLOWERS_REST:
            return
        message = MergerState(merger_id=own.merger_id, leading=own.leading, seniority=own.seniority)
        frame, self.frame = self.frame, None
        if frame and own.leading and self._frame_is_due():
            message.frame = frame_to_send(frame, self._node.now(), self._random)
        self._publisher.publish(message)

    def _frame_is_due(self) -> bool:
        """Say whether to send the frame: every one for a while after a follower has appeared."""
        now, size = time.monotonic(), self.election.size
        if size > self._size:
            self._joined_at = now
        self._size = size
        due = now - self._joined_at < _FRAME_PERIOD or now - self._sent_at > _FRAME_PERIOD
        if due:
            self._sent_at = now
        return due and size > 1

    def _note_role(self) -> None:
        if self.election.leading != self._was_leading:
            self._was_leading = self.election.leading
            self._changed(self._was_leading)
