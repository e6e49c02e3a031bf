"""Watch the nodes' memory under turnover: scripts/with-ros python benchmarks/live_memory.py

A field of 40 sensors reports at 1 Hz, and 2 robots at 4 Hz. Every second one sensor leaves and one
with a new id joins somewhere else. Every 20 s a robot is replaced too, with its odometry topic.
"""

from __future__ import annotations

import argparse
import itertools
import time
from collections import deque
from pathlib import Path

import numpy as np
from radio_rounds import Packet, Sender, packets_of
from wsn_localization_msgs.msg import NodePositions

from wsn_localization.core.network import Points
from wsn_localization.core.scoring import evaluate
from wsn_localization.live.launch.graph import NodeSpec
from wsn_localization.live.launch.launcher import Process
from wsn_localization.live.reports import reports_of
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import seconds_of, solution_of
from wsn_localization.nodes.probe import Probe, private_probe
from wsn_localization.simulation.motion import Swarm
from wsn_localization.simulation.radio import Radio, RadioConfig

SENSORS, ROBOTS, SIZE, RADIUS = 40, 2, 30.0, 14.0
TURNS_A_SECOND, ROBOT_TURNS = 4, 80
NODES = ("cluster_agent", "frame_merger")


class Turnover:
    """A network in which no id lasts for more than 40 s."""

    def __init__(self, sender: Sender) -> None:
        self._sender, self._random = sender, np.random.default_rng(0)
        self._radio, self._numbers = Radio(RadioConfig(radius=RADIUS)), itertools.count()
        self._sensors = [self._new_name("s") for _ in range(SENSORS)]
        self._robots = [self._new_robot() for _ in range(ROBOTS)]
        self._places = self._random.uniform(0, SIZE, (SENSORS, 2))
        self._swarm = Swarm(self._robots, self._places[:ROBOTS], (0, 0), (SIZE, SIZE))

    def truth(self) -> Points:
        positions = np.vstack([self._places, self._swarm.positions])
        return Points((*self._sensors, *self._robots), positions)

    def step(self, turn: int) -> list[Packet]:
        if turn % TURNS_A_SECOND == 0:
            row = turn // TURNS_A_SECOND % SENSORS
            self._sensors[row] = self._new_name("s")
            self._places[row] = self._random.uniform(0, SIZE, 2)
        if turn % ROBOT_TURNS == 0:
            row = turn // ROBOT_TURNS % ROBOTS
            self._sender.close(self._robots[row])
            self._robots[row], self._swarm.odometry[row] = self._new_robot(), 0
        self._swarm.step(1 / TURNS_A_SECOND)
        due = {*self._sensors[turn % TURNS_A_SECOND :: TURNS_A_SECOND], *self._robots}
        reports = [
            one for one in reports_of(self._radio.measure(self.truth())) if one.node_id in due
        ]
        return packets_of(reports, self._robots, self._swarm.odometry)

    def _new_name(self, kind: str) -> str:
        return f"{kind}{next(self._numbers)}"

    def _new_robot(self) -> str:
        name = self._new_name("r")
        self._sender.open(name)
        return name


def resident_megabytes(process: Process) -> float:
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


def verdict(last: deque[NodePositions], network: Turnover) -> str:
    if not last or time.time() - seconds_of(last[0].header.stamp) > 10:
        return "no recent positions"
    score = evaluate(solution_of(last[0], dim=2), network.truth())
    return f"{score.scored} of {SENSORS + ROBOTS} ok, median error {score.median_error:.3f} m"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=20)
    minutes, last = parser.parse_args().minutes, deque(maxlen=1)
    with private_probe(Probe) as probe:
        nodes, sender = [probe.launcher.start(NodeSpec(name)) for name in NODES], Sender(probe)
        probe.node.create_subscription(
            NodePositions, "positions", lambda new: last.append(new), qos.LATCHED
        )
        network = Turnover(sender)
        probe.poll(lambda: sender.listeners() >= len(nodes), 120.0)
        start = time.time()
        for turn in range(1, minutes * 60 * TURNS_A_SECOND + 1):
            stamp = start + turn / TURNS_A_SECOND
            packets = network.step(turn)
            probe.spin(stamp - time.time())
            sender.send(packets, stamp)
            if turn % (60 * TURNS_A_SECOND) == 0:
                sizes = ", ".join(f"{one.name} {resident_megabytes(one):.1f} MB" for one in nodes)
                print(
                    f"minute {(stamp - start) / 60:.0f}: {sizes}; {verdict(last, network)}",
                    flush=True,
                )
        for node in nodes:
            if not node.alive or "internal error" in node.output():
                raise SystemExit(node.output())


if __name__ == "__main__":
    main()
