"""MSPA's clustering for some sensors: `ranges`, M1 and M2 in; M1, M2 and `local_frames` out."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from wsn_localization_msgs import msg

from ..core.limits import MAX_LIVE_NODES
from ..live.config import AgentConfig
from ..live.merging import FRAME_REPEAT
from ..live.reports import RangeReport, Warn
from ..mspa.clustering import M1, M2, Message
from ..mspa.config import MspaConfig, UpkeepConfig
from ..mspa.hosting import SensorHost
from ..mspa.local_frames import local_frames_of
from ..mspa.paper import VARIANTS
from ..mspa.paper_frames import paper_frames_of
from ..solver import SolveConfig
from . import qos
from .base import OK, WARN, WsnNode, run
from .protocol_messages import frame_message, m1_message, m1_of, m2_message, m2_of

_TICK = 0.05  # seconds
_LAYOUT_PERIOD = 0.5  # seconds
_PER_MESSAGE = 40


class ClusterAgent(WsnNode):
    """Carries the messages of a `SensorHost`, and lays out the frames of its masters."""

    def __init__(self) -> None:
        super().__init__("cluster_agent")
        solving = self.settings(SolveConfig(), skip=("radius",))
        frames_of = paper_frames_of if solving.method in VARIANTS else local_frames_of
        self._frames_of = partial(frames_of, dim=solving.dim)
        self._host = SensorHost(
            self.settings(AgentConfig()).node_ids,
            self.settings(MspaConfig(), skip=("trilaterate",)),
            self.settings(UpkeepConfig()),
        )
        self._frames: dict[str, tuple[msg.LocalFrame, float]] = {}  # with when it is next due
        self._sent = {"M1 sent": 0, "M2 sent": 0}
        self._m1 = self.create_publisher(msg.M1Array, "m1", qos.LOSSY)
        self._m2 = self.create_publisher(msg.M2Array, "m2", qos.LOSSY)
        self._local_frames = self.create_publisher(msg.LocalFrames, "local_frames", qos.LOSSY)
        self._ranges = self.subscribe_ranges(self._hear_ranges, paced=True)
        for kind, topic, convert in ((msg.M1Array, "m1", m1_of), (msg.M2Array, "m2", m2_of)):
            self.subscribe_batches(kind, topic, partial(self._hear, convert), qos.LOSSY, paced=True)
        self.every(_TICK, self._broadcast)
        self.every(_LAYOUT_PERIOD, self._lay_out)
        self.every(1.0, self._report_state)

    def _hear_ranges(self, reports: list[RangeReport]) -> None:
        now = self.now()
        for report in reports:
            self._host.measure(now, report.node_id, report.neighbor_ids, report.ranges)

    def _hear(self, convert: Callable[[Any, Warn], Message | None], batch: list[Any]) -> None:
        items = (item for array in batch for item in array.messages)
        foreign = (item for item in items if item.sender not in self._host.sensors)
        self._host.receive(self.now(), filter(None, (convert(one, self.warn) for one in foreign)))

    def _broadcast(self) -> None:
        messages = self._host.poll(self.now())
        m1s = [m1_message(message) for message in messages if isinstance(message, M1)]
        m2s = [m2_message(message) for message in messages if isinstance(message, M2)]
        for part in _parts(m1s):
            self._m1.publish(msg.M1Array(messages=part))
        for part in _parts(m2s):
            self._m2.publish(msg.M2Array(messages=part))
        self._sent["M1 sent"] += len(m1s)
        self._sent["M2 sent"] += len(m2s)

    async def _lay_out(self) -> None:
        """Send the frames that have changed, and repeat the others in case they were lost."""
        if views := self._host.changed_views():
            frames = await self.in_background(partial(self._frames_of, views))
            self._frames.update({frame.master: (frame_message(frame), 0.0) for frame in frames})
        now, masters = time.monotonic(), set(self._host.masters())
        self._frames = {name: last for name, last in self._frames.items() if name in masters}
        due = [frame for frame, when in self._frames.values() if when <= now]
        self._frames.update({frame.master: (frame, now + FRAME_REPEAT) for frame in due})
        for part in _parts(due):
            self._local_frames.publish(msg.LocalFrames(frames=part))

    def _report_state(self) -> None:
        sensors, masters = len(self._host.sensors), len(self._host.masters())
        if self._host.refused:
            self._host.refused = 0
            self.warn(f"dropped ranges of nodes past the limit of {MAX_LIVE_NODES:,} live nodes")
        values = {"sensors": sensors, "masters": masters, **self._sent}
        if sensors:
            self.diagnose(OK, f"{sensors} sensors, of which {masters} are masters", values)
        else:
            self.diagnose(WARN, f"no ranges of its sensors on {self._ranges.topic_name}", values)


def _parts(items: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Split a broadcast, since one lost packet takes the whole of its message with it."""
    return (items[first : first + _PER_MESSAGE] for first in range(0, len(items), _PER_MESSAGE))


def main() -> int:
    """Run the node."""
    return run(ClusterAgent)


if __name__ == "__main__":
    sys.exit(main())
