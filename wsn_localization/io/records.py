"""Single measurements, as a radio's line or a driver's message holds them, and their `Readings`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import LocalizationError
from ..core.limits import MAX_NODES
from ..core.readings import Readings

TAG = "tag"
"""The id of a radio that never names itself, and the prefix of a tag that has only a number."""


class Record(NamedTuple):
    """One measurement as it came, in metres, dBm and seconds. NaN is "not known"."""

    source: str
    target: str
    distance: float
    """A range, which may be 0 or negative. With a `reference`, a difference of ranges."""
    rssi: float = math.nan
    time: float = math.nan
    sigma: float = math.nan
    reference: str = ""
    """For a time difference of arrival (TDoA), the node whose distance is subtracted."""
    position: tuple[float, float, float] | None = None
    """Where the target is, if the radio stores its anchors' positions."""


def readings_of(
    records: Sequence[Record], index: dict[str, int], dropped: Mapping[str, int] | None = None
) -> Readings:
    """Return records as readings. `index` numbers the ids, and grows by the new ones."""
    ends = [index.setdefault(name, len(index)) for record in records for name in record[:2]]
    named = (record.reference for record in records)
    references = np.array([index.setdefault(n, len(index)) if n else -1 for n in named], int)
    if len(index) > MAX_NODES:
        raise LocalizationError(f"the measurements are past the limit of {MAX_NODES:,} nodes")
    sources, targets = np.array(ends, int).reshape(-1, 2).T
    distances, rssi, times, sigmas = np.array([one[2:6] for one in records]).reshape(-1, 4).T
    return Readings(
        tuple(index),
        sources,
        targets,
        ranges=np.where(references < 0, distances, np.nan),
        sigmas=sigmas,
        rssi=rssi,
        pdr=np.full(len(records), np.nan),
        times=times,
        dropped=dropped or {},
        references=references,
        differences=np.where(references < 0, np.nan, distances),
    )
