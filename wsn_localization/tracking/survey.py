"""Calls to the solver for still networks, made only when needed and kept in the running frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import solver
from ..core.errors import LocalizationError
from ..core.geometry import thickness
from ..core.network import Bools, Ints, Network, Solution, Status
from ..core.report import Report
from ..mspa.frame import LocalFrame
from ..mspa.paper import VARIANTS
from .alignment import align
from .journal import Journal
from .links import Links
from .roster import Roster

_SHORTEST_PAUSE, _PAUSE_PER_NODE = 0.25, 0.004  # seconds: a few times what a survey takes
_TURNOVER = 0.03  # share of the nodes that may come or set off without a new survey
_RETRY, _REFRESH = 30.0, 300.0  # seconds between surveys with nothing new: some not ok, or all
_SMALL = 12  # nodes that are solved at once, without waiting for the rest of their round
_LULL, _LONGEST_ROUND = 0.25, 1.2  # seconds


@dataclass(frozen=True, eq=False)
class Layout:
    """A solution for the nodes in `slots`, in the running frame if it `continues` that."""

    slots: Ints
    solution: Solution
    continues: bool
    fixed: bool = False
    """Whether anchors or named axes put it where it is."""


class Survey:
    """Solves chosen nodes as if they stood still."""

    def __init__(
        self,
        roster: Roster,
        links: Links,
        journal: Journal,
        solving: solver.SolveConfig,
        axes: Sequence[str] | None,
        method_config: Any,
    ) -> None:
        self._roster, self._links, self._journal = roster, links, journal
        self._solving, self._axes, self._method_config = solving, axes, method_config
        self._frames: dict[str, tuple[LocalFrame, float]] = {}
        self._stale, self._time = False, -np.inf
        self._link_count = self._reading_count = self._filled = 0
        self._first_filled, self._last_filled = np.inf, -np.inf
        self.report = Report()
        self.anchored = False
        """Whether anchors have fixed the frame, its handedness included."""
        self.on_axes = False
        """Whether the frame has been put on the axes that the user named."""

    @property
    def fixes_frame(self) -> bool:
        """Whether each survey lands on the anchors or the named axes, whatever came before."""
        return self.anchored or (self.on_axes and not self._axes_moved())

    @property
    def lacks_axes(self) -> bool:
        """Whether axes were named that the frame is not on yet."""
        return bool(self._axes) and not (self.on_axes or self.anchored)

    def add_frames(self, frames: Sequence[LocalFrame], received: float) -> None:
        """Keep each live master's latest local frame."""
        for frame in frames:
            fits = frame.positions.shape == (len(frame.ids), self._roster.dim)
            if not (fits and frame.master in frame.ids and np.isfinite(frame.positions).all()):
                self._journal.drop("malformed local frame")
            elif frame.master in self._roster.slots:
                known = self._frames.get(frame.master)
                changed = known is None or set(known[0].ids) != set(frame.ids)
                # Only the paper's methods depend on the clusters; the others start from them.
                self._stale |= changed and self._solving.method in VARIANTS
                self._frames[frame.master] = frame, received

    def forget_frames(self, before: float) -> None:
        """Drop the local frames that were last received before this time."""
        self._frames = {name: kept for name, kept in self._frames.items() if kept[1] >= before}

    def hurry(self) -> None:
        """Make the next survey due as soon as the pause allows."""
        self._stale = True

    def due(self, nodes: Bools, now: float) -> bool:
        """Whether enough has changed among these slots, and enough time has passed, to solve."""
        roster = self._roster
        pause = _SHORTEST_PAUSE + _PAUSE_PER_NODE * (nodes & roster.trusted).sum()
        nodes = nodes & (roster.linked > -np.inf)
        if not nodes.any() or now - self._time < pause:
            return False
        links, inside = self._links, self._inside(nodes)
        if nodes.sum() > _SMALL and self._filling(int(inside.sum()), now):
            return False
        patience = _REFRESH if roster.trusted[nodes].all() else _RETRY
        if self._stale or now - self._time > patience + pause:
            return True
        changes = links.per_node(inside & (links.table["changed"] > self._time))
        readings = np.isfinite(links.table["times"][inside]).sum()
        return bool(
            (nodes & ~roster.surveyed & ~roster.trusted).any()
            or (nodes != roster.surveyed).sum() > _TURNOVER * nodes.sum()
            or inside.sum() > (1 + _TURNOVER * roster.trusted[nodes].all()) * self._link_count
            or readings >= 2.5 * max(self._reading_count, 1)
            or (changes >= np.maximum(0.3 * links.per_node(inside), 2)).any()
        )

    def run(self, nodes: Bools, now: float, *, warm: bool) -> Layout | None:
        """Solve these slots. None if the solver refuses, which is reported."""
        roster, inside = self._roster, self._inside(nodes)
        self._stale, self._time = False, now
        roster.surveyed = nodes & (roster.linked > -np.inf)
        self._link_count = int(inside.sum())
        self._reading_count = int(np.isfinite(self._links.table["times"][inside]).sum())
        try:
            network = self._links.readings(nodes, now).network()
            network = network.with_anchors(roster.anchors).with_heights(roster.known_heights)
            slots = roster.find(network.ids)
            solution, on_axes = self._solve(network, slots, warm)
        except LocalizationError as error:
            self._journal.warn(str(error))
            return None
        self.report = solution.report
        anchors = solution.positions[solution.status == Status.ANCHOR, : roster.dim]
        spread = thickness(anchors) > self._links.noise
        if spread or len(anchors) >= roster.dim or on_axes:
            continues = self.anchored if spread else self.on_axes and on_axes
            self.anchored, self.on_axes = self.anchored or spread, self.on_axes or on_axes
            if spread or not self.anchored:
                return Layout(slots, solution, continues, fixed=True)
        return self._continued(slots, solution)

    def record(self, layout: Layout, rows: Bools, now: float) -> None:
        """Write these rows of a layout to the roster."""
        roster, slots, solution = self._roster, layout.slots[rows], layout.solution
        roster.positions[slots] = solution.positions[rows, : roster.dim]
        roster.sigmas[slots], roster.status[slots] = solution.sigmas[rows], solution.status[rows]
        roster.frames[slots], roster.placed[slots] = solution.frames[rows], now
        offsets = solution.report.node_offsets
        roster.offsets[slots] = [offsets.get(roster.names[slot], 0.0) for slot in slots]

    def _filling(self, link_count: int, now: float) -> bool:
        """Whether links are still pouring in, as in the first round, so that it pays to wait."""
        if link_count > 1.1 * self._filled:
            self._filled, self._last_filled = link_count, now
            self._first_filled = min(self._first_filled, now)
        self._filled = min(self._filled, link_count)
        if now - self._last_filled >= _LULL:
            self._first_filled = np.inf
        return 0 <= now - self._first_filled < _LONGEST_ROUND

    def _axes_moved(self) -> bool:
        """Whether a named node has moved or gone, so that following them would turn the frame."""
        slots, roster = self._roster.find(self._axes or ()), self._roster
        return bool((slots < 0).any() or (roster.tracked | (roster.moved > -np.inf))[slots].any())

    def _inside(self, nodes: Bools) -> Bools:
        return nodes[self._links.first] & nodes[self._links.second]

    def _solve(self, network: Network, slots: Ints, warm: bool) -> tuple[Solution, bool]:
        """Return the solution, and whether it lies on the named axes."""
        options: dict[str, Any] = {
            "dim": self._solving.dim,
            "method": self._solving.method,
            "radius": self._solving.radius,
            "config": self._method_config,
            "start": self._start(network, slots) if warm else None,
            "frames": self._usable_frames(network),
        }
        if self._axes and not (self.on_axes and self._axes_moved()):
            try:
                solution = solver.solve(network, axes=self._axes, **options)
                rows = [solution.index[name] for name in self._axes]
                return solution, bool(solution.trusted[rows].all())
            except LocalizationError as error:
                self._journal.warn(str(error))
        return solver.solve(network, **options), False

    def _start(self, network: Network, slots: Ints) -> Solution | None:
        roster = self._roster
        known = roster.trusted[slots]
        if known.mean() < 0.5:
            return None
        positions = np.zeros((len(slots), 3))
        positions[:, : roster.dim] = roster.positions[slots]
        positions[~known] = np.nan
        sigmas, status = np.where(known, roster.sigmas[slots], np.nan), roster.status[slots] * known
        return Solution(network.ids, positions, sigmas, status, np.zeros_like(status), roster.dim)

    def _usable_frames(self, network: Network) -> list[LocalFrame]:
        """Return the local frames, less the nodes that have left or may have moved since."""
        roster, usable = self._roster, []
        for frame, received in self._frames.values():
            slots = roster.find(frame.ids)
            kept = np.array([name in network.index for name in frame.ids])
            kept &= ~roster.moving[slots] & (roster.moved[slots] < received)
            if kept[frame.ids.index(frame.master)] and kept.sum() > 1:
                ids = tuple(name for name, keep in zip(frame.ids, kept) if keep)
                usable.append(LocalFrame(frame.master, ids, frame.positions[kept]))
        return usable

    def _continued(self, slots: Ints, solution: Solution) -> Layout:
        """Make frame 0 the piece that was frame 0, and lay it over where that was."""
        roster, dim = self._roster, self._roster.dim
        placed, frames = solution.status > Status.UNLOCALIZED, solution.frames
        sizes = np.bincount(frames, placed, 1)
        kept = np.bincount(frames, placed & roster.trusted[slots], len(sizes))
        main = int(kept.argmax()) if 2 * sizes[kept.argmax()] > sizes.max() else 0
        frames = np.where(placed & (frames == 0), main, np.where(frames == main, 0, frames))
        inside = placed & (frames == 0)
        sure = inside & (solution.status >= Status.OK) & roster.trusted[slots]
        choices = (sure & ~roster.moving[slots], sure, inside & roster.charted[slots])
        shared = next((choice for choice in choices if choice.sum() > dim), choices[-1])
        positions = solution.positions.copy()
        if shared.any():
            motion = align(positions[shared, :dim], roster.positions[slots[shared]]).motion
            positions[inside, :dim] = motion(positions[inside, :dim])
        continues = bool(sure.sum() > dim)
        return Layout(slots, replace(solution, positions=positions, frames=frames), continues)
