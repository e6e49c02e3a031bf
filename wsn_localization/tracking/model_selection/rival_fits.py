"""Likelihood-ratio tests between the window's fit and a rival that the smoother cannot reach."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.network import Floats, Ints
from ..smoothing.smoother import Smoother
from ..smoothing.window import Window

_GROWTH = 1.3  # of the pause between tests, with each one that finds nothing


class RivalFit:
    """One such test, which is repeated after ever longer pauses, the first of `pause` seconds."""

    def __init__(self, window: Window, smoother: Smoother, pause: float) -> None:
        self._window = window
        self._smoother = smoother
        self._pause = pause
        self._next = -np.inf

    @property
    def due(self) -> bool:
        """Whether the pause is over."""
        return self._next <= self._window.now

    @property
    def postponed(self) -> bool:
        """Whether there has been a pause yet."""
        return self._next > -np.inf

    def postpone(self) -> None:
        """Begin the next pause."""
        self._next, self._pause = self._window.now + self._pause, _GROWTH * self._pause

    def compare(self, assume: Callable[[], None], assumed: Ints) -> tuple[float, Floats]:
        """Fit the window as it is, and again after `assume` has set the rival's start and priors.

        The variables `assumed` (k,) are held at that start until the others have followed. Returns
        the margin in cost by which the rival wins, and its values of all variables. The window
        keeps its own values, but the caller must restore the priors.
        """
        values = self._window.nodes.values
        before = values.copy()
        cost = self._smoother.trial(assumed[:0])
        assume()
        margin = cost - self._smoother.trial(assumed)
        rival = values.copy()
        values[:] = before
        return margin, rival
