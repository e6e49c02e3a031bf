"""The model of the errors that many links share. Lengths are in median ranges.

    range = (1 + scale) * slant distance + offset + both radios' offsets + walls' excess + noise

Each term is either absent or has a Gaussian prior (spike and slab). The marginal likelihood decides
which are present, and how far the radios, the heights and the walls spread.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from ...core.network import Bools, Floats
from ..noise import NoiseModel
from . import thresholds
from .walls import FittedWalls


class Term(Enum):
    """A kind of shared error."""

    OFFSET = auto()
    """One offset on every range."""
    SCALE = auto()
    """One factor on every range, which only anchors can show."""
    HEIGHT = auto()
    """In 2D, the height of the nodes that have none given: a shared one, and each node's own."""
    RADIOS = auto()
    """A small offset for every radio, such as its antenna delay."""
    WALLS = auto()
    """Excess path length at straight walls."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """The terms that are present and their estimates, for n nodes and m links."""

    heights: Floats
    """(n,) each node's given or estimated height in a 2D solve."""
    node_offsets: Floats
    """(n,)"""
    faulty: Bools
    """(n,) the radios whose offset is far larger than the others'."""
    wall_excess: Floats
    """(m,)"""
    walls: FittedWalls | None = None
    offset: float = 0.0
    scale: float = 0.0
    shared_height: float = 0.0
    terms: frozenset[Term] = frozenset()
    spreads: Mapping[Term, float] = field(default_factory=dict)
    """Standard deviation of the radios' offsets, of the heights, and of the excess that walls add
    to a link of length 1."""
    noise: NoiseModel | None = None
    """The noise that is left when the terms are fitted together with the positions."""
    unknowns: float = 0.0
    """The effective number of unknowns that the terms add to the fit."""
    rival_variances: Floats | float = 0.0
    """(n,) mean squared distance to each node's place under the other plausible sets of terms."""

    @staticmethod
    def none(heights: Floats, links: int) -> Calibration:
        """Return the calibration of perfect radios at these heights (n,)."""
        count = len(heights)
        return Calibration(heights, np.zeros(count), np.zeros(count, bool), np.zeros(links))

    @property
    def empty(self) -> bool:
        """Whether no term is present."""
        return not (self.terms or self.faulty.any())

    def spread(self, term: Term) -> float:
        """Return a term's spread, or 0 if it is absent."""
        return self.spreads.get(term, 0.0) if term in self.terms else 0.0

    def adding(self, term: Term) -> Calibration:
        """Return the calibration with one more term, which has yet to be fitted."""
        spreads = {**self.spreads, term: thresholds.FIRST_SPREAD}
        return replace(self, terms=self.terms | {term}, spreads=spreads)

    @property
    def noise_floor(self) -> float:
        """The error of a corrected range as a test of a place that it was not fitted to."""
        shares = {Term.RADIOS: 1.0, Term.HEIGHT: 0.3, Term.WALLS: thresholds.LOCAL_WALL_SHARE}
        local = sum((share * self.spread(term)) ** 2 for term, share in shares.items())
        return float(np.sqrt(self.noise.sigma**2 + local)) if self.noise and local else 0.0
