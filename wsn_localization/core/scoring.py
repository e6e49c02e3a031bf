"""How far a solution lies from the truth, and whether its sigmas said so."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .errors import LocalizationError
from .geometry import procrustes, spans
from .network import Bools, Floats, Points, Solution, Status

_ROUNDING = 1e-9  # of the field's size: exact data has a sigma of 0 and errors of rounding
_FLAT = 1e-6  # of the anchors' spread


@dataclass(frozen=True, eq=False)
class Score:
    """Errors count the nodes that are `ok` in frame 0 and have a truth. With none, they are NaN."""

    nodes: int
    """Number of nodes in the solution or the truth."""
    scored: int
    coverage: float
    """Share of `nodes` that are `ok` or anchors in frame 0."""
    mean_error: float
    median_error: float
    rms_error: float
    p95_error: float
    max_error: float
    within_2_sigma: float
    """Share of the errors that are at most twice their sigma."""
    error_over_sigma: float
    """Median of error over sigma: about 0.8 where sigma is calibrated."""
    aligned: bool
    """Whether errors were taken after the best rotation, reflection and shift."""
    errors: Floats
    """(n,) error of every node placed in frame 0, whatever its status; otherwise NaN."""
    positions: Floats
    """(n, 3) the solution's frame 0 in the truth's frame; NaN for other nodes."""
    truth: Floats
    """(n, 3) the truth in the order of the solution's ids; NaN where it has none."""

    def figures(self) -> dict[str, float]:
        """Return the single numbers by name."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value for name, value in values.items() if np.ndim(value) == 0}

    def __str__(self) -> str:
        text = f"{self.coverage:.1%} of {self.nodes} nodes ok"
        if not self.scored:
            return f"{text}; none to score"
        return (
            f"{text}; error mean {self.mean_error:.3f} m, median {self.median_error:.3f} m,"
            f" max {self.max_error:.3f} m; {self.within_2_sigma:.1%} within 2 sigma"
        )


def evaluate(solution: Solution, truth: Points, *, align: bool | None = None) -> Score:
    """Score a solution. Unless its anchors fix the frame it is first aligned, but never scaled."""
    dim = solution.dim
    true = _truth_by_node(solution, truth)
    positions = np.where((solution.frames == 0)[:, None], solution.positions, np.nan)
    compared = np.isfinite(positions[:, 0]) & np.isfinite(true[:, 0])
    scored = compared & (solution.status == Status.OK)
    if align is None:
        anchors = solution.trusted & (solution.status == Status.ANCHOR)
        align = not spans(positions[anchors, :dim], _FLAT)
    if align and compared.any():
        basis = _alignment_basis(compared, solution.trusted, dim)
        motion = procrustes(positions[basis, :dim], true[basis, :dim])
        positions[:, :dim] = motion(positions[:, :dim])
    errors = np.linalg.norm((positions - true)[:, :dim], axis=1)

    sizes, ratios = np.full((2, 1), np.nan)
    if scored.any():
        floor = _ROUNDING * (np.ptp(truth.positions, axis=0).max() or 1.0)
        sizes = errors[scored]
        ratios = sizes / np.maximum(solution.sigmas[scored], floor)
    nodes = len({*solution.ids, *truth.ids})
    return Score(
        nodes=nodes,
        scored=int(scored.sum()),
        coverage=float(solution.trusted.sum() / max(nodes, 1)),
        mean_error=float(sizes.mean()),
        median_error=float(np.median(sizes)),
        rms_error=float(np.sqrt(np.mean(sizes**2))),
        p95_error=float(np.percentile(sizes, 95)),
        max_error=float(sizes.max()),
        within_2_sigma=float(np.mean(ratios <= 2)) if scored.any() else np.nan,
        error_over_sigma=float(np.median(ratios)),
        aligned=align,
        errors=errors,
        positions=positions,
        truth=true,
    )


def _truth_by_node(solution: Solution, truth: Points) -> Floats:
    """Return the truth (n, 3) in the solution's order."""
    nodes = np.array([solution.index.get(name, -1) for name in truth.ids], int)
    if solution.ids and not (nodes >= 0).any():
        raise LocalizationError("the truth names none of the solution's nodes")
    columns = truth.positions.shape[1]
    if columns < solution.dim:
        raise LocalizationError("scoring a 3D solution needs a z for every true position")
    true = np.full((len(solution.ids), 3), np.nan)
    true[nodes[nodes >= 0]] = np.pad(truth.positions, ((0, 0), (0, 3 - columns)))[nodes >= 0]
    return true


def _alignment_basis(compared: Bools, trusted: Bools, dim: int) -> Bools:
    """Align on the trusted nodes, or on all placed ones where those are too few."""
    return compared & trusted if (compared & trusted).sum() > dim else compared
