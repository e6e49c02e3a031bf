import numpy as np
import pytest

from wsn_localization.tracking.diagnostics import Diagnostics
from wsn_localization.tracking.inputs.clocks import Clocks


def first_used(stamp_at):
    """Send on time until 100 s and then with these stamps. Return the seconds until one is used."""
    clocks, sender = Clocks("ranges", 1.0, Diagnostics()), np.zeros(1, int)
    clocks.times(["a"], sender, np.array([100.0]), np.array([100.0]))
    for now in np.arange(100.5, 200, 0.5):
        stamp = stamp_at(now)
        if stamp is not None and np.isfinite(
            clocks.times(["a"], sender, np.array([stamp]), np.array([now]))[0]
        ):
            return now - 100
    return None


@pytest.mark.parametrize(
    ("stamp_at", "seconds"),
    [
        pytest.param(lambda now: now - 1e6, 0.5, id="set back by days"),
        pytest.param(lambda now: now - 5, 2.5, id="set back by seconds"),
        pytest.param(lambda now: now - 5 if now > 105 else None, 35.5, id="steady backlog"),
        pytest.param(lambda now: 50 + now / 2 if now > 103 else None, None, id="growing backlog"),
    ],
)
def test_when_late_stamps_are_blamed_on_the_clock(stamp_at, seconds):
    assert first_used(stamp_at) == seconds
