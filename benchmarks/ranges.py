"""The default method for ranges against MDS + GTSAM and SMACOF: accuracy, time and peak memory.

    pip install . gtsam scikit-learn
    python benchmarks/ranges.py [--sizes 100 400 ...] [--kinds open blocked ...]

Each solve runs in a process of its own, on one thread. The time is the CPU time of the solve.
"""

from __future__ import annotations

import argparse
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from wsn_localization import FieldConfig, Network, RadioConfig, simulate, solve
from wsn_localization.core.geometry import procrustes
from wsn_localization.core.network import Floats

NOISE = 0.1
KINDS = {
    "open": ("open", 0.0, 25),
    "blocked": ("open", 0.1, 20),
    "c-shape": ("c", 0.0, 26),
    "sparse": ("open", 0.0, 35),
    "sparse-blocked": ("open", 0.1, 35),
}
"""The outline, the share of blocked links, and square metres of the bounding box per node."""

DENSE_LIMIT = 2_000  # nodes up to which the rivals hold every distance
LANDMARKS = 100
MOST_NODES = {"SMACOF": DENSE_LIMIT, "MDS + GTSAM": 10_000}  # beyond which a rival takes too long

Timed = tuple[Floats, float]
"""(n, 2) positions, NaN where a method vouches for none, and the seconds that they took."""


def ours(network: Network, truth: Floats) -> Timed:
    start = time.process_time()
    solution = solve(network)
    seconds = time.process_time() - start
    return np.where(solution.trusted[:, None], solution.positions[:, :2], np.nan), seconds


def mds_then_gtsam(network: Network, truth: Floats) -> Timed:
    start = time.process_time()
    guess = _classical_mds(network)
    seconds = time.process_time() - start
    positions, more = _gtsam(network, guess)
    return positions, seconds + more


def gtsam_near_truth(network: Network, truth: Floats) -> Timed:
    """No user can run this: it is the reference for the time and the accuracy."""
    return _gtsam(network, truth + np.random.default_rng(0).normal(0, 5 * NOISE, truth.shape))


def smacof(network: Network, truth: Floats) -> Timed:
    from sklearn import manifold

    start = time.process_time()
    lengths = _path_lengths(network, np.arange(len(truth)))
    positions = manifold.smacof(lengths, init=_classical_mds(network), n_init=1)[0]
    return positions, time.process_time() - start


METHODS: dict[str, Callable[[Network, Floats], Timed]] = {
    "wsn_localization": ours,
    "MDS + GTSAM": mds_then_gtsam,
    "SMACOF": smacof,
    "GTSAM from near the truth": gtsam_near_truth,
}


def _path_lengths(network: Network, sources: Floats) -> Floats:
    graph = coo_matrix((network.ranges, tuple(network.links.T)), (len(network.ids),) * 2)
    lengths = dijkstra(graph.tocsr(), directed=False, indices=sources)
    return np.minimum(lengths, lengths[np.isfinite(lengths)].max())


def _classical_mds(network: Network) -> Floats:
    """Classical scaling of the shortest paths; in a large network, of those to landmarks."""
    count = len(network.ids)
    marks = np.arange(count if count <= DENSE_LIMIT else LANDMARKS)
    squares = _path_lengths(network, marks) ** 2
    inner = squares[:, marks]
    centred = inner - inner.mean(axis=0) - inner.mean(axis=1)[:, None] + inner.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    return (inner.mean(axis=1) - squares.T) @ (vectors[:, -2:] / np.sqrt(values[-2:])) / 2


def _gtsam(network: Network, guess: Floats) -> Timed:
    """Levenberg-Marquardt with a Huber loss, told the noise. Building the graph is not timed."""
    import gtsam

    models = gtsam.noiseModel
    model = models.Robust.Create(models.mEstimator.Huber(1.345), models.Isotropic.Sigma(1, NOISE))
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for (first, second), length in zip(network.links.tolist(), network.ranges.tolist()):
        graph.add(gtsam.RangeFactor2(first, second, length, model))
    for node, point in enumerate(guess):
        values.insert(node, point)
        graph.add(gtsam.PriorFactorPoint2(node, point, models.Isotropic.Sigma(2, 1e3)))
    start = time.process_time()
    result = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    return gtsam.utilities.extractPoint2(result), time.process_time() - start


def measure(method: str, kind: str, nodes: int, seeds: range) -> str:
    """Return the cells of one table row: means over the seeds, but the median time."""
    shape, blocked, area = KINDS[kind]
    rows = []
    for seed in seeds:
        side = (nodes * area) ** 0.5
        field = FieldConfig(nodes=nodes, width=side, length=side, shape=shape, seed=seed)
        network, points = simulate(field, RadioConfig(noise=NOISE, blocked=blocked))
        truth = points.positions[:, :2]
        positions, seconds = METHODS[method](network, truth)
        given = np.isfinite(positions[:, 0])
        aligned = procrustes(positions[given], truth[given])(positions[given])
        errors = np.linalg.norm(aligned - truth[given], axis=1)
        rows.append((given.mean(), np.median(errors), np.mean(errors > 1.5), seconds))
    placed, median, far, _ = np.mean(rows, axis=0)
    seconds = np.median([row[3] for row in rows])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{placed:.1%} | {median:.3f} | {far:.2%} | {seconds:.3g} | {megabytes:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 400, 10_000, 100_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print("| Field | Nodes | Method | Placed | Median error, m | Over 1.5 m | Seconds | Peak MB |")
    print("|---" * 8 + "|")
    for kind in args.kinds:
        for nodes in args.sizes if kind == "open" else [400]:
            seeds = range(10 if nodes <= 400 else 1)
            for method in args.methods:
                if nodes <= MOST_NODES.get(method, nodes):
                    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                        cells = pool.submit(measure, method, kind, nodes, seeds).result()
                    print(f"| {kind} | {nodes:,} | {method} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
