"""A tracker for a live node, which publishes the filter's estimate before the smoother runs."""

from __future__ import annotations

import numpy as np

from .tracker import Tracker


class DeferredTracker(Tracker):
    """Leaves each routine run of the smoother to `catch_up`, or else to the next update."""

    _defers = True

    @property
    def behind(self) -> bool:
        """Whether a run of the smoother is waiting."""
        return self._run.smoother_due

    def catch_up(self) -> None:
        """Run the smoother if it is waiting."""
        try:
            self._run.smooth()
        except np.linalg.LinAlgError:
            self._recover()
