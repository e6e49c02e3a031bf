"""What a solve found out about its input, beside the positions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class SuspectLink:
    """A link whose range disagrees with the rest of the network."""

    first: str
    second: str
    measured: float
    fitted: float
    cause: str


@dataclass(frozen=True)
class Report:
    """Lengths are in the unit of the input. None stands for "does not apply to this method"."""

    method: str = ""
    noise: float | None = None
    """Standard deviation of a good link's range."""
    residual_median: float | None = None
    """Median size of (measured - fitted) range."""
    residual_p95: float | None = None
    """95th percentile of the same."""
    offset: float | None = None
    """What every range reads too long, where the data supports one; otherwise 0."""
    node_offsets: Mapping[str, float] = field(default_factory=dict)
    """What the ranges of single radios read too long, on top of `offset`."""
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Number of readings that were left out, by cause."""
    suspect_links: tuple[SuspectLink, ...] = ()
    suspect_anchors: Mapping[str, str] = field(default_factory=dict)
    """Anchors that disagree with the measurements, and how."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """Why each node that is not `ok` is not."""
    warnings: tuple[str, ...] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    """Figures of the method's own, such as messages sent or the fitted radius."""
    scale: float | None = None
    """The share by which every range was taken to read too long; 0 if nothing shows one."""
    notes: tuple[str, ...] = ()
    """Sentences on the errors that many links share, and on what the scale rests on."""


def listed(items: Iterable[str], most: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(items)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
