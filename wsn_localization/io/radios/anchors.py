"""The anchors' positions that a radio stores and prints beside its ranges."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..positions import Anchors
from ..records import Record


class StatedAnchors:
    """Takes each position by majority vote, since a line has no checksum."""

    def __init__(self) -> None:
        self._votes: dict[str, Counter[tuple[float, float, float]]] = {}

    def add(self, records: Sequence[Record]) -> None:
        """Count the positions that these records state."""
        for record in records:
            if record.position:
                self._votes.setdefault(record.target, Counter())[record.position] += 1

    def anchors(self) -> Anchors:
        """Return the positions, or none if they were never set and are all the origin."""
        positions = np.array([votes.most_common(1)[0][0] for votes in self._votes.values()])
        return Anchors(tuple(self._votes), positions) if positions.any() else Anchors()

    def changed(self) -> list[str]:
        """Return the anchors with a second position that is too frequent to be a damaged line."""
        tops = {name: votes.most_common(2) for name, votes in self._votes.items()}
        return [name for name, top in tops.items() if top[1:] and top[1][1] > min(2, top[0][1] - 1)]
