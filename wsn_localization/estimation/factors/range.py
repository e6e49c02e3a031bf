"""The range between two antennas.

    range = (1 + scale) |first - second| + the sum of the offsets

The offsets are any that apply, such as one for all radios and each radio's antenna delay.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import directions
from ...core.network import Floats, Ints
from ..variables import ZERO
from .base import Factor
from .sites import Sites


@dataclass(eq=False, kw_only=True)
class RangeFactor(Factor):
    """m ranges in metres. The columns are `first`'s, `second`'s, the scale and the offsets."""

    first: Sites
    second: Sites
    ranges: Floats
    offsets: Ints
    """(m, j) variables that add to each range. j may be 0."""
    scale: int = ZERO

    def columns(self) -> Ints:
        """Return the variables (m, k) of each range."""
        scale = np.full((len(self.ranges), 1), self.scale)
        return np.concatenate([self.first.indices, self.second.indices, scale, self.offsets], 1)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (m,) in metres and the Jacobian (m, k)."""
        units, lengths = directions(self.first.points(values) - self.second.points(values))
        gain = 1 + values[self.scale]
        parts = [
            self.first.jacobian(values, gain * units),
            self.second.jacobian(values, -gain * units),
            lengths[:, None],
            np.ones(self.offsets.shape),
        ]
        predicted = gain * lengths + values[self.offsets].sum(axis=1)
        return self.ranges - predicted, np.concatenate(parts, 1)
