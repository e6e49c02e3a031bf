"""One run on a field of the MSPA paper's section 5, and the figures that it is judged by."""

from __future__ import annotations

import math
import time

import numpy as np
from scipy.spatial import Delaunay

from ...core.geometry import norms, robust_procrustes
from ...core.network import Floats, Network
from ...mspa.config import MspaConfig
from ...mspa.paper import run_paper
from ...simulation.fields import FieldConfig, simulate
from ...simulation.radio import RadioConfig
from ...solver import solve
from .charts import DEFAULT
from .results import ResultRow

SIDE = 20.0
DENSITY = 1.0
RADIUS = 2.0
ALPHA = 2.0

_RIGHT = 0.1  # of the radius


def paper_field(
    seed: int, density: float = DENSITY, radius: float = RADIUS, noise: float = 0.0
) -> tuple[Network, Floats]:
    """Return a network in the paper's square, and its true positions (n, 2)."""
    field = FieldConfig(round(density * SIDE**2), SIDE, SIDE, seed=seed)
    network, truth = simulate(field, RadioConfig(radius, noise))
    return network, truth.positions[:, :2]


def run_method(
    seed: int,
    method: str,
    alpha: float = ALPHA,
    density: float = DENSITY,
    radius: float = RADIUS,
    noise: float = 0.0,
) -> list[ResultRow]:
    """Localize one field by one of the paper's methods, or by the default."""
    network, truth = paper_field(seed, density, radius, noise)
    started = time.process_time()
    positions, figures = locate(network, method, MspaConfig(alpha, timer_seed=seed))
    figures["cpu_seconds"] = time.process_time() - started
    return [figures | accuracy(positions, truth, radius)]


def locate(network: Network, method: str, config: MspaConfig) -> tuple[Floats, dict[str, float]]:
    """Return the positions (n, 2) in the largest frame, NaN for other nodes, and the counts."""
    if method == DEFAULT:
        solution = solve(network)
        positions, kept = solution.positions[:, :2], solution.trusted
        frames = len(np.unique(solution.frames))
        figures = {"coordinate_systems": frames, "success_rate": float(kept.mean())}
    else:
        merged, figures = run_paper(network, 2, config, method)
        positions = merged.positions
        kept = merged.components == 0
    return np.where(kept[:, None], positions, np.nan), figures


def accuracy(positions: Floats, truth: Floats, radius: float) -> dict[str, float]:
    """Judge the rows of `positions` that are not NaN, after the best turn, mirror and shift."""
    placed = ~np.isnan(positions[:, 0])
    errors = np.full(1, math.nan)
    flipped = math.nan
    if placed.sum() >= 3:
        points, targets = positions[placed], truth[placed]
        errors = norms(robust_procrustes(points, targets)(points) - targets)
        flipped = flipped_share(points, targets, radius)
    return {
        "median_error": float(np.median(errors)),
        "max_error": float(errors.max()),
        "right_rate": np.count_nonzero(errors <= _RIGHT * radius) / len(truth),
        "flipped_rate": flipped,
    }


def flipped_share(positions: Floats, truth: Floats, radius: float) -> float:
    """Return the share of neighbours' triangles whose handedness is opposite to that of the rest.

    A mirror image of the whole is no flip, so the share is at most one half.
    """
    triangles = Delaunay(truth).simplices
    corners = truth[triangles]
    triangles = triangles[norms(corners - np.roll(corners, 1, axis=1)).max(axis=1) <= radius]
    if not len(triangles):
        return math.nan
    found, true = (
        np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]])
        for points in (positions, truth)
    )
    mirrored = float(np.mean(found * true < 0))
    return min(mirrored, 1 - mirrored)
