"""Preconditioned L-BFGS, for costs that are no sum of squares or start far from their minimum."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from ..core.network import Floats
from .laplacian import Solve

_MEMORY = 5  # past steps that shape the inverse Hessian
_FLAT = 1e-10  # curvature, in squared strides, below which a step says nothing about the Hessian


def minimize(
    gradient_at: Callable[[Floats], Floats], start: Floats, solve: Solve, steps: int, stride: float
) -> Floats:
    """Take `steps` of L-BFGS with `solve` as its first inverse Hessian, none past `stride`.

    SciPy's takes no preconditioner, and without one a long network bends too slowly.
    """
    point = start
    gradient = gradient_at(start)
    solved = solve(gradient)
    scale = 1.0
    history: deque[tuple[Floats, Floats, Floats, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        move = _direction(gradient, solved, scale, history)
        move *= stride / abs(move).max(initial=stride)
        following = gradient_at(point + move)
        slope, new_slope = float(np.vdot(move, gradient)), float(np.vdot(move, following))
        if new_slope > -slope > 0:  # overshot: go back to where the slope is 0
            move *= slope / (slope - new_slope)
            following = gradient_at(point + move)
        change = following - gradient
        before = solved
        point = point + move
        gradient = following
        solved = solve(following)
        curvature = float(np.vdot(move, change))
        if curvature > _FLAT * stride**2:
            history.append((move, change, solved - before, curvature))
            scale = curvature / float(np.vdot(change, solved - before))
    return point


def _direction(
    gradient: Floats,
    solved: Floats,
    scale: float,
    history: Sequence[tuple[Floats, Floats, Floats, float]],
) -> Floats:
    """L-BFGS's two loops. Each past step keeps its change of gradient also in `solved` form."""
    rest, direction, shares = -gradient, -solved, []
    for move, change, solved_change, curvature in reversed(history):
        shares.append(np.vdot(move, rest) / curvature)
        rest -= shares[-1] * change
        direction -= shares[-1] * solved_change
    direction *= scale
    for (move, change, _, curvature), share in zip(history, reversed(shares)):
        direction += (share - np.vdot(change, direction) / curvature) * move
    return direction
