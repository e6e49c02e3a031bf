"""Still fields in the live nodes: scripts/with-ros python benchmarks/live_field.py CASE

large:        10,000 sensors report every 5 s. What do the nodes cost once the sensors are placed?
moved-anchor: one of five anchors is carried across a field of 100. When are 95 % right again?
"""

from __future__ import annotations

import argparse
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from live_speed import cpu_seconds
from radio_rounds import Packet, Sender, packets_of
from rclpy.serialization import deserialize_message
from wsn_localization_msgs.msg import NodePositions

from wsn_localization import io
from wsn_localization.core.network import Points, Solution
from wsn_localization.core.scoring import evaluate
from wsn_localization.live.launch.graph import NodeSpec
from wsn_localization.live.reports import reports_of
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import solution_of
from wsn_localization.nodes.probe import Probe, private_probe
from wsn_localization.simulation.fields import FieldConfig, anchors_of, place
from wsn_localization.simulation.radio import Radio, RadioConfig

SHARE = 0.95
PLACED = 0.9  # of the large field, whose edges have sensors with too few neighbours
RIGHT = 0.5  # metres
TURN = 0.05  # seconds; the radios send in groups that are spread evenly over a round
PATIENCE = 300.0  # seconds
WALKING_SPEED = 3.0  # m/s


class Field:
    """One agent for all radios, one merger, and the radios' rounds."""

    def __init__(self, probe: Probe, period: float, shared: bool, **merger: object) -> None:
        """The merger hears only the agent, unless the ranges are `shared`."""
        self._probe, self._turns = probe, round(period / TURN)
        remappings = {} if shared else {"ranges": "nothing"}
        specs = NodeSpec("cluster_agent"), NodeSpec("frame_merger", merger, remappings=remappings)
        self.nodes, self._sender = [probe.launcher.start(spec) for spec in specs], Sender(probe)
        self._last: deque[bytes] = deque(maxlen=1)
        probe.node.create_subscription(
            NodePositions, "positions", lambda data: self._last.append(data), qos.LATCHED, raw=True
        )

        def listening() -> bool:
            return self._sender.listeners() == 1 + shared and "leading" in self.output()

        if not probe.poll(listening, 60.0):
            raise SystemExit(self.output())

    def play(self, packets: list[Packet]) -> Solution:
        """Send one round, and return the last solution."""
        start = time.time()
        for turn in range(self._turns):
            self._sender.send(packets[turn :: self._turns])
            self._probe.spin(start + (turn + 1) * TURN - time.time())
        last = deserialize_message(self._last[0], NodePositions) if self._last else NodePositions()
        return solution_of(last, dim=2)

    def settle(self, rounds: Iterator[list[Packet]], well: Callable[[Solution], bool]) -> float:
        """Play rounds until the solution is good, and return the seconds that it took."""
        start = time.time()
        while not well(self.play(next(rounds))):
            if time.time() - start > PATIENCE:
                raise SystemExit(self.output())
        return time.time() - start

    def output(self) -> str:
        return "\n".join(node.output() for node in self.nodes)


def round_of(radio: Radio, truth: Points) -> list[Packet]:
    return packets_of(reports_of(radio.measure(truth)), (), np.zeros((0, 3)))


def large(probe: Probe, args: argparse.Namespace) -> None:
    side = 4.5 * args.nodes**0.5
    truth = place(FieldConfig(nodes=args.nodes, width=side, length=side, seed=args.seed))
    radio = Radio(RadioConfig(), seed=args.seed)
    rounds = itertools.cycle([round_of(radio, truth) for _ in range(7)])
    field = Field(probe, period=5.0, shared=args.shared_ranges)
    took = field.settle(rounds, lambda solution: solution.trusted.sum() >= PLACED * len(truth))
    print(f"{PLACED:.0%} of {len(truth):,} were ok after {took:.0f} s", flush=True)
    began, merger_used = time.time(), cpu_seconds(field.nodes[1])
    for _ in range(args.minutes * 2):
        start, used = time.time(), [cpu_seconds(node) for node in field.nodes]
        solution = [field.play(next(rounds)) for _ in range(6)][-1]
        loads = (
            f"{node.name} {(cpu_seconds(node) - before) / (time.time() - start):.0%}"
            for node, before in zip(field.nodes, used)
        )
        print(f"30 s: {' and '.join(loads)} of a core; {evaluate(solution, truth)}", flush=True)
    load = (cpu_seconds(field.nodes[1]) - merger_used) / (time.time() - began)
    print(f"in all, the merger used {load:.0%} of a core")


def moved_anchor(probe: Probe, args: argparse.Namespace) -> None:
    layout = FieldConfig(nodes=100, width=45.0, length=45.0, anchors=5, seed=args.seed)
    truth, radio = place(layout), Radio(RadioConfig(), seed=args.seed)
    io.write_points(probe.launcher.folder / "anchors.csv", anchors_of(layout, truth))
    field = Field(
        probe,
        period=1.0,
        shared=args.shared_ranges,
        anchors_file=str(probe.launcher.folder / "anchors.csv"),
    )
    rounds = iter(lambda: round_of(radio, truth), None)

    def right_and_wrong(solution: Solution) -> tuple[int, int]:
        """Count the trusted nodes that are near their true place, and those that are not."""
        rows = [truth.ids.index(name) for name in solution.ids]
        errors = np.linalg.norm(solution.positions[:, :2] - truth.positions[rows, :2], axis=1)
        return int((errors < RIGHT)[solution.trusted].sum()), int(
            (errors >= RIGHT)[solution.trusted].sum()
        )

    field.settle(rounds, lambda solution: right_and_wrong(solution)[0] >= SHARE * len(truth))
    for _ in range(10):
        field.play(next(rounds))
    start = truth.positions[0, :2].copy()
    goal = np.where(start < 22.5, 35.0, 10.0)
    for step in np.linspace(start, goal, round(np.linalg.norm(goal - start) / WALKING_SPEED))[1:]:
        truth.positions[0, :2] = step
        field.play(next(rounds))
    print(f"{truth.ids[0]} was carried {np.linalg.norm(goal - start):.0f} m")
    for second in range(1, 21):
        right, wrong = right_and_wrong(field.play(next(rounds)))
        if second in (1, 5, 10, 15, 20):
            print(f"{second:2} s later: {right} ok and right, {wrong} ok and wrong")
    print(*(line for line in field.output().splitlines() if "anchor" in line), sep="\n")


def main() -> None:
    cases = {"large": large, "moved-anchor": moved_anchor}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("case", choices=cases)
    parser.add_argument("--nodes", type=int, default=10_000, help="of the large field")
    parser.add_argument("--minutes", type=int, default=4, help="to watch the large field")
    parser.add_argument("--shared-ranges", action="store_true", help="the merger hears them too")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with private_probe(Probe) as probe:
        cases[args.case](probe, args)


if __name__ == "__main__":
    main()
