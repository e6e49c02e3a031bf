"""The merger's topic `mergers`: who leads, and the leader's frame for those who may follow it."""

from __future__ import annotations

import secrets
import socket
import time
from typing import Protocol

import numpy as np
from wsn_localization_msgs.msg import MergerState

from ...live.merger.election import Election, Heartbeat
from ...live.merger.frame_store import frame_received, frame_to_send
from ...tracking.saved_frame import SavedFrame
from ..common import qos
from ..common.base import WsnNode
from ..common.shared_timer import SharedTimer

BEATS_PER_TIMEOUT = 9  # with 30 % of them lost, one timeout in 50,000 is false
_FOLLOWERS_REST = 3  # a follower sends only each third beat, until it misses its leader
_LEADERS_REST = 2  # the leader sends each second beat, unless its candidate asks for all
_FRAME_PERIOD = 4.0  # seconds between the frames for followers that have had one


class Candidate(Protocol):
    """The merger that takes part in the election."""

    def adopt(self, frame: SavedFrame) -> None:
        """Take the leader's frame."""

    def change_standby(self, hot: bool) -> None:
        """Start or stop tracking."""

    def change_role(self, leading: bool) -> None:
        """Start or stop publishing."""

    def must_stay_hot(self) -> bool:
        """Say whether to track even where another follower is the hot standby."""

    def needs_every_beat(self) -> bool:
        """Say whether, as the leader, it must send its heartbeats at the full rate."""


class Succession:
    """Drives an `Election`, and tells its candidate of each result."""

    def __init__(
        self, node: WsnNode, timer: SharedTimer, timeout: float, candidate: Candidate
    ) -> None:
        name = f"{node.get_name()}@{socket.gethostname()}#{secrets.token_hex(3)}"
        self.election = Election(name, timeout, time.monotonic())
        self.trusted = 0
        """Number of nodes that hold this merger's frame."""
        self.frame: SavedFrame | None = None
        """Set it for the next heartbeat, which carries it if that is due."""
        self._node = node
        self._candidate = candidate
        self._was_leading = False
        self._was_hot = True
        self._beats = 0
        self._sent_at = 0.0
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
                self._candidate.adopt(frame_received(message.frame, self._node.now()))
                election.inherit(peer.seniority)

    def _beat(self) -> None:
        now = time.monotonic()
        stay_hot = self._candidate.must_stay_hot()
        own = self.election.beat(now, self.trusted, stay_hot=stay_hot)
        self._note_role()
        self._beats += 1
        if not self._beat_is_due(now):
            return
        message = MergerState(merger_id=own.merger_id, leading=own.leading, seniority=own.seniority)
        frame = self.frame
        self.frame = None
        if frame and own.leading and self._frame_is_due(now):
            message.frame = frame_to_send(frame, self._node.now(), self._random)
            self._sent_at = now
        self._publisher.publish(message)

    def _beat_is_due(self, now: float) -> bool:
        """Say whether to send this beat. Each goes to every other merger, so few are sent."""
        election = self.election
        if election.leading:
            return self._candidate.needs_every_beat() or self._beats % _LEADERS_REST == 0
        if election.is_spare(now):
            return False
        return not election.is_settled(now) or self._beats % _FOLLOWERS_REST == 0

    def _frame_is_due(self, now: float) -> bool:
        refresh = self.election.size > 1 and now - self._sent_at > _FRAME_PERIOD
        return refresh or self.election.has_newcomer()

    def _note_role(self) -> None:
        if self.election.hot != self._was_hot:
            self._was_hot = self.election.hot
            self._candidate.change_standby(self._was_hot)
        if self.election.leading != self._was_leading:
            self._was_leading = self.election.leading
            self._candidate.change_role(self._was_leading)
