"""Descent to the nearest good layout, preconditioned by the graph's Laplacian."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..core.network import Floats
from .channel import Channel
from .cost import Cost
from .evidence import Evidence
from .graph import Solve, laplacian_solver

_MEMORY = 5
_FLAT = 1e-10
_ANCHOR_LINKS = 100.0  # how much stiffer than a link an anchor is held
_STEPS = 20
_PULLS = (0.0, 0.03, 0.1, 0.4)  # as a share of a link's stiffness


def minimize(
    gradient_at: Callable[[Floats], Floats], start: Floats, solve: Solve, steps: int, stride: float
) -> Floats:
    """Take `steps` of L-BFGS with `solve` as its first inverse Hessian, none past `stride`.

    SciPy's takes no preconditioner, and without one a long network bends too slowly.
    """
    point, gradient = start, gradient_at(start)
    solved, scale = solve(gradient), 1.0
    history: deque[tuple[Floats, Floats, Floats, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        move = _direction(gradient, solved, scale, history)
        move *= stride / abs(move).max(initial=stride)
        following = gradient_at(point + move)
        slope, new_slope = float(np.vdot(move, gradient)), float(np.vdot(move, following))
        if new_slope > -slope > 0:  # overshot: go back to where the slope is 0
            move *= slope / (slope - new_slope)
            following = gradient_at(point + move)
        change, before = following - gradient, solved
        point, gradient, solved = point + move, following, solve(following)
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


class Descent:
    """Lowers the cost of layouts of one piece of evidence."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        held = np.zeros(evidence.count)
        held[evidence.anchors] = _ANCHOR_LINKS
        self._solve = laplacian_solver(evidence.links, np.ones(len(evidence.links)), held)

    def pinned(self, positions: Floats) -> Floats:
        """Return the layout bent as smoothly as possible onto the anchors."""
        evidence, pulls = self.evidence, np.zeros_like(positions)
        pulls[evidence.anchors] = _ANCHOR_LINKS * (evidence.known - positions[evidence.anchors])
        bent = positions + self._solve(pulls)
        bent[evidence.anchors] = evidence.known
        return bent

    def relaxed(self, positions: Floats, channel: Channel, widths: tuple[float, ...]) -> Floats:
        """Descend with the edge of the radio's reach blurred to each of `widths` in turn."""
        for width in widths:
            positions = self._descended(self.evidence, positions, channel.blurred(width), 0.0)
        return positions

    def flattened(self, positions: Floats, heights: Floats, channel: Channel) -> Floats:
        """Descend with `heights` (n,) as one more dimension, in which folds and twists can undo
        themselves, while a growing pull takes the layout back to its own dimensions."""
        evidence = replace(self.evidence, known=np.pad(self.evidence.known, ((0, 0), (0, 1))))
        lifted = np.column_stack([positions, heights])
        for pull in _PULLS:
            lifted = self._descended(evidence, lifted, channel, pull)
        return lifted[:, :-1]

    def _descended(
        self, evidence: Evidence, positions: Floats, channel: Channel, pull: float
    ) -> Floats:
        cost = Cost(evidence, positions, channel)
        give = channel.reception.width * channel.radius**2
        cost.anchor_weights = np.minimum(cost.anchor_weights, _ANCHOR_LINKS / give)

        def gradient(at: Floats) -> Floats:
            forces = give * cost.gradient(at, channel)[0]
            forces[:, -1] += pull * at[:, -1]
            return forces

        return minimize(gradient, positions, self._solve, _STEPS, channel.radius / 2)
