"""The gauge freedom of ranges: translations and rotations of whole components change none."""

from __future__ import annotations

import numpy as np

from ..core.geometry import rigid_modes
from ..core.network import Bools, Floats, Ints


class RigidMotions:
    """The small rigid motions of each component in which no node is `held`.

    `points` is (n, dim). `labels` (n,) names each node's component, and `held` is (n,).
    """

    def __init__(self, points: Floats, labels: Ints, held: Bools) -> None:
        groups = np.unique(labels, return_inverse=True)[1]
        floating = np.flatnonzero((np.bincount(groups, held) == 0)[groups])
        self._nodes = floating[np.argsort(groups[floating], kind="stable")]
        _, self._starts, self._sizes = np.unique(groups[self._nodes], True, return_counts=True)
        if len(floating):
            points = points[self._nodes]
            self._modes = rigid_modes(points - self._spread(self._sum(points).T / self._sizes, 1).T)
            gram = self._sum(self._modes.swapaxes(1, 2) @ self._modes)
            self._inverse = np.linalg.inv(gram + 1e-9 * np.eye(gram.shape[1]))

    def remove(self, moves: Floats) -> Floats:
        """Return (n, dim, k) moves less each component's best-fitting rigid motion."""
        if not len(self._nodes):
            return moves
        amounts = self._inverse @ self._sum(self._modes.swapaxes(1, 2) @ moves[self._nodes])
        moves = moves.copy()
        moves[self._nodes] -= self._modes @ self._spread(amounts, 0)
        return moves

    def _sum(self, values: Floats) -> Floats:
        """Sum rows that are sorted by component, for each component."""
        return np.add.reduceat(values, self._starts)

    def _spread(self, values: Floats, axis: int) -> Floats:
        """Repeat each component's entry for each of its nodes."""
        return np.repeat(values, self._sizes, axis)
