"""The default method for ranges on errors that many links share: walls, ceilings and cheap radios.

    python benchmarks/buildings.py [--sites rooms ceiling ...] [--seeds 20]

Each site is solved in 2D with no settings. The figures are over the nodes that are no anchors.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from wsn_localization import Points, Readings, solve
from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.core.network import Bools, Floats, Ints

Random = np.random.Generator


@dataclass(frozen=True)
class Site:
    """The first `anchors` of the points (n, 3) are given. Lengths are in metres."""

    points: Floats
    links: Ints
    ranges: Floats
    anchors: int


def ranged(random: Random, points: Floats, hear: Bools, anchors: int, noise: float) -> Site:
    """Measure each pair of points that `hear` (n, n) allows."""
    links = np.argwhere(np.triu(hear, 1))
    lengths = norms(points[links[:, 0]] - points[links[:, 1]])
    return Site(points, links, abs(random.normal(lengths, noise)), anchors)


def floor(random: Random, anchors: int, noise: float = 0.05) -> Site:
    """40 radios on 24 by 16 m, the first four in its corners, with 12 m of reach."""
    points = random.uniform(0, (24, 16, 0), (40, 3))
    points[:4, :2] = (0.5, 0.5), (23.5, 0.5), (23.5, 15.5), (0.5, 15.5)
    return ranged(random, points, cdist(points, points) < 12, anchors, noise)


def rooms(random: Random, anchors: int) -> Site:
    """The floor has rooms of 6 by 4 m, and each wall adds 0.2 to 0.8 m."""
    site = floor(random, anchors)
    sides = np.hstack([site.points[:, :1] > (6, 12, 18), site.points[:, 1:2] > (4, 8, 12)])
    crossed = sides[site.links[:, 0]] != sides[site.links[:, 1]]
    return replace(site, ranges=site.ranges + crossed @ random.uniform(0.2, 0.8, 6))


def scale(random: Random) -> Site:
    """Every range reads 2 to 7 % long."""
    site = floor(random, 4)
    return replace(site, ranges=site.ranges * random.uniform(1.02, 1.07))


def delays(random: Random) -> Site:
    """Each radio adds an offset of its own, with a sigma of 0.1 m."""
    site = floor(random, 0)
    return replace(site, ranges=site.ranges + random.normal(0, 0.1, 40)[site.links].sum(axis=1))


def tags(random: Random, anchors: int, ceiling: float) -> Site:
    """Six beacons over 60 tags that range only to them, and are up to a fifth as high."""
    beacons = np.column_stack([np.mgrid[0:21:10, 0:11:10].reshape(2, -1).T, np.full(6, ceiling)])
    beacons[:, :2] += random.normal(0, 0.5, (6, 2))
    points = np.vstack([beacons, random.uniform(0, (20, 10, ceiling / 5), (60, 3))])
    is_beacon = np.arange(66) < 6
    return ranged(random, points, is_beacon[:, None] != is_beacon, anchors, 0.05)


SITES: dict[str, Callable[[Random], Site]] = {
    "clean": lambda random: floor(random, 0),
    "rooms": lambda random: rooms(random, 0),
    "rooms-anchored": lambda random: rooms(random, 4),
    "scale": scale,
    "delays": delays,
    "ceiling": lambda random: tags(random, 6, 5.0),
    "beacons": lambda random: tags(random, 0, 0.0),
}


def measure(site: Site) -> tuple[Floats, Floats, float]:
    """Return the errors and sigmas of the nodes that are `ok`, and the CPU seconds."""
    ids = np.array([f"n{node:03d}" for node in range(len(site.points))])
    anchors = Points(tuple(ids[: site.anchors]), site.points[: site.anchors])
    network = Readings.of(*ids[site.links.T], site.ranges, nodes=ids).network()
    start = time.process_time()
    solution = solve(network.with_anchors(anchors))
    seconds = time.process_time() - start
    ok = solution.trusted & (np.arange(len(ids)) >= site.anchors)
    found, true = solution.positions[ok, :2], site.points[ok, :2]
    if ok.any() and not site.anchors:
        found = procrustes(found, true)(found)
    return norms(found - true), solution.sigmas[ok], seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", nargs="+", choices=SITES, default=list(SITES))
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    print("| Site | `ok` | Median error, m | Median sigma, m | Within 2 sigma | Seconds |")
    print("|---" * 6 + "|")
    for name in args.sites:
        sites = [SITES[name](np.random.default_rng(seed)) for seed in range(args.seeds)]
        errors, sigmas, seconds = (np.hstack(column) for column in zip(*map(measure, sites)))
        share = len(errors) / sum(len(site.points) - site.anchors for site in sites)
        cells = f"{share:.0%} | {np.median(errors):.3f} | {np.median(sigmas):.3f}"
        cells += f" | {np.mean(errors <= 2 * sigmas):.0%} | {np.median(seconds):.2f}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
