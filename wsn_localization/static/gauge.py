"""The shifts and turns of whole pieces, which change no range."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.geometry import rigid_modes
from ..core.network import Bools, Floats, Ints


class RigidMotions:
    """Those of the pieces in which no node is `held`."""

    def __init__(self, points: Floats, pieces: Ints, held: Bools) -> None:
        self._groups = np.unique(pieces, return_inverse=True)[1]
        size, count = len(points), int(self._groups.max()) + 1
        entries = (np.ones(size), self._groups, np.arange(size + 1))
        self._sums = sparse.csc_matrix(entries, (count, size))
        centres = self._sum(points) / np.bincount(self._groups)[:, None]
        floating = (np.bincount(self._groups, held) == 0)[self._groups]
        self._modes = rigid_modes(points - centres[self._groups]) * floating[:, None, None]
        gram = self._sum(self._modes.swapaxes(1, 2) @ self._modes)
        self._inverse = np.linalg.inv(gram + 1e-9 * np.eye(gram.shape[1]))

    def remove(self, moves: Floats) -> Floats:
        """Return (n, dim, k) moves less each piece's best-fitting rigid motion."""
        amounts = self._inverse @ self._sum(self._modes.swapaxes(1, 2) @ moves)
        return moves - self._modes @ amounts[self._groups]

    def _sum(self, values: Floats) -> Floats:
        return (self._sums @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
