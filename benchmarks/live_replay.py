"""Replay a log through the live nodes, and write their output as `wsn-localize track` would.

    scripts/with-ros python benchmarks/live_replay.py RANGES --odometry FILE -o FILE

It takes as long as the log, so that whatever scores `track` can score the live nodes too.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from wsn_localization_msgs.msg import NodePositions

from wsn_localization import io
from wsn_localization.core.network import Status
from wsn_localization.live.launch.deployment import REPLAY
from wsn_localization.live.names import topic_for
from wsn_localization.nodes.common.convert import seconds_of
from wsn_localization.nodes.probe import Probe, private_probe

PATIENCE = 60.0  # seconds beyond the log's length
COLUMNS = ("time", "id", "x", "y", "z", "yaw", "sigma", "status", "frame")


def rows_of(
    message: NodePositions,
    poses: Mapping[tuple[str, float], PoseWithCovarianceStamped],
    shift: float,
) -> Iterator[tuple]:
    """Yield each placed node's row. That of a robot with a pose of the same stamp is its base's."""
    stamp = seconds_of(message.header.stamp)
    for node in (node for node in message.nodes if node.status != Status.UNLOCALIZED):
        point, yaw = node.position, np.nan
        if pose := poses.get((node.id, stamp)):
            point, turn = pose.pose.pose.position, pose.pose.pose.orientation
            yaw = 2 * np.arctan2(turn.z, turn.w)
        place = point.x, point.y, point.z
        yield stamp + shift, node.id, *place, yaw, node.sigma, str(Status(node.status)), node.frame


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--odometry", type=Path, required=True)
    parser.add_argument("--anchors", type=Path)
    parser.add_argument("--dim", type=int, default=2)
    parser.add_argument("-o", "--output", default="-")
    args = parser.parse_args()
    paths = {"file": args.file, "odometry_file": args.odometry, "anchors_file": args.anchors}
    files = {name: str(path.resolve()) for name, path in paths.items() if path}
    odometry = io.read_odometry(args.odometry)
    times = np.r_[io.read_readings(args.file).times, odometry.times]
    with private_probe(Probe) as probe:
        positions = probe.listen(NodePositions, "/wsn/positions")
        heard = {
            name: probe.listen(PoseWithCovarianceStamped, topic_for("/wsn/{id}/pose", name))
            for name in set(odometry.ids)
        }
        player = probe.launcher.launch(REPLAY, dim=args.dim, **files)["range_player"]
        if not probe.poll(lambda: "the log has ended" in player.output(), np.ptp(times) + PATIENCE):
            raise SystemExit(player.output())
        shift = times.min() - float(re.findall(r"the log starts at ([\d.]+)", player.output())[0])
    poses = {(name, seconds_of(one.header.stamp)): one for name in heard for one in heard[name]}
    rows = [row for message in positions for row in rows_of(message, poses, shift)]
    io.write_table(args.output, dict(zip(COLUMNS, map(list, zip(*rows)))))


if __name__ == "__main__":
    main()
