"""Ranges and odometry in; summaries, local frames and its own robots' poses and transforms out."""

from __future__ import annotations

import secrets
import sys
from collections.abc import Collection
from dataclasses import replace

from wsn_localization_msgs import msg

from ..core.limits import MAX_LIVE_NODES
from ..live.agent.localizer import Localizer
from ..live.agent.summarizer import Summarizer
from ..live.agent.uplink import Uplink
from ..live.config import AgentConfig
from ..live.poses import BodyPose
from ..live.reports import RangeReport
from ..live.site import Site
from ..live.status import robots_line
from ..mspa.config import MspaConfig, UpkeepConfig
from ..mspa.hosting import SensorHost
from ..solver import SolveConfig
from ..tracking.config import TrackConfig
from .common import qos
from .common.base import OK, WARN, WsnNode, run
from .common.shared_timer import SharedTimer
from .protocol.clustering import Clustering
from .protocol.summary_messages import map_of, poses_of, summary_message
from .robots.inputs import RobotInputs
from .robots.outputs import RobotOutputs

_CHANGEABLE = ("map_origin", "transform_tolerance")
_TICK = 0.1  # seconds


class ClusterAgent(WsnNode):
    """Acts for the radios in `node_ids` or, if there are none, for every radio that it hears."""

    def __init__(self) -> None:
        super().__init__("cluster_agent")
        config = self.changeable_settings(AgentConfig(), _CHANGEABLE, self._change)
        solving = self.settings(SolveConfig(), skip=("radius",))
        self._own_site = Site.read(config, solving, self.settings(TrackConfig()))
        self._named = frozenset(config.node_ids)
        self._radios = set(self._named)
        self._own_topics: set[str] = set()
        clusters = self.settings(MspaConfig(), skip=("trilaterate",)), self.settings(UpkeepConfig())
        self._host = SensorHost(self._named, *clusters)
        agent_id = secrets.token_hex(4)
        self._summarizer = Summarizer(agent_id)
        self._uplink = Uplink(agent_id)
        self._localizer = Localizer(agent_id, self._own_site, self._named)
        self._poses: dict[str, BodyPose] = {}
        self._epoch = 0
        self._heard = False
        timer = SharedTimer(self, _TICK)
        timer.every(_TICK, self._summarize)
        timer.every(_TICK, self._localize)
        timer.every(1.0, self._report_state)
        self._clustering = Clustering(self, timer, self._host, solving)
        self._inputs = RobotInputs(self, timer, self)
        self._outputs = RobotOutputs(self, timer, self, self._inputs)
        timer.every(_TICK, self._localizer.catch_up)  # after the transforms have gone out
        self._summaries = self.create_publisher(msg.AgentSummary, "summaries", qos.LOSSY)
        self._fallback = self.create_publisher(msg.AgentSummary, "fallback_summaries", qos.LOSSY)
        self.subscribe_ranges(self._hear_shared_ranges, paced=True)
        self.subscribe_reports("range_differences", self._hear_shared_ranges, paced=True)
        self.subscribe_batches(msg.SharedMap, "shared_map", self._hear_map, qos.LATCHED, paced=True)
        self.subscribe_batches(
            msg.SharedPoses, "shared_poses", self._hear_poses, qos.LOSSY, paced=True
        )
        self._note_radios()

    @property
    def site(self) -> Site:
        """The agent's own settings, completed with the leader's."""
        return self._localizer.site

    def known_robots(self) -> Collection[str]:
        """Return the robots that the leader has named."""
        return self._localizer.shared_robots

    def cares_for(self, robot: str) -> bool:
        """Say whether a robot or a radio is this agent's."""
        return not self._named or robot in self._radios

    wants_odometry = cares_for

    def wants_ranges(self, radio: str) -> bool:
        """Say whether a radio was named. The topics of others are left to a merger."""
        return radio in self._radios

    def hear_own_ranges(self, radio: str, reports: list[RangeReport]) -> None:
        """Take the reports on a radio's own topic, whichever end of a link has sent them."""
        self._own_topics.add(radio)
        reports = [one for report in reports for one in report.seen_from(self._radios)]
        self._hear(reports, reports)

    def is_publishing(self) -> bool:
        """An agent always publishes for the robots that it serves."""
        return True

    def served_robots(self) -> Collection[str]:
        """Return the robots whose poses and transforms this agent publishes."""
        return self._localizer.served(self.now())

    def frame_conflicts(self) -> Collection[str]:
        """Return the robots that have the same odom frame as another."""
        return self._localizer.frame_conflicts

    def _change(self, config: AgentConfig) -> None:
        self._localizer.reconfigure(replace(self._own_site, config=config))

    def _note_radios(self) -> None:
        """Act also for the other antennas of a robot that was named."""
        self._radios = self.site.radios_of(map(self.site.robot_of, self._named))
        self._host.names = frozenset(self._radios)

    def _hear_shared_ranges(self, reports: list[RangeReport]) -> None:
        self._hear(reports, [report for report in reports if self.cares_for(report.node_id)])

    def _hear(self, reports: list[RangeReport], spoken_for: list[RangeReport]) -> None:
        now = self.now()
        self._heard = self._heard or bool(spoken_for)
        self._clustering.measure(reports, now)
        self._summarizer.add_reports(spoken_for, now)
        self._localizer.add_reports(reports, now)

    def _hear_map(self, messages: list[msg.SharedMap]) -> None:
        self._localizer.hear_map(map_of(messages[-1]))
        self._note_radios()

    def _hear_poses(self, messages: list[msg.SharedPoses]) -> None:
        shared = poses_of(messages[-1])
        now = self.now()
        self._uplink.hear(shared, now)
        self._localizer.hear_poses(shared, now)

    def _summarize(self) -> None:
        poses = self._inputs.take_odometry()
        self._summarizer.add_odometry(poses)
        self._localizer.add_odometry(poses)
        self._summarizer.links.set_roles(self._localizer.mapped, self._localizer.robot_radios)
        frames = self._inputs.odom_frames()
        now = self.now()
        fallback = self._uplink.needs_fallback(now) and self._fallback.get_subscription_count() > 0
        summaries = self._summarizer.poll(
            now, self._radios, self._own_topics, frames, keyframes_only=fallback
        )
        for message in map(summary_message, self._uplink.with_repeats(summaries, now)):
            self._summaries.publish(message)
            if fallback:
                self._fallback.publish(message)

    def _localize(self) -> None:
        self._localizer.add_initial_poses(self._inputs.take_initial_poses())
        if not self._localizer.is_due(self.now()):
            return
        self._poses = self._localizer.update(self.now())
        if self._epoch != self._localizer.epoch:
            self._epoch = self._localizer.epoch
            self._outputs.forget()
        served = self.served_robots()
        self._outputs.update(
            {name: self._poses[name] for name in served if name in self._poses}, served
        )

    def _report_state(self) -> None:
        values: dict[str, object] = {**self._clustering.figures()}
        if self._summarizer.links.refused:
            self._summarizer.links.refused = 0
            self.warn(f"dropped readings past the limit on links or of {MAX_LIVE_NODES:,} nodes")
        heard = self._heard
        self._heard = False
        robots = self.served_robots()
        headless = self._localizer.headless(self._poses, self.now())
        if not (values["sensors"] or heard or robots):
            self.report_no_ranges(values)
            return
        self.mention_lasting(self._localizer.warnings())
        values |= {f"no pose for {name}": reason for name, reason in headless.items()}
        summary = f"{values['sensors']} sensors, of which {values['masters']} are masters"
        if robots:
            line = f"{len(robots) - len(headless)} of {len(robots)} robots have a pose"
            self.tell("; ".join(filter(None, (line, robots_line(headless)))))
            summary = f"{summary}; {line}"
        else:
            self.tell(f"summarizing the ranges of {values['sensors']} radios")
        self.diagnose(WARN if headless else OK, summary, values)


def main() -> int:
    """Run the node."""
    return run(ClusterAgent)


if __name__ == "__main__":
    sys.exit(main())
