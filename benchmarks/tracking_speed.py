"""The tracker's speed in CPU time, as the number of nodes and the length of the run grow.

    python benchmarks/tracking_speed.py crowd --nodes 30 300 3000
    python benchmarks/tracking_speed.py swarm --nodes 300
    python benchmarks/tracking_speed.py shift --hours 8

Set OMP_NUM_THREADS=1 to measure one core. Everything moves at 1 m/s, ranges have 0.1 m of noise,
and the tracker gives ten estimates a second. Only the time inside the tracker counts.
"""

from __future__ import annotations

import argparse
import math
import resource
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from wsn_localization import Odometry, Points, Readings, Score, Tracker, evaluate
from wsn_localization.core.network import Floats
from wsn_localization.simulation.motion import Swarm

NOISE = 0.1  # metres
RATE = 10  # estimates and odometry poses a second
PERIODS = 8  # into which a shift is divided


@dataclass(frozen=True)
class Scenario:
    """Moving nodes that range twice a second to the `nearest` beacons, or else to each other."""

    size: tuple[float, float]
    movers: int
    nearest: int
    grid: tuple[int, int] = (0, 0)
    """Columns and rows of beacons."""
    surveyed: bool = False
    odometry: bool = True

    def beacons(self) -> Points:
        axes = (np.linspace(0, side, count) for side, count in zip(self.size, self.grid))
        places = np.reshape(np.meshgrid(*axes), (2, -1)).T
        return Points(tuple(f"beacon{k}" for k in range(len(places))), places)


def crowd(tags: int) -> Scenario:
    """Tags with no odometry that range to the nearest 5 of 12 anchors."""
    return Scenario((60, 40), tags, nearest=5, grid=(4, 3), surveyed=True, odometry=False)


def swarm(robots: int) -> Scenario:
    """Robots with odometry and no anchors, 8 m apart, that range to their nearest 10."""
    side = 8 * math.sqrt(robots)
    return Scenario((side, side), robots, nearest=min(10, robots - 1))


SHIFT = Scenario((40, 25), 2, nearest=5, grid=(4, 3))
"""Two robots with odometry among unsurveyed beacons."""


def follow(
    scenario: Scenario, seconds: float, periods: int, seed: int
) -> Iterator[tuple[float, Score]]:
    """Track a run, and yield the CPU seconds of each equal period and the score at its end."""
    rng, beacons = np.random.default_rng(seed), scenario.beacons()
    starts = rng.uniform((0, 0), scenario.size, (scenario.movers, 2))
    names = tuple(f"mover{k}" for k in range(scenario.movers))
    movers = Swarm(names, starts, (0, 0), scenario.size, seed=seed)
    ids, tracker = (*names, *beacons.ids), Tracker(anchors=beacons if scenario.surveyed else None)
    for ticks in np.array_split(np.arange(1, round(seconds * RATE) + 1), periods):
        cpu = 0.0
        for tick in ticks.tolist():
            now = tick / RATE
            movers.step(1 / RATE)
            places = np.vstack([movers.positions, beacons.positions[:, :2]])
            readings = _ranges(scenario, ids, places, tick, rng)
            odometry = Odometry(names, np.full(scenario.movers, now), *movers.odometry.T.copy())
            started = time.process_time()
            if scenario.odometry:
                tracker.add_odometry(odometry, now)
            tracker.add_readings(readings, now)
            estimate = tracker.update(now)
            cpu += time.process_time() - started
        yield cpu, evaluate(estimate.solution, Points(ids, places))


def _ranges(
    scenario: Scenario, ids: tuple[str, ...], places: Floats, tick: int, rng: np.random.Generator
) -> Readings:
    """Return the ranges of the movers whose turn it is: each has two turns a second."""
    slots = RATE // 2
    senders = np.arange(tick % slots, scenario.movers, slots)
    among_beacons = len(places) > scenario.movers
    first, skipped = (scenario.movers, 0) if among_beacons else (0, 1)  # a robot is its own nearest
    ranks = np.arange(1, scenario.nearest + 1) + skipped
    distances, targets = cKDTree(places[first:]).query(places[senders], ranks)
    ranges = abs(distances.ravel() + rng.normal(0, NOISE, distances.size))
    blank, times = np.full(len(ranges), np.nan), np.full(len(ranges), tick / RATE)
    sources = np.repeat(senders, scenario.nearest)
    rows = Readings(ids, sources, first + targets.ravel(), ranges, blank, blank, blank, times)
    return rows.take(np.arange(len(rows)))  # which drops the ids that no row names


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=("crowd", "swarm", "shift"))
    parser.add_argument("--nodes", type=int, nargs="+", default=[300], help="of a crowd or swarm")
    parser.add_argument("--seconds", type=float, default=40.0, help="of a crowd or swarm")
    parser.add_argument("--hours", type=float, default=8.0, help="of a shift")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.case == "shift":
        seconds = 3600 * args.hours
        print("hour    ms an update  peak MB  at that time")
        for period, (cpu, score) in enumerate(follow(SHIFT, seconds, PERIODS, args.seed), 1):
            hour, each = args.hours * period / PERIODS, 1000 * cpu * PERIODS / (seconds * RATE)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{hour:<7.3g} {each:<13.2f} {peak:<8.0f} {score}", flush=True)
        return
    print("nodes   CPU s   times real time  at the end")
    for nodes in args.nodes:
        scenario = crowd(nodes) if args.case == "crowd" else swarm(nodes)
        ((cpu, score),) = follow(scenario, args.seconds, 1, args.seed)
        print(f"{nodes:<7} {cpu:<7.2f} {args.seconds / cpu:<16.1f} {score}", flush=True)


if __name__ == "__main__":
    main()
