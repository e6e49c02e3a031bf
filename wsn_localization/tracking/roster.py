"""The live nodes. Each has a slot: its row in every array here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.limits import MAX_ID_LENGTH, MAX_LIVE_NODES
from ..core.network import Bools, Floats, Ints, Points, Status
from .journal import Journal


class Roster:
    """What is known of each node. Slots of nodes that left are used again."""

    alive: Bools
    heard: Floats
    """When the node last sent anything or was heard by another."""
    linked: Floats
    """When it was last part of a link."""
    anchor: Bools
    declared: Bools
    """Whether the user says that it never moves. Anchors count."""
    heights: Floats
    offsets: Floats
    """What its ranges read too long, on top of the common offset."""
    moving: Bools
    moved: Floats
    """When it was last found to be moving."""
    settled: Bools
    """Whether its distances to other settled nodes have stayed the same for a while."""
    twin_signs: Ints
    """How strongly the latest checks suggest that two radios share the id."""
    surveyed: Bools
    """Whether it took part in the last survey."""
    tracked: Bools
    """Whether the filter places it. Otherwise the survey does."""
    positions: Floats
    sigmas: Floats
    status: Ints
    frames: Ints
    rivals: Floats
    """How far off another place fits an untrusted, tracked node."""
    placed: Floats
    """The time that `positions` holds for."""

    def __init__(
        self,
        dim: int,
        anchors: Points,
        heights: Mapping[str, float],
        still: Iterable[str],
        journal: Journal,
    ) -> None:
        self.dim = dim
        self.slots: dict[str, int] = {}
        self.names: list[str] = []
        self.anchors, self.known_heights = anchors, dict(heights) if dim == 2 else {}
        self._anchor_rows = {name: row for row, name in enumerate(anchors.ids)}
        self._still, self._journal = {*still, *anchors.ids}, journal
        self._free: list[int] = []
        self._sorted: tuple[tuple[str, ...], Ints] | None = None
        flags = ("alive", "anchor", "declared", "moving", "settled", "surveyed", "tracked")
        self._blanks: dict[str, Any] = {
            **dict.fromkeys(flags, False),
            **dict.fromkeys(("heard", "linked", "moved", "placed"), -np.inf),
            **dict.fromkeys(("status", "frames", "twin_signs"), 0),
            **dict.fromkeys(("heights", "offsets", "rivals"), 0.0),
            "positions": np.full(dim, np.nan),
            "sigmas": np.nan,
        }
        for column, blank in self._blanks.items():
            setattr(self, column, np.array([blank])[:0])

    def __len__(self) -> int:
        """The number of slots, used or not."""
        return len(self.names)

    @property
    def trusted(self) -> Bools:
        """Whether each node is `ok` or an anchor, in frame 0."""
        return (self.status >= Status.OK) & (self.frames == 0)

    @property
    def charted(self) -> Bools:
        """Whether each node has a position in frame 0."""
        return (self.status > Status.UNLOCALIZED) & (self.frames == 0)

    @property
    def twin(self) -> Bools:
        """Whether two radios use each id. One sign is not enough: a move can give one."""
        return self.twin_signs >= 2

    def enrol(self, ids: Sequence[str]) -> Ints:
        """Return the slot of each id, taking in the new ones; -1 for one that is refused."""
        slots = self.slots
        return np.array([slots[name] if name in slots else self._admit(name) for name in ids], int)

    def find(self, ids: Iterable[str]) -> Ints:
        """Return the slot of each id, or -1."""
        return np.array([self.slots.get(name, -1) for name in ids], int)

    def remove(self, slots: Ints) -> None:
        """Forget these nodes."""
        for slot in slots.tolist():
            del self.slots[self.names[slot]]
            self.names[slot] = ""
            self._free.append(slot)
        for column, blank in self._blanks.items():
            getattr(self, column)[slots] = blank
        self._sorted = None

    def in_order(self) -> tuple[tuple[str, ...], Ints]:
        """Return the live ids, sorted, and their slots."""
        if self._sorted is None:
            ids = tuple(sorted(self.slots))
            self._sorted = ids, self.find(ids)
        return self._sorted

    def unplace(self, nodes: Ints | Bools) -> None:
        """Mark these nodes as having no position."""
        self.positions[nodes], self.sigmas[nodes] = np.nan, np.nan
        self.status[nodes], self.frames[nodes] = Status.UNLOCALIZED, 0

    def doubt(self, nodes: Ints | Bools) -> None:
        """Mark these nodes `ambiguous` if they were `ok`."""
        status = self.status[nodes]
        self.status[nodes] = np.where(status == Status.OK, Status.AMBIGUOUS, status)

    def distances(self, first: Ints, second: Ints) -> Floats:
        """Return what a radio with no common offset should read between these pairs of slots."""
        squares = ((self.positions[first] - self.positions[second]) ** 2).sum(axis=1)
        slant = np.sqrt(squares + (self.heights[first] - self.heights[second]) ** 2)
        return slant + self.offsets[first] + self.offsets[second]

    def _admit(self, name: str) -> int:
        if not 0 < len(name) <= MAX_ID_LENGTH:
            self._journal.warn(f"an id is empty or past the limit of {MAX_ID_LENGTH} characters")
            return -1
        if len(self.slots) >= MAX_LIVE_NODES:
            self._journal.warn(
                f"new nodes are refused at the limit of {MAX_LIVE_NODES:,} live ones"
            )
            return -1
        if not self._free:
            self._grow()
        slot = self.slots[name] = self._free.pop()
        self.names[slot], self._sorted = name, None
        self.alive[slot], self.declared[slot] = True, name in self._still
        self.anchor[slot] = name in self._anchor_rows
        self.heights[slot] = self.known_heights.get(name, 0.0)
        return slot

    def _grow(self) -> None:
        size, extra = len(self), max(len(self) // 2, 8)
        for column, blank in self._blanks.items():
            setattr(self, column, np.concatenate([getattr(self, column), [blank] * extra]))
        self.names += [""] * extra
        self._free = list(range(size + extra - 1, size - 1, -1))
