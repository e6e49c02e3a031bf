"""Time the live nodes over real DDS: scripts/with-ros python benchmarks/live_speed.py swarm|field

The simulator, an agent for all radios and the merger each run in a process of their own. After some rounds of
ranges, this program sends a report from a radio that nobody has heard before. The latency is the
time from that round's stamp until the radio shows in `positions`, which is sent after `/tf`.
"""

from __future__ import annotations

import argparse
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from wsn_localization_msgs.msg import NeighborRanges, NodePositions

from wsn_localization.live.graphs import SIMULATION, SWARM
from wsn_localization.live.launcher import Process
from wsn_localization.live.reports import RangeReport
from wsn_localization.nodes import qos
from wsn_localization.nodes.convert import points_of, ranges_message, seconds_of, solution_of
from wsn_localization.nodes.probe import Probe, private_probe
from wsn_localization.scoring import Score, evaluate

CASES: dict[str, Any] = {
    "swarm": (SWARM, {"robots": 50, "width": 40.0, "length": 40.0, "rate": 10.0}),
    "field": (SIMULATION, {"nodes": 2000, "width": 200.0, "length": 200.0, "rate": 1.0}),
}
TRACER_PERIOD = 0.25  # seconds
PATIENCE = 120.0


class Watch:
    """Keeps messages as bytes with their times of arrival, so as to take little CPU itself."""

    def __init__(self, probe: Probe) -> None:
        self.positions: list[tuple[float, bytes]] = []
        self.truths: list[bytes] = []
        self.tracers: dict[str, bytes] = {}
        self._next_tracer = np.inf
        self._ranges = probe.node.create_publisher(NeighborRanges, "/wsn/ranges", qos.SENDING)
        for topic, keep in (("positions", self._keep), ("ground_truth", self._follow_round)):
            probe.node.create_subscription(
                NodePositions, f"/wsn/{topic}", keep, qos.LATCHED, raw=True
            )

    def start_tracing(self) -> None:
        self._next_tracer = 0.0
        del self.positions[:-1]

    def score(self) -> Score | None:
        """Score the last positions against the truth of the nearest round."""
        if not (self.positions and self.truths):
            return None
        last = decoded(self.positions[-1][1])
        last.nodes = [node for node in last.nodes if node.id not in self.tracers]
        truth = min(map(decoded, self.truths[-8:]), key=lambda one: abs(stamp(one) - stamp(last)))
        return evaluate(solution_of(last), points_of(truth.nodes)) if last.nodes else None

    def latencies(self, before: float) -> np.ndarray:
        """Return the latency of each round before this time; infinite if its tracer was lost."""
        found = []
        for name, truth in self.tracers.items():
            sent = stamp(decoded(truth))
            seen = (at for at, data in self.positions if at > sent and name.encode() in data)
            if sent < before:
                found.append(next(seen, np.inf) - sent)
        return np.array(found)

    def _keep(self, data: bytes) -> None:
        self.positions.append((time.time(), data))

    def _follow_round(self, data: bytes) -> None:
        self.truths.append(data)
        if time.time() >= self._next_tracer:
            name, self._next_tracer = f"tracer{len(self.tracers):05d}", time.time() + TRACER_PERIOD
            self.tracers[name] = data
            self._ranges.publish(ranges_message(RangeReport(name, (), stamp=time.time())))


def decoded(data: bytes) -> NodePositions:
    return deserialize_message(data, NodePositions)


def stamp(message: NodePositions) -> float:
    return seconds_of(message.header.stamp)


def cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--seconds", type=float, default=40.0)
    args = parser.parse_args()
    graph, arguments = CASES[args.case]
    with private_probe(Probe) as probe:
        watch, started = Watch(probe), time.time()
        processes = probe.launcher.launch(graph, agents=1, **arguments)
        processes.pop("visualizer").kill()
        while not ((score := watch.score()) and score.coverage >= 0.95):
            if time.time() - started > PATIENCE:
                raise SystemExit(f"not converged: {score}\n{processes['frame_merger'].output()}")
            probe.spin(1.0)
        print(f"95 % ok {time.time() - started:.0f} s after the launch")
        probe.spin(5.0)
        watch.start_tracing()
        used = {name: cpu_seconds(process) for name, process in processes.items()}
        probe.spin(args.seconds)
        ended, rate = time.time(), len(watch.positions) / args.seconds
        for name, process in processes.items():
            print(f"{name}: {(cpu_seconds(process) - used[name]) / args.seconds:.0%} of a core")
        probe.spin(3.0)
        latencies = np.sort(watch.latencies(ended)) * 1000
        median, p95 = latencies[[len(latencies) // 2, int(0.95 * len(latencies))]]
        print(f"{rate:.1f} updates a second; {watch.score()}")
        print(
            f"latency of {len(latencies)} rounds: median {median:.0f} ms,"
            f" 95th percentile {p95:.0f} ms, longest {latencies[-1]:.0f} ms"
        )


if __name__ == "__main__":
    main()
