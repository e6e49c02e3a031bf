"""An agent's part in MSPA's clustering: M1 and M2 in and out, and its masters' frames out."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from wsn_localization_msgs import msg

from ...core.limits import MAX_LIVE_NODES
from ...live.config import frame_repeat
from ...live.reports import RangeReport, Warn
from ...mspa.clustering import M1, M2, Message
from ...mspa.hosting import SensorHost
from ...mspa.local_frames import local_frames_of
from ...mspa.paper import VARIANTS, paper_frames_of
from ...solver import SolveConfig
from ..common import qos
from ..common.base import WsnNode
from ..common.shared_timer import SharedTimer
from .mspa_messages import frame_message, m1_message, m1_of, m2_message, m2_of

_BROADCAST_PERIOD = 0.1  # seconds
_LAYOUT_PERIOD = 0.5  # seconds
_LAYOUT_PATIENCE = 0.05  # seconds for which the executor leaves the processor to the worker
_PER_MESSAGE = 40
# Frames laid out at once, times the sensors. While the worker is busy, the executor reads ranges
# at a fraction of its speed, and in a large field it would lose them.
_LAYOUT_BUDGET = 300_000


class Clustering:
    """Carries the messages of a `SensorHost`, and lays out the frames of its masters."""

    def __init__(
        self, node: WsnNode, timer: SharedTimer, host: SensorHost, solving: SolveConfig
    ) -> None:
        self._node = node
        self._host = host
        frames_of = paper_frames_of if solving.method in VARIANTS else local_frames_of
        self._frames_of = partial(frames_of, dim=solving.dim)
        self._frames: dict[str, tuple[msg.LocalFrame, float]] = {}  # with when it is next due
        self._sent = {"M1 sent": 0, "M2 sent": 0}
        self._m1 = node.create_publisher(msg.M1Array, "m1", qos.LOSSY)
        self._m2 = node.create_publisher(msg.M2Array, "m2", qos.LOSSY)
        self._local_frames = node.create_publisher(msg.LocalFrames, "local_frames", qos.LOSSY)
        for kind, topic, convert in ((msg.M1Array, "m1", m1_of), (msg.M2Array, "m2", m2_of)):
            node.subscribe_batches(kind, topic, partial(self._hear, convert), qos.LOSSY, paced=True)
        timer.every(_BROADCAST_PERIOD, self._broadcast)
        node.every(_LAYOUT_PERIOD, self._lay_out)

    def measure(self, reports: Sequence[RangeReport], now: float) -> None:
        """Tell the sensors of their ranges."""
        for report in reports:
            self._host.measure(now, report.node_id, report.neighbor_ids, report.ranges)

    def figures(self) -> dict[str, int]:
        """Return the counts for /diagnostics."""
        if self._host.refused:
            self._host.refused = 0
            limit = f"the limit of {MAX_LIVE_NODES:,} live nodes"
            self._node.warn(f"dropped ranges of nodes past {limit}")
        sensors, masters = len(self._host.sensors), len(self._host.masters())
        return {"sensors": sensors, "masters": masters, **self._sent}

    def _hear(self, convert: Callable[[Any, Warn], Message | None], batch: list[Any]) -> None:
        items = (item for array in batch for item in array.messages)
        foreign = (item for item in items if item.sender not in self._host.sensors)
        messages = (convert(one, self._node.warn) for one in foreign)
        self._host.receive(self._node.now(), filter(None, messages))

    def _broadcast(self) -> None:
        # The agent's own subscription counts as one, and its sensors have heard these already.
        self._host.peers = peers = max(self._m1.get_subscription_count() - 1, 0)
        messages = self._host.poll(self._node.now())
        m1s = [message for message in messages if isinstance(message, M1)]
        m2s = [message for message in messages if isinstance(message, M2)]
        for part in _parts(m1s) if peers else ():
            self._m1.publish(msg.M1Array(messages=list(map(m1_message, part))))
        for part in _parts(m2s) if self._m2.get_subscription_count() > 1 else ():
            self._m2.publish(msg.M2Array(messages=list(map(m2_message, part))))
        self._sent["M1 sent"] += len(m1s)
        self._sent["M2 sent"] += len(m2s)

    async def _lay_out(self) -> None:
        """Send each master's frame when it is new, and then at a slow refresh.

        A frame is laid out again only when it is due and its master has had news.
        """
        now = time.monotonic()
        masters = self._host.masters()
        kept = {name: self._frames[name] for name in masters if name in self._frames}
        due = [name for name in masters if name not in kept or kept[name][1] <= now]
        due = sorted(due, key=lambda name: kept[name][1] if name in kept else 0.0)
        due = due[: _LAYOUT_BUDGET // max(len(self._host.sensors), 1)]
        frames = {name: kept[name][0] for name in due if name in kept}
        if views := self._host.changed_views(due):
            laid_out = await self._node.in_background(
                partial(self._frames_of, views), _LAYOUT_PATIENCE
            )
            frames.update({frame.master: frame_message(frame) for frame in laid_out})
        again = now + frame_repeat(len(masters))
        self._frames = kept | {name: (frame, again) for name, frame in frames.items()}
        for part in _parts(list(frames.values())):
            self._local_frames.publish(msg.LocalFrames(frames=part))


def _parts(items: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Split a broadcast, since one lost packet takes the whole of its message with it."""
    return (items[first : first + _PER_MESSAGE] for first in range(0, len(items), _PER_MESSAGE))
