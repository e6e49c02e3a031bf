"""The unknowns of a problem, as one flat vector that factors refer to by index."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.network import Floats, Ints

ZERO = 0
"""The index of a constant 0. A factor points here for a term that does not apply."""


class Variables:
    """Hands out indices into `values`, and uses those that were released again."""

    def __init__(self) -> None:
        self.values: Floats = np.zeros(1)
        self._unused: Ints = np.zeros(0, int)

    def add(self, initial: ArrayLike) -> Ints:
        """Create one variable for each entry of `initial`. Return their indices, in its shape."""
        values = np.asarray(initial, float)
        if values.size > len(self._unused):
            size = len(self.values)
            extra = max(values.size, len(self.values) // 2)
            self.values = np.concatenate([self.values, np.zeros(extra)])
            self._unused = np.concatenate([self._unused, np.arange(size, size + extra)])
        indices = self._unused[: values.size].copy()
        self._unused = self._unused[values.size :]
        self.values[indices] = values.ravel()
        return indices.reshape(values.shape)

    def release(self, indices: Ints) -> None:
        """Give up variables that no factor refers to any more."""
        self._unused = np.concatenate([self._unused, indices.ravel()])
