"""Tags under beacons in a room: python benchmarks/tracking_rooms.py [--seeds N] [--first-seed S]

A room is 8 to 30 m long. Four to eight beacons hang along its sides, about 3 m high, and range only
to the one to three tags, five times a second for 90 s. Ranges have 0.07 m of noise and read up to
0.4 m long. With walls, one to three partitions each add 0.2 to 0.9 m to the ranges that cross them.

The first 20 s are left out. Without a survey the whole run gets one rigid alignment. An `ok`
position counts as wrong if it is off by over both four sigma and 0.5 m.
"""

from __future__ import annotations

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import wsn_localization as wsn
from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.core.network import Floats
from wsn_localization.simulation.motion import MotionConfig, Swarm
from wsn_localization.simulation.walls import Wall, walls_crossed

RATE, SECONDS, WARM_UP = 5, 90, 20.0
TIMES = np.arange(1, RATE * SECONDS) / RATE


class Room:
    """One random room, with the true paths of its tags and their odometry."""

    def __init__(self, seed: int) -> None:
        random = self._random = np.random.default_rng(seed)
        size = random.uniform(8, 30) * np.array([1, random.uniform(0.5, 1)])
        count = random.integers(4, 9)
        angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.3, 0.3, count)) / count
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        places = (outward / abs(outward).max(axis=1, keepdims=True) + 1) / 2 * size
        heights = random.uniform(2.2, 3.6) + random.uniform(-0.3, 0.3, count)
        self.beacons = wsn.Points(tuple(f"b{k}" for k in range(count)), np.c_[places, heights])
        self.tags = tuple(f"t{k}" for k in range(random.integers(1, 4)))
        starts = random.uniform(0.1, 0.9, (len(self.tags), 2)) * size
        swarm = Swarm(self.tags, starts, 0.1 * size, 0.9 * size, MotionConfig(), seed)
        paths, poses = [], []
        for _ in TIMES:
            swarm.step(1 / RATE)
            paths.append(swarm.antennas((0.0, 0.0)).copy())
            poses.append(swarm.odometry.copy())
        self.paths = np.array(paths)
        """(times, tags, 2) in metres."""
        stamps = np.repeat(TIMES, len(self.tags))
        self.odometry = wsn.Odometry(self.tags * len(TIMES), stamps, *np.concatenate(poses).T)
        self._walls = []
        for middle in random.uniform(0.2, 0.8, (random.integers(1, 4), 2)) * size:
            half = np.eye(2)[random.integers(2)] * random.uniform(0.1, 0.25) * size[1]
            wall = Wall(tuple(middle - half), tuple(middle + half))
            self._walls.append((wall, random.uniform(0.2, 0.9)))

    def readings(self, walls: bool) -> wsn.Readings:
        """Return every tag's range to every beacon at every time."""
        random, shape = self._random, (len(TIMES), len(self.tags), len(self.beacons))
        times, tags, beacons = np.indices(shape).reshape(3, -1)
        first, second = self.paths[times, tags], self.beacons.positions[beacons]
        ranges = np.hypot(norms(first - second[:, :2]), second[:, 2] - random.uniform(0.2, 1.1))
        ranges += random.uniform(0, 0.4) + random.normal(0, 0.04, shape[2])[beacons]
        ranges += random.normal(0, 0.07, len(ranges))
        for wall, excess in self._walls if walls else ():
            ranges += excess * walls_crossed(first, second[:, :2], [wall])
        sources, targets = np.array(self.tags)[tags], np.array(self.beacons.ids)[beacons]
        return wsn.Readings.of(sources, targets, ranges, times=TIMES[times])

    def truth(self, tracks: wsn.Tracks) -> Floats:
        """Return the true position (rows, 2) of each row of `tracks`."""
        points = np.empty((len(tracks.times), 2))
        for name, place in zip(self.beacons.ids, self.beacons.positions):
            points[tracks.ids == name] = place[:2]
        for name, path in zip(self.tags, self.paths.transpose(1, 2, 0)):
            rows = tracks.ids == name
            points[rows] = np.transpose([np.interp(tracks.times[rows], TIMES, x) for x in path])
        return points


def score(seed: int, walls: bool, surveyed: bool, odometry: bool, smooth: bool = False) -> Floats:
    """Return the columns that `main` prints, for the tags and for the beacons (2, 4)."""
    room, figures = Room(seed), np.full((2, 4), np.nan)
    anchors = room.beacons if surveyed else None
    poses = room.odometry if odometry else None
    tracks = wsn.track(room.readings(walls), poses, anchors=anchors, rate=RATE, smooth=smooth)
    found, true = tracks.positions[:, :2], room.truth(tracks)
    late, tags = tracks.times > WARM_UP, np.isin(tracks.ids, room.tags)
    ok = late & (tracks.status == wsn.Status.OK) & (tracks.frames == 0)
    if not surveyed and (ok & tags).any():
        found = procrustes(found[ok & tags], true[ok & tags], mirror=not odometry)(found)
    for row, kind in zip(figures, (tags,) if surveyed else (tags, ~tags)):
        row[0] = ok[late & kind].mean()
        if row[0]:
            errors, sigmas = norms(found - true)[ok & kind], tracks.sigmas[ok & kind]
            wrong = errors > np.maximum(4 * sigmas, 0.5)
            row[1:] = errors.mean(), (errors < 2 * sigmas).mean(), wrong.mean()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--smooth", action="store_true", help="use the whole log for every row")
    args = parser.parse_args()
    seeds, columns = range(args.first_seed, args.first_seed + args.seeds), "ok, m, 2 sigma, wrong"
    print(f"walls  survey  odometry  tags: {columns:24} beacons: {columns}")
    with ProcessPoolExecutor() as pool:
        for case in itertools.product((False, True), (True, False), (True, False)):
            options = map(itertools.repeat, (*case, args.smooth))
            rows = np.array(list(pool.map(score, seeds, *options)))
            tags, beacons = (
                "  ".join(f"{mean:.3f}" for mean in means.compressed())
                for means in np.ma.masked_invalid(rows).mean(axis=0)
            )
            print("{!s:7}{!s:8}{!s:10}".format(*case) + f"{tags:31}{beacons}", flush=True)


if __name__ == "__main__":
    main()
