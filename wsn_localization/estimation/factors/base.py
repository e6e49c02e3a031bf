"""What the optimizer asks of a factor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ...core.network import Floats, Ints
from ..losses import Gaussian, Loss


@dataclass(eq=False, kw_only=True)
class Factor(ABC):
    """m scalar measurements with independent errors, each of which depends on k variables."""

    sigmas: Floats
    """(m,) standard deviation of each measurement."""
    loss: Loss = field(default_factory=Gaussian)
    discounts: Floats | float = 1.0
    """(m,) factor on each weight: below 1 where errors are correlated with those of other rows."""

    @abstractmethod
    def columns(self) -> Ints:
        """Return the indices (m, k) of the variables that each measurement depends on."""

    @abstractmethod
    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return measured less predicted (m,), and the prediction's Jacobian (m, k)."""
