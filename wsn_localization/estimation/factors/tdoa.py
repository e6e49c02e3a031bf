"""A time difference of arrival (TDoA), as a difference of distances.

    difference = |source - target| - |source - reference| + target's offset - reference's offset

The source's own offset cancels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import directions
from ...core.network import Floats, Ints
from .base import Factor
from .sites import Sites

_SIGNS = np.array([1.0, -1.0])


@dataclass(eq=False, kw_only=True)
class TdoaFactor(Factor):
    """m differences in metres. The columns are those of the three antennas, then the offsets."""

    source: Sites
    target: Sites
    reference: Sites
    differences: Floats
    offsets: Ints
    """(m, 2) variables of the target's offset and the reference's."""

    def columns(self) -> Ints:
        """Return the variables (m, k) of each difference."""
        sites = (self.source, self.target, self.reference)
        return np.concatenate([*(site.indices for site in sites), self.offsets], 1)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (m,) in metres and the Jacobian (m, k)."""
        source = self.source.points(values)
        from_target, far = directions(source - self.target.points(values))
        from_reference, near = directions(source - self.reference.points(values))
        parts = [
            self.source.jacobian(values, from_target - from_reference),
            self.target.jacobian(values, -from_target),
            self.reference.jacobian(values, from_reference),
            np.broadcast_to(_SIGNS, self.offsets.shape),
        ]
        predicted = far - near + values[self.offsets] @ _SIGNS
        return self.differences - predicted, np.concatenate(parts, 1)
