"""`scripts/demo`: separate ROS 2 nodes localize a simulated field, and a probe scores them."""

from __future__ import annotations

import argparse
import math
import signal
import sys
import time
from dataclasses import replace

import numpy as np
from tf2_msgs.msg import TFMessage
from wsn_localization_msgs.msg import NodePositions
from wsn_localization_msgs.srv import Localize

from ..core.errors import LocalizationError
from ..core.network import Solution
from ..core.scoring import evaluate
from ..io.plots.figures import check_figure
from ..io.plots.solution import plot_solution
from ..live.launch.graph import NodeSpec
from ..live.launch.simulation import SIMULATION
from ..live.names import MAP_FRAME, cluster_frame, node_frame
from ..simulation.fields import FieldConfig, simulate
from ..simulation.radio import RadioConfig
from .common import qos
from .common.convert import points_of, solution_of
from .probe import Probe, private_probe

_CONVERGED = 0.97  # share of the nodes
_PATIENCE = 120.0  # seconds
_AVERAGING = 3.0  # seconds for which more ranges are let in before the score is taken
_ANCHOR_SHARE = 0.1


class Demo(Probe):
    """Each step prints what it saw."""

    def start(self) -> None:
        """Start the nodes of simulation.launch.py, and the range-free server beside them."""
        self._positions = self.listen(NodePositions, "/wsn/positions", qos.LATCHED)
        self._truths = self.listen(NodePositions, "/wsn/ground_truth", qos.LATCHED)
        self._trees = self.listen(TFMessage, "/tf", qos.TF)
        self._started = time.monotonic()
        self.launcher.launch(SIMULATION, alpha=math.inf)  # few clusters, which a picture can show
        self.launcher.start(NodeSpec("tcrl_server", namespace="wsn"))
        field = FieldConfig()
        radio = RadioConfig()
        print(
            f"{field.nodes} sensors in {field.width:g} x {field.length:g} m,"
            f" {radio.radius:g} m of reach, {radio.noise:g} m of noise, no anchors"
        )
        print(f"Started {', '.join(process.name for process in self.launcher.processes)}")

    def converge(self) -> Solution:
        """Wait until the field is localized and clustered, and return it."""
        if not self.poll(self._converged, _PATIENCE):
            raise self._failure(f"the field was not localized in {_PATIENCE:g} s")
        print(f"{_CONVERGED:.0%} were ok {time.monotonic() - self._started:.1f} s after the start")
        self.spin(_AVERAGING)
        solution = self._solution()
        clusters = sum(item.header.frame_id == MAP_FRAME for item in self._trees[-1].transforms)
        print(f"TF: {MAP_FRAME} -> {clusters} clusters -> the sensors")
        print(f"From ranges:    {evaluate(solution, points_of(self._truths[-1].nodes))}")
        return solution

    def call_service(self) -> None:
        """Ask for positions from who hears whom, with a few sensors as anchors."""
        truth = self._truths[-1].nodes
        anchors = truth[: round(_ANCHOR_SHARE * len(truth))]
        request = Localize.Request(anchors=anchors, method="likelihood")
        response = self.call(Localize, "/wsn/tcrl/localize", request, _PATIENCE)
        if response is None or not response.success:
            raise self._failure(f"tcrl/localize: {response.message if response else 'no answer'}")
        score = evaluate(solution_of(response.result), points_of(truth))
        print(f"Without ranges: {score} (tcrl/localize, {len(anchors)} anchors)")

    def _converged(self) -> bool:
        for process in self.launcher.processes:
            if not process.alive:
                raise self._failure(f"{process.name} has ended")
        if not (self._positions and self._truths and self._trees):
            return False
        parents = {item.header.frame_id for item in self._trees[-1].transforms}
        trusted = solution_of(self._positions[-1]).trusted.sum()
        return len(parents) > 2 and trusted >= _CONVERGED * len(self._truths[-1].nodes)

    def _solution(self) -> Solution:
        """Return the last positions, with the clusters that the TF tree shows."""
        solution = solution_of(self._positions[-1])
        parents = {item.child_frame_id: item.header.frame_id for item in self._trees[-1].transforms}
        heads = {cluster_frame(name): node for name, node in solution.index.items()}
        masters = [heads.get(parents.get(node_frame(name), ""), -1) for name in solution.ids]
        return replace(solution, masters=np.array(masters))

    def _failure(self, cause: str) -> LocalizationError:
        for process in self.launcher.processes:
            for line in process.output().splitlines()[-20:]:
                print(f"[{process.name}] {line}", file=sys.stderr)
        return LocalizationError(cause)


def _demonstrate(picture: str) -> None:
    check_figure(picture)
    with private_probe(Demo) as demo:
        demo.start()
        solution = demo.converge()
        demo.call_service()
    network, truth = simulate()  # the simulator's field, for its links
    plot_solution(picture, solution, network, truth)
    print(f"Saved {picture}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "scripts/demo", description="Let ROS 2 nodes localize a simulated field, and score them."
    )
    parser.add_argument(
        "--plot", metavar="FILE", default="demo.png", help="the picture (default: demo.png)"
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are ended too
    try:
        _demonstrate(parser.parse_args().plot)
    except LocalizationError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
