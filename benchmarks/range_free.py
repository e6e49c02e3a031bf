"""The methods without ranges: errors in the TCRL paper's fields and in harder ones, and speed.

    python benchmarks/range_free.py paper|hard|radios [--seeds 10] [--first-seed 1000]
    python benchmarks/range_free.py draws --site FOLDER [--seeds 10]
    python benchmarks/range_free.py speed [--sizes 200 10000]

Times are CPU times of the solve alone. Memory is the peak of the process, so let the sizes rise.
"""

from __future__ import annotations

import argparse
import resource
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from wsn_localization import (
    FieldConfig,
    Points,
    RadioConfig,
    Readings,
    evaluate,
    read_points,
    read_readings,
    simulate,
    solve,
)
from wsn_localization.range_free.config import TcrlConfig
from wsn_localization.range_free.paper.baselines import BASELINES, locate_by_paths
from wsn_localization.range_free.paper.tcrl import locate_by_tcrl
from wsn_localization.simulation.radio import Wall

FIELD = FieldConfig(nodes=200, anchors=20)
RADIO = RadioConfig(radius=15.0, range_free=True, max_walls=0)
WALLS = (Wall((30, 0), (30, 70)), Wall((65, 30), (65, 100)))
HARD = {
    "4 anchors": (replace(FIELD, anchors=4), RADIO, ()),
    "sparse, r = 12": (FIELD, replace(RADIO, radius=12.0), ()),
    "C, 8 anchors": (replace(FIELD, shape="c", anchors=8), RADIO, ()),
    "ring, 8 anchors": (replace(FIELD, shape="ring", anchors=8), RADIO, ()),
    "strip, 8 anchors": (replace(FIELD, width=400.0, length=25.0, anchors=8), RADIO, ()),
    "3D": (replace(FIELD, width=50.0, length=50.0, height=35.0), RADIO, ()),
    "30 % of links lost": (FIELD, replace(RADIO, radius=20.0, loss=0.3), ()),
    "RSSI": (FIELD, replace(RADIO, rssi=True, shadowing=0.15), ()),
    "two walls": (FIELD, replace(RADIO, radius=18.0), WALLS),
}
WRONG_RADII, WRONG_SIGMAS = 0.7, 2.5


def paper(seeds: range) -> None:
    """Print each method's mean error over r, of all nodes but the anchors, `ok` or not."""
    print("field, r", *BASELINES, "tcrl", "likelihood", sep=" | ")
    for shape, radius in (("open", 15.0), ("open", 25.0), ("hole", 15.0), ("hole", 25.0)):
        rows = []
        for seed in seeds:
            field = replace(FIELD, shape=shape, seed=seed)
            network, truth = simulate(field, replace(RADIO, radius=radius), connected=True)
            graph = (network.links, field.nodes, *network.linked_anchors(2)[:2])
            found = [locate_by_paths(method, *graph) for method in BASELINES]
            found.append(locate_by_tcrl(*graph, radius, TcrlConfig()))
            found.append(solve(network, radius=radius).positions[:, :2])
            errors = np.linalg.norm(np.array(found) - truth.positions[:, :2], axis=2)
            rows.append(errors[:, field.anchors :].mean(axis=1) / radius)
        print(f"{shape}, {radius:g}", *(f"{mean:.3f}" for mean in np.mean(rows, 0)), sep=" | ")


def hard(seeds: range) -> None:
    """Print the default's figures for the `ok` nodes, with the radius left to be fitted."""
    print("field | coverage | error/r | within 2 sigma | wrong")
    for name, (field, radio, walls) in HARD.items():
        rows = []
        for seed in seeds:
            network, truth = simulate(replace(field, seed=seed), radio, walls=walls)
            solution = solve(network, dim=field.dim)
            score = evaluate(solution, truth)
            limits = np.maximum(WRONG_RADII * radio.radius, WRONG_SIGMAS * solution.sigmas)
            wrong = (score.errors > limits)[solution.trusted].mean()
            error = score.mean_error / radio.radius
            rows.append((score.coverage, error, score.within_2_sigma, wrong))
        print(name, *(f"{mean:.3f}" for mean in np.nanmean(rows, 0)), sep=" | ", flush=True)


def radios(seeds: range) -> None:
    """Print the default's figures over all seeds, for unlike radios and for one-sided anchors."""
    print("site | coverage | median error | within 2 sigma | over 4 sigma")
    for name, gain_spread, one_side in (
        ("alike radios", 0.0, False),
        ("gains spread by 4 dB", 4.0, False),
        ("anchors on one side", 0.0, True),
    ):
        _print_pooled(name, [_rssi_trial(seed, gain_spread, one_side) for seed in seeds])


def draws(site: Path, seeds: range) -> None:
    """Print the same for random halves of a measured site, with as many anchors, also at random."""
    readings, truth = read_readings(site / "links.csv"), read_points(site / "truth.csv")
    count = len(read_points(site / "anchors.csv"))
    trials = []
    for seed in seeds:
        rows = np.random.default_rng(seed).permutation(len(truth))[: len(truth) // 2]
        ids, points = np.array(truth.ids)[rows], truth.positions[rows, :2]
        kept = np.isin(readings.ids, ids)
        half = readings.take(np.flatnonzero(kept[readings.sources] & kept[readings.targets]))
        solution = solve(half.network().with_anchors(Points(tuple(ids[:count]), points[:count])))
        found = [solution.index[name] for name in ids[count:]]
        errors = np.linalg.norm(solution.positions[found, :2] - points[count:], axis=1)
        trials.append(np.where(solution.trusted[found], [errors, solution.sigmas[found]], np.nan))
    print("site | coverage | median error | within 2 sigma | over 4 sigma")
    _print_pooled(site.name, trials)


def _print_pooled(name: str, trials: list[np.ndarray]) -> None:
    """Print one row, from each trial's errors and sigmas (2, n), which are NaN unless `ok`."""
    errors, sigmas = np.hstack(trials)
    ok = np.isfinite(errors)
    ratios = errors[ok] / sigmas[ok]
    figures = ok.mean(), np.median(errors[ok]), np.mean(ratios <= 2), np.mean(ratios > 4)
    print(name, *(f"{figure:.3f}" for figure in figures), sep=" | ", flush=True)


def _rssi_trial(seed: int, gain_spread: float, one_side: bool) -> np.ndarray:
    """Return (2, 56): the error and the sigma of each radio but the anchors; NaN unless `ok`."""
    rng = np.random.default_rng(seed)
    points, gains = rng.uniform(0, 35, (64, 2)), gain_spread * rng.normal(size=64)
    if one_side:
        points[:8, 0] /= 7
    else:
        points[:4] = (2, 2), (33, 2), (33, 33), (2, 33)
    margins = gains[:, None] + gains - 30 * np.log10(cdist(points, points) / 11 + 1e-9)
    margins += rng.normal(0, 4, margins.shape)
    first, second = np.nonzero(np.triu(margins > 0, 1))
    ids = np.array([f"n{node:02d}" for node in range(64)])
    readings = Readings.of(ids[first], ids[second], rssi=margins[first, second] - 90, nodes=ids)
    solution = solve(readings.network().with_anchors(Points(tuple(ids[:8]), points[:8])))
    errors = np.linalg.norm(solution.positions[:, :2] - points, axis=1)
    return np.where(solution.trusted, [errors, solution.sigmas], np.nan)[:, 8:]


def speed(sizes: list[int], seeds: range) -> None:
    """Print the time at the paper's density. Small fields take the median over the seeds."""
    print("nodes | r | seconds | peak MB | error/r")
    for nodes in sizes:
        side = 100 * (nodes / FIELD.nodes) ** 0.5
        field = FieldConfig(nodes=nodes, width=side, length=side, anchors=nodes // 10)
        for radius in (15.0, 25.0) if nodes <= 1000 else (15.0,):
            rows = []
            for seed in seeds if nodes <= 1000 else seeds[:1]:
                network, truth = simulate(replace(field, seed=seed), replace(RADIO, radius=radius))
                start = time.process_time()
                solution = solve(network, radius=radius)
                rows.append((time.process_time() - start, evaluate(solution, truth).mean_error))
            seconds, error = np.median(rows, axis=0)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{nodes} | {radius:g} | {seconds:.2f} | {peak:.0f} | {error / radius:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=("paper", "hard", "radios", "draws", "speed"))
    parser.add_argument("--site", type=Path, help="holds links.csv, truth.csv and anchors.csv")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 10_000])
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    if args.table == "speed":
        speed(args.sizes, seeds)
    elif args.table == "draws":
        draws(args.site or parser.error("draws needs --site"), seeds)
    else:
        {"paper": paper, "hard": hard, "radios": radios}[args.table](seeds)


if __name__ == "__main__":
    main()
