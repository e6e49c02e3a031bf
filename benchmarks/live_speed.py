"""Time the live nodes over real DDS: scripts/with-ros python benchmarks/live_speed.py CASE

One cluster_agent acts for all radios, beside one frame_merger. A few times a second, a report from
a radio that nobody has heard before goes out behind the others. The latency is the time from their
stamp until that radio shows in `positions`, which the merger sends after `/tf`.
"""

from __future__ import annotations

import argparse
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from radio_rounds import Packet, Sender, packets_of
from rclpy.serialization import deserialize_message
from wsn_localization_msgs.msg import NodePositions

from wsn_localization.core.network import Points
from wsn_localization.core.scoring import evaluate
from wsn_localization.live.launch.graph import NodeSpec
from wsn_localization.live.launch.launcher import Process
from wsn_localization.live.reports import RangeReport, reports_of
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import seconds_of, solution_of
from wsn_localization.nodes.probe import Probe, private_probe
from wsn_localization.simulation.fields import FieldConfig
from wsn_localization.simulation.live_field import LiveField, SimulatorConfig
from wsn_localization.simulation.motion import MotionConfig
from wsn_localization.simulation.radio import Radio, RadioConfig


@dataclass(frozen=True)
class Case:
    nodes: int
    robots: int
    size: float
    radius: float
    period: float
    turns: int
    """Groups in which the radios send, spread evenly over a round."""
    warm_up: float


CASES = {
    "swarm": Case(50, 50, 40.0, 20.0, period=0.1, turns=1, warm_up=10.0),
    "staggered-swarm": Case(50, 50, 40.0, 20.0, period=0.1, turns=10, warm_up=10.0),
    "field": Case(2000, 0, 200.0, 10.0, period=1.0, turns=50, warm_up=20.0),
}
TRACER_PERIOD = 0.27  # seconds


def prepare(case: Case, seconds: float) -> list[tuple[list[Packet], Points]]:
    """Return the packets of each turn, and the truth at its time."""
    layout = FieldConfig(nodes=case.nodes, width=case.size, length=case.size)
    field = LiveField(layout, MotionConfig(), SimulatorConfig(robots=case.robots))
    radio, turns = Radio(RadioConfig(radius=case.radius, blocked=0.05)), []
    for turn in range(round(seconds / case.period * case.turns)):
        truth, own = field.at(turn * case.period / case.turns), turn % case.turns
        if case.robots or not own:
            reports = reports_of(radio.measure(truth))
        group, swarm = slice(own, None, case.turns), field.swarm
        turns.append((packets_of(reports[group], swarm.ids[group], swarm.odometry[group]), truth))
    return turns


class Listener:
    """Keeps each `positions` message as bytes, with its time of arrival to a millisecond."""

    def __init__(self, probe: Probe) -> None:
        self.heard: list[tuple[float, bytes]] = []
        self._topic = probe.node.create_subscription(
            NodePositions, "positions", lambda _: None, qos.LATCHED
        )

    def listen_until(self, moment: float) -> None:
        while True:
            with self._topic.handle:
                if taken := self._topic.handle.take_message(NodePositions, True):
                    self.heard.append((time.time(), taken[0]))
            if time.time() >= moment:
                return
            time.sleep(0.001)


def play(
    listener: Listener, sender: Sender, case: Case, turns: list, start: float
) -> dict[str, float]:
    """Send these turns from `start` on, and return the stamp behind each tracer."""
    tracers: dict[str, float] = {}
    for turn, (packets, _) in enumerate(turns):
        stamp = start + turn * case.period / case.turns
        listener.listen_until(stamp)
        if stamp - start >= case.warm_up + len(tracers) * TRACER_PERIOD:
            name = f"tracer{len(tracers):05d}"
            tracers[name] = stamp
            packets = packets + packets_of([RangeReport(name, ())], (), np.zeros((0, 3)))
        sender.send(packets, stamp)
    return tracers


def cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def print_latency(tracers: dict[str, float], heard: list[tuple[float, bytes]], end: float) -> None:
    """A tracer that was lost counts as infinitely late."""
    latencies = sorted(
        1000
        * (next((at for at, data in heard if at > sent and name.encode() in data), np.inf) - sent)
        for name, sent in tracers.items()
        if sent < end
    )
    median, p95 = (latencies[int(share * len(latencies))] for share in (0.5, 0.95))
    print(
        f"latency of {len(latencies)} reports: median {median:.0f} ms,"
        f" 95th percentile {p95:.0f} ms, longest {latencies[-1]:.0f} ms"
    )


def print_score(data: bytes, case: Case, turns: list, start: float) -> None:
    """Score one message against the truth at its stamp, which lies between two turns."""
    message = deserialize_message(data, NodePositions)
    message.nodes = [node for node in message.nodes if not node.id.startswith("tracer")]
    turn = (seconds_of(message.header.stamp) - start) / case.period * case.turns
    first = min(int(turn), len(turns) - 2)
    before, after = turns[first][1], turns[first + 1][1]
    positions = before.positions + (turn - first) * (after.positions - before.positions)
    print(evaluate(solution_of(message, dim=2), Points(before.ids, positions)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--seconds", type=float, default=30.0, help="after the warm-up")
    args = parser.parse_args()
    case = CASES[args.case]
    with private_probe(Probe) as probe:
        nodes = [probe.launcher.start(NodeSpec(name)) for name in ("cluster_agent", "frame_merger")]
        turns, sender = prepare(case, case.warm_up + args.seconds), Sender(probe)
        for robot in turns[0][1].ids[: case.robots]:
            sender.open(robot)
        listener = Listener(probe)
        if not probe.poll(lambda: sender.listeners() == len(nodes), 60.0):
            raise SystemExit("\n".join(node.output() for node in nodes))
        probe.spin(3.0)
        start, used = time.time(), [cpu_seconds(node) for node in nodes]
        tracers = play(listener, sender, case, turns, start)
        end, heard = time.time(), listener.heard
        for node, before in zip(nodes, used):
            print(f"{node.name}: {(cpu_seconds(node) - before) / (end - start):.0%} of a core")
    print(f"{sum(at > end - args.seconds for at, _ in heard) / args.seconds:.1f} updates a second")
    print_score(heard[-1][1], case, turns, start)
    print_latency(tracers, heard, end - 3.0)


if __name__ == "__main__":
    main()
