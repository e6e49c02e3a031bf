"""Still nodes that range to each other, placed by the solver for still networks.

The solver runs only when something has changed, and its result is laid over the running frame.
A few still nodes among moving ones are left to the smoother, which sees more of their ranges.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import solver
from ...core.errors import LocalizationError
from ...core.geometry import robust_procrustes, thickness
from ...core.network import Bools, Ints, Network, Points, Solution, Status
from ...core.report import Report
from ...mspa.frame import LocalFrame
from ...mspa.paper import VARIANTS
from ..diagnostics import Diagnostics
from ..initialization.pose_search import LOOSEST
from ..initialization.snapshots import enter_graph
from ..inputs.links import Links
from ..nodes import State
from ..smoothing.window import Window
from .multilateration import fix_by_neighbours
from .schedule import FieldSchedule

FIELD_SIZE = 10
"""Still nodes that make a field, which needs no help from the moving ones."""

_LEAST_INLIERS = 0.8  # share of a newcomer's ranges that must fit, or else the solver decides
_MOST_NEWCOMERS = 12  # that are placed from their neighbours, without solving the whole field


class StillField:
    """Places the still sensors, which are the nodes in the state `SOLVED`."""

    def __init__(
        self,
        window: Window,
        links: Links,
        diagnostics: Diagnostics,
        solving: solver.SolveConfig,
        axes: Sequence[str] | None,
        method_config: Any,
    ) -> None:
        self._window = window
        self._nodes = window.nodes
        self._links = links
        self._diagnostics = diagnostics
        self._solving = solving
        self._axes = axes
        self._method_config = method_config
        self._frames: dict[str, tuple[LocalFrame, float]] = {}
        self.schedule = FieldSchedule(window.nodes, links)
        self.report = Report()
        self.members: Bools = np.zeros(0, bool)
        """Which slots the solver is responsible for."""
        self.anchored = self.on_axes = False
        """Whether the frame has been put on anchors, and on the axes that the user named."""
        self.provisional_since = np.inf
        """Since when frame 0 has had axes of its own, because the anchors have not been heard."""

    def add_frames(self, frames: Sequence[LocalFrame], received: float) -> None:
        """Keep each live master's latest local frame."""
        for frame in frames:
            fits = frame.positions.shape == (len(frame.ids), self._nodes.dim)
            if not (fits and frame.master in frame.ids and np.isfinite(frame.positions).all()):
                self._diagnostics.drop("malformed local frame")
            elif frame.master in self._nodes.slots:
                known = self._frames.get(frame.master)
                changed = known is None or set(known[0].ids) != set(frame.ids)
                # Only the paper's methods depend on the clusters; the others start from them.
                self.schedule.stale |= changed and self._solving.method in VARIANTS
                self._frames[frame.master] = frame, received

    def forget_frames(self, before: float) -> None:
        """Drop the local frames that were last received before this time."""
        self._frames = {name: kept for name, kept in self._frames.items() if kept[1] >= before}

    def yield_to_anchors(self) -> None:
        """Give up a provisional frame 0 once an anchor is heard, whose place is in other axes."""
        nodes = self._nodes
        if np.isinf(self.provisional_since) or not (nodes.state == State.ANCHOR).any():
            return
        inside = (nodes.frames == 0) & (nodes.state != State.ANCHOR)
        self._window.unplace(np.flatnonzero(inside & (nodes.state >= State.MAPPED)), -np.inf)
        nodes.state[inside] = State.UNPLACED
        self.provisional_since = np.inf
        self.schedule.stale = True

    def update(self, moved_anchors: Collection[str], saved_beacons: Bools) -> None:
        """Choose the members, and solve them if that is due.

        `saved_beacons` (slots,) marks the nodes that an earlier tracker has found to stand still.
        """
        window, nodes, links = self._window, self._nodes, self._links
        still = nodes.is_host & ~nodes.mobile & ~nodes.bodies & ~nodes.duplicate
        if self.schedule.waits_for_rest(window.now):
            still &= nodes.settled | nodes.declared_still
        inside = still[links.first] & still[links.second]
        included = self.schedule.included()
        linked = links.per_node(inside) > 0
        self.members = still & (linked | (nodes.state == State.SOLVED) | ~nodes.mobile.any())
        self.members &= linked | (nodes.state != State.MAPPED)
        small = linked.sum() < FIELD_SIZE
        if small and nodes.mobile.any():  # the smoother would take a loose shape for the only one
            loose = (nodes.state == State.SOLVED) & (nodes.sigmas > LOOSEST * links.typical)
            nodes.state[loose] = State.UNPLACED
        if small and nodes.bodies.any():
            solved = np.flatnonzero((nodes.state == State.SOLVED) & (nodes.frames == 0))
            beacons = saved_beacons | self._beacons()
            if not nodes.moving.any():
                nodes.presumed_still[solved] = ~(beacons | nodes.settled)[solved]
                beacons[solved] = True
            enter_graph(window, solved, 0, beacons[solved], nodes.sigmas[solved])
            nodes.state[nodes.state == State.SOLVED] = State.UNPLACED
            self.members = np.zeros(len(nodes), bool)
            self.report = Report()
        elif (linked & (nodes.state != State.ANCHOR)).any():
            self._admit(inside, included)
            if self.schedule.due(self.members & linked, inside, window.now):
                self._run(inside, moved_anchors)

    def _beacons(self) -> Bools:
        """Return which nodes (slots,) the smoother takes over as beacons even if others move.

        Once some have moved without odometry, the rest may only not have shown it yet. Settled
        nodes are then beacons only if there are too few anchors to hold the frame.
        """
        nodes = self._nodes
        few_anchors = np.count_nonzero(nodes.state == State.ANCHOR) < nodes.dim
        return nodes.declared_still | nodes.beacon_side | (nodes.settled & few_anchors)

    def _admit(self, inside: Bools, included: Bools) -> None:
        """Place newcomers from their neighbours, which is far cheaper than solving the field."""
        nodes = self._nodes
        new = self.members & np.isnan(nodes.sigmas) & ~included
        if 0 < new.sum() <= _MOST_NEWCOMERS and self.report.method == "robust":
            live = self._links.live(self._window.now) & inside
            for slot in np.flatnonzero(new).tolist():
                fix = fix_by_neighbours(nodes, self._links, live, slot, least=2 * nodes.dim + 1)[0]
                if fix is not None and fix.unambiguous and fix.inliers.mean() > _LEAST_INLIERS:
                    nodes.set_positions(slot, fix.pose[: nodes.dim])
                    self._links.clear_baselines(slot)
                    nodes.sigmas[slot] = fix.sigma
                    nodes.state[slot] = State.SOLVED
                    nodes.frames[slot] = 0

    def _run(self, inside: Bools, moved_anchors: Collection[str]) -> None:
        """Solve the members by the links `inside` them, and lay them on the running frame."""
        window, nodes, site = self._window, self._nodes, self._nodes.site
        self.schedule.ran(self.members, inside, window.now)
        try:
            network = self._network(moved_anchors)
            slots = nodes.find(network.ids)
            solution, on_axes = self._solve(network, slots)
        except LocalizationError as error:
            self._diagnostics.warn(str(error), passing=True)
            return
        held = solution.positions[solution.status == Status.ANCHOR, : nodes.dim]
        spread = thickness(held) > self._links.noise
        if spread or ((len(held) >= nodes.dim or on_axes) and not self.anchored):
            continues = bool(len(site.anchors)) if spread else self.on_axes and on_axes
            self.anchored |= spread
            self.on_axes |= on_axes
        else:
            solution, continues = self._continued(slots, solution)
        others = (nodes.state >= State.MAPPED) & (nodes.frames == 0)
        loses_nodes = (others & ~self.members).any() or solution.trusted.sum() < others.sum()
        if loses_nodes and not (continues or spread or on_axes):
            return  # nothing ties it to the frame that the smoother holds
        if len(held):
            self.provisional_since = np.inf
        elif len(site.anchors) and not (continues or self.anchored):
            if (nodes.state[~nodes.mask(slots)] == State.ANCHOR).any():
                return  # those anchors hold frame 0, and only the robots can tie the field to them
            self.provisional_since = min(self.provisional_since, window.now)
        if not continues:
            window.unplace(np.flatnonzero(others))
            if not len(site.anchors):
                window.right_handed.discard(0)
        self._record(slots, solution)
        self._links.set_baselines(self.members, window.now)

    def _network(self, moved_anchors: Collection[str]) -> Network:
        """Return the members' ranges, with their heights and the anchors that are in place."""
        site = self._nodes.site
        rows = [row for name, row in site.anchor_rows.items() if name not in moved_anchors]
        ids = tuple(site.anchors.ids[row] for row in rows)
        anchors = Points(ids, site.anchors.positions[rows], site.anchors.sigmas[rows])
        network = self._links.readings(self.members, self._window.now).network()
        network = replace(network, drifts=np.zeros(0))  # motion has been looked for already
        return network.with_anchors(anchors).with_heights(site.heights if site.dim == 2 else {})

    def _record(self, slots: Ints, solution: Solution) -> None:
        """Write the solution of the nodes `slots`, and its calibration, into the table."""
        window, nodes, report = self._window, self._nodes, solution.report
        self.report = report
        anchor = solution.status == Status.ANCHOR
        for slot in slots[anchor].tolist():
            nodes.apply_site(slot)
        suspect = np.isin(slots, nodes.find(report.suspect_anchors)) | (
            solution.status == Status.OK
        )
        taken = ~anchor & ((nodes.state[slots] != State.ANCHOR) | suspect)
        taken &= solution.trusted | (nodes.state[slots] != State.MAPPED)
        slots = slots[taken]
        window.unplace(slots[nodes.state[slots] == State.MAPPED])
        shown = np.isfinite(solution.positions[taken]).all(axis=1)
        nodes.set_positions(slots[shown], solution.positions[taken][shown])
        nodes.sigmas[slots], nodes.frames[slots] = solution.sigmas[taken], solution.frames[taken]
        nodes.state[slots] = np.where(
            solution.status[taken] == Status.OK, State.SOLVED, State.UNPLACED
        )
        offsets = [report.node_offsets.get(nodes.names[slot], 0.0) for slot in slots.tolist()]
        self._links.offset, self._links.fit_noise = report.offset or 0.0, report.noise or 0.0
        self._links.scale = report.scale or 0.0
        if not nodes.bodies.any():
            nodes.values[nodes.offset_indices[slots]] = offsets
            nodes.values[window.ranges.calibration.common] = self._links.scale, self._links.offset

    def _axes_moved(self) -> bool:
        """Whether a named node has moved or gone, so that following them would turn the frame."""
        slots = self._nodes.find(self._axes or ())
        nodes = self._nodes
        return bool((slots < 0).any() or (nodes.mobile | (nodes.last_moved > -np.inf))[slots].any())

    def _solve(self, network: Network, slots: Ints) -> tuple[Solution, bool]:
        """Return the solution, and whether it lies on the named axes."""
        options: dict[str, Any] = {
            "dim": self._solving.dim,
            "method": self._solving.method,
            "radius": self._solving.radius,
            "config": self._method_config,
            "start": self._start(network, slots),
            "frames": self._usable_frames(network),
            "height_range": self._nodes.site.height_range,
        }
        named = self._axes and all(name in network.index for name in self._axes)
        if self._axes and named and not (self.on_axes and self._axes_moved()):
            try:
                solution = solver.solve(network, axes=self._axes, **options)
                rows = [solution.index[name] for name in self._axes]
                return solution, bool(solution.trusted[rows].all())
            except LocalizationError as error:
                self._diagnostics.warn(str(error), passing=True)
        return solver.solve(network, **options), False

    def _start(self, network: Network, slots: Ints) -> Solution | None:
        """Return the present positions as a warm start, or None if too few are known."""
        nodes = self._nodes
        known = nodes.placed[slots] & (nodes.frames[slots] == 0)
        if known.mean() < 0.5 or (nodes.state[slots[known]] == State.ANCHOR).all():
            return None
        positions = np.where(known[:, None], nodes.positions(slots), np.nan)
        status = known * np.where(nodes.state[slots] == State.ANCHOR, Status.ANCHOR, Status.OK)
        sigmas = np.where(known, nodes.sigmas[slots], np.nan)
        return Solution(network.ids, positions, sigmas, status, np.zeros_like(status), nodes.dim)

    def _usable_frames(self, network: Network) -> list[LocalFrame]:
        """Return the local frames, less the nodes that have left or may have moved since."""
        nodes, usable = self._nodes, []
        for frame, received in self._frames.values():
            kept = np.array([name in network.index for name in frame.ids])
            kept &= nodes.last_moved[nodes.find(frame.ids)] < received
            if kept[frame.ids.index(frame.master)] and kept.sum() > 1:
                ids = tuple(name for name, keep in zip(frame.ids, kept) if keep)
                usable.append(LocalFrame(frame.master, ids, frame.positions[kept]))
        return usable

    def _continued(self, slots: Ints, solution: Solution) -> tuple[Solution, bool]:
        """Lay the piece that was frame 0 over that frame, and say whether they share enough."""
        nodes, dim = self._nodes, self._nodes.dim
        shown = np.isfinite(nodes.sigmas[slots]) & (nodes.frames[slots] == 0)
        trusted = shown & nodes.placed[slots]
        placed = solution.status > Status.UNLOCALIZED
        frames = solution.frames
        sizes = np.bincount(frames, placed, 1)
        kept = np.bincount(frames, placed & trusted, len(sizes))
        main = int(kept.argmax()) if 2 * sizes[kept.argmax()] > sizes.max() else 0
        frames = np.where(placed & (frames == 0), main, np.where(frames == main, 0, frames))
        inside = placed & (frames == 0)
        sure = inside & (solution.status >= Status.OK) & trusted
        shared = sure if sure.sum() > dim else inside & shown
        positions = solution.positions.copy()
        if shared.any():
            targets = nodes.positions(slots[shared])[:, :dim]
            motion = robust_procrustes(positions[shared, :dim], targets, mirror=shared.sum() > dim)
            positions[inside, :dim] = motion(positions[inside, :dim])
        return replace(solution, positions=positions, frames=frames), bool(sure.sum() > dim)
