"""Replay a log through the live nodes, and write the robots' poses as `wsn-localize track` would.

scripts/with-ros python benchmarks/live_replay.py RANGES --odometry FILE -o FILE

It takes as long as the log, so that whatever scores `track` can score the live nodes too.
"""

from __future__ import annotations

import argparse
import re

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from wsn_localization import io
from wsn_localization.live.launch.deployment import REPLAY
from wsn_localization.live.names import topic_for
from wsn_localization.nodes.convert import seconds_of
from wsn_localization.nodes.probe import Probe, private_probe

PATIENCE = 60.0  # seconds beyond the log's length


def row_of(name: str, message: PoseWithCovarianceStamped, shift: float) -> tuple:
    point, turn = message.pose.pose.position, message.pose.pose.orientation
    time, yaw = seconds_of(message.header.stamp) + shift, 2 * np.arctan2(turn.z, turn.w)
    sigma = np.sqrt(message.pose.covariance[0] + message.pose.covariance[7])
    return time, name, point.x, point.y, point.z, yaw, sigma, "ok", 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--odometry", required=True)
    parser.add_argument("-o", "--output", default="-")
    args = parser.parse_args()
    odometry = io.read_odometry(args.odometry)
    times = np.r_[io.read_readings(args.file).times, odometry.times]
    with private_probe(Probe) as probe:
        poses = {
            name: probe.listen(PoseWithCovarianceStamped, topic_for("/wsn/{id}/pose", name))
            for name in set(odometry.ids)
        }
        nodes = probe.launcher.launch(REPLAY, file=args.file, odometry_file=args.odometry)
        player = nodes["range_player"]
        if not probe.poll(lambda: "the log has ended" in player.output(), np.ptp(times) + PATIENCE):
            raise SystemExit(player.output())
        shift = times.min() - float(re.findall(r"the log starts at ([\d.]+)", player.output())[0])
    rows = sorted(row_of(name, one, shift) for name, heard in poses.items() for one in heard)
    columns = ("time", "id", "x", "y", "z", "yaw", "sigma", "status", "frame")
    io.write_table(args.output, dict(zip(columns, map(list, zip(*rows)))))


if __name__ == "__main__":
    main()
