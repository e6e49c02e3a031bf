"""A time difference of arrival (TDoA), as a difference of distances.

    difference = (1 + scale) (|source - target| - |source - reference|)
                 + the target's offset - the reference's offset

The source's own offset cancels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import directions
from ...core.network import Floats, Ints
from ..variables import ZERO
from .base import Factor
from .sites import Sites

_SIGNS = np.array([1.0, -1.0])


@dataclass(eq=False, kw_only=True)
class TdoaFactor(Factor):
    """m differences in metres. The columns are those of the three antennas, then the rest."""

    source: Sites
    target: Sites
    reference: Sites
    differences: Floats
    offsets: Ints
    """(m, 2) variables of the target's offset and the reference's."""
    scale: int = ZERO

    def columns(self) -> Ints:
        """Return the variables of each difference."""
        sites = (self.source, self.target, self.reference)
        scale = np.full((len(self.differences), 1), self.scale)
        return np.concatenate([*(site.indices for site in sites), scale, self.offsets], 1)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals and the Jacobian."""
        source = self.source.points(values)
        from_target, far = directions(source - self.target.points(values))
        from_reference, near = directions(source - self.reference.points(values))
        gain = 1 + values[self.scale]
        parts = [
            self.source.jacobian(values, gain * (from_target - from_reference)),
            self.target.jacobian(values, -gain * from_target),
            self.reference.jacobian(values, gain * from_reference),
            (far - near)[:, None],
            np.broadcast_to(_SIGNS, self.offsets.shape),
        ]
        predicted = gain * (far - near) + values[self.offsets] @ _SIGNS
        return self.differences - predicted, np.concatenate(parts, 1)
