"""One run of the tracker, from a start or a reset on: its stages, in the order of their work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.network import Bools, Points
from ..core.report import Report
from ..solver import SolveConfig
from .cadence import Cadence
from .config import TrackConfig
from .diagnostics import Diagnostics
from .estimate import Estimate
from .field import FIELD_SIZE, Field
from .graph.beacon_heights import BeaconHeights
from .graph.filter import Filter, Innovations
from .graph.smoother import Smoother
from .graph.window import Window
from .handover import Handover
from .initialization.initial_poses import InitialPoses
from .initialization.initializer import Initializer
from .inputs.intake import Batch, Intake
from .inputs.links import SETTLING_TIME, Links
from .inputs.measurements import BIN, Measurer
from .inputs.odometry_buffer import OdometryBuffer
from .monitoring.displacement import find_displaced
from .monitoring.duplicate_ids import find_duplicates
from .monitoring.misfits import Misfits
from .monitoring.motion import find_motion, find_tags
from .nodes import Nodes, State
from .poses import Poses
from .reporting import calibration_report, warn_of_input, why_headless, with_diagnostics
from .site import Site
from .status import StatusJudge
from .transitions import Transitions

_SET_OFF_SHARE = 0.25  # of a field that must start to move for it to be a swarm
_MOST_BEACONS = 1000  # that are remembered, since their joint prior is dense


class Pipeline:
    """Each update filters. The checks, the keyframes and the smoother follow at their own rates."""

    def __init__(
        self,
        site: Site,
        config: TrackConfig,
        solving: SolveConfig,
        axes: Sequence[str] | None,
        method_config: Any,
        diagnostics: Diagnostics,
        *,
        odometry: OdometryBuffer | None = None,
        offline: bool = False,
        defers: bool = False,
    ) -> None:
        """An `offline` run keeps its whole past, and one that `defers` waits for `smooth`."""
        self._defers, self.smoother_due = defers, False
        self._config, self._axes, self._diagnostics = config, axes, diagnostics
        self._ranged = solving.method in ("auto", "robust")
        nodes = self.nodes = Nodes(site, diagnostics, reuse=not offline)
        links = self.links = Links(nodes)
        window = self.window = Window(nodes, config, keep_past=offline)
        window.right_handed |= {0} if len(site.anchors) else set()
        self.intake = Intake(nodes, config.max_delay, diagnostics)
        self.odometry = odometry or OdometryBuffer(config.max_delay, diagnostics)
        self._measurer = Measurer(nodes, self.odometry)
        self.poses = Poses(
            nodes, self.odometry, self._measurer, (config.antenna_x, config.antenna_y)
        )
        self._filter, self.smoother = Filter(window), Smoother(window)
        self._initializer, self._transitions = (
            Initializer(window, links, diagnostics),
            Transitions(window),
        )
        self._beacon_heights = BeaconHeights(window, self.smoother)
        self.initial_poses = InitialPoses(window, diagnostics)
        self.misfits = Misfits(window, links, self._initializer, diagnostics)
        self.field = Field(window, links, diagnostics, solving, axes, method_config)
        self.handover = Handover(window, links, self.poses, diagnostics)
        self.judge = StatusJudge(window, self.poses, config.expiry)
        self.arrived: list[Batch] = []
        """The readings since the last update."""
        self._unchecked: list[Batch] = []
        self._unbinned: list[Batch] = []
        self._innovations: list[Innovations] = []
        self._cadence = Cadence(window, offline=offline)
        self._report, self._headless = Report(), dict[int, str]()
        self._began = self._chores_done = -np.inf

    def update(self, now: float) -> Estimate:
        """Bring every stage up to this time, which is not before the last."""
        window, nodes = self.window, self.nodes
        self.smooth()
        seconds, window.now = now - window.now, now
        self._began = now if math.isinf(seconds) else self._began
        self.odometry.expire(now)
        self._follow(seconds)
        if self._cadence.checks():
            self._check()
            if self._cadence.chores():
                self._do_chores()
            self.field.update(self.misfits.moved_anchors)
            if self._cadence.keyframes():
                self._extend_graph()
            self._settle_frame()
        report = self._report if (nodes.state >= State.MAPPED).any() else self.field.report
        report = with_diagnostics(report, self._diagnostics, self.misfits.moved_anchors, now)
        return self.judge.estimate(report, self._headless)

    def smooth(self) -> None:
        """Run the smoother, if that is due for the instant of the last update."""
        if self.smoother_due:
            self.smoother_due = False
            self._beacon_heights.update()
            self.smoother.run()
            self.refresh_report()

    def change_site(self, site: Site) -> None:
        """Carry on with other anchors, which lie in the running frame."""
        nodes, self.nodes.site = self.nodes, site
        slots = nodes.find(site.anchors.ids)
        slots = slots[slots >= 0]
        self.window.unplace(slots[nodes.state[slots] >= State.MAPPED])
        dropped = np.flatnonzero((nodes.state == State.ANCHOR) & ~nodes.mask(slots))
        if len(dropped):
            sigmas = np.maximum(nodes.sigmas[dropped], self.window.ranges.noise.sigma)
            self.window.place_beacons(dropped, 0, nodes.positions(dropped)[:, : nodes.dim], sigmas)
        for slot in [*slots.tolist(), *dropped.tolist()]:
            nodes.apply_site(slot)
        self.misfits.moved_anchors.clear()
        self.window.right_handed |= {0} if len(site.anchors) else set()
        self.field.anchored &= len(site.anchors) > 0
        self.field.schedule.stale = True

    def present(self) -> Estimate:
        """Return the positions as they are now, without a report."""
        self.poses.advance(self.window.now)  # nodes may have been added since the last update
        return self.judge.estimate(Report(), {})

    def survey(self) -> Points:
        """Return the still nodes that are `ok` or anchors, in frame 0."""
        estimate = self.present()
        solution = estimate.solution
        rows = np.flatnonzero(solution.trusted & ~estimate.moving)
        ids = tuple(solution.ids[row] for row in rows.tolist())
        # A survey outlasts the NLOS that widens a beacon's sigma for the moment.
        slots, nodes = self.nodes.find(ids), self.nodes
        mapped = nodes.state[slots] == State.MAPPED
        sigmas = np.where(mapped, nodes.sigmas[slots], solution.sigmas[rows])
        return Points(ids, solution.positions[rows], sigmas)

    def refresh_report(self) -> None:
        """Take the smoother's latest results into the report."""
        self._report = calibration_report(self.window, self.smoother, self.field.report)

    def _follow(self, seconds: float) -> None:
        """Run the filter over what has arrived."""
        nodes, now = self.nodes, self.window.now
        odometry = self.poses.advance(now)
        self._transitions.drop_odometry(odometry)
        self._filter.predict(seconds, odometry)
        if self.arrived:
            batch, self.arrived = _joined(self.arrived), []
            self._unchecked.append(batch)
            if nodes.bodies.any():
                moving = nodes.bodies[nodes.hosts[batch.radios[:, :2]]].any(axis=1)
                rows = self._measurer.singly(batch[moving & np.isfinite(batch.values)])
                self._innovations.append(self._filter.correct(rows))

    def _check(self) -> None:
        """File the readings under their links, and find who moves and whose ranges misfit."""
        nodes, links, now = self.nodes, self.links, self.window.now
        batch, self._unchecked = _joined(self._unchecked), []
        self._diagnostics.drop("reading past the limit on links", links.add(batch))
        self.intake.note_contact(batch)
        find_displaced(nodes, links, now)
        for slot in find_motion(nodes, links, now).tolist():
            self.misfits.release_anchor(slot, "its ranges to still nodes have changed")
            self.window.unplace(np.array([slot]), now - 1.0)
        if (self._ranged and len(nodes.site.anchors)) or (nodes.state == State.MAPPED).any():
            find_tags(nodes, links, now)
        self._release_field()
        if self._innovations or np.isfinite(nodes.contradicted).any() or nodes.move_variances.any():
            self.misfits.record(Innovations.empty().joined(*self._innovations))
            self._innovations = []
        if nodes.mobile.any() or nodes.bodies.any():
            still = self.field.members.sum() >= FIELD_SIZE
            moving = (nodes.mobile | nodes.bodies)[nodes.hosts[batch.radios[:, :2]]].any(axis=1)
            self._unbinned.append(batch[(moving | (not still)) & np.isfinite(batch.values)])

    def _release_field(self) -> None:
        """Unplace the sensors that have started to move, and all of them if those are many."""
        nodes, now = self.nodes, self.window.now
        solved = nodes.state == State.SOLVED
        if not (solved & nodes.mobile).any():
            return
        lately = nodes.mobile & (solved | (nodes.moved > now - SETTLING_TIME))
        lately &= self.field.schedule.included()
        if lately.sum() >= _SET_OFF_SHARE * (lately | solved).sum():
            if not self._frame_fixed and (frame := self.handover.export()):
                self.handover.offer(replace(frame, still=np.zeros_like(frame.still)))
                # What was placed from the field is as wrong as the field.
                self.window.unplace(np.flatnonzero(nodes.bodies & (nodes.frames == 0)), -np.inf)
            self.field.schedule.dissolved = now
        else:
            solved &= nodes.mobile
        nodes.state[solved], nodes.since[solved] = State.UNPLACED, now - 1.0
        nodes.sigmas[solved] = np.maximum(nodes.sigmas[solved], 0.1 * nodes.reach[solved])

    def _extend_graph(self) -> None:
        """Add keyframes, place what can be placed, and run the smoother if that is due."""
        window, nodes, now = self.window, self.nodes, self.window.now
        if not (len(window.keyframes) or nodes.mobile.any() or nodes.bodies.any()):
            self._unbinned = []
            return
        batch = _joined(self._unbinned)
        whole = batch.times < (math.floor(now / BIN + 0.5) - 0.5) * BIN
        self._unbinned = [batch[~whole]]
        bins, samples = self._measurer.averaged(batch[whole])
        window.ranges.noise.watch(bins, samples)
        window.add_keyframes(bins, self._measurer.averaged(batch[~whole], BIN / 4)[0])
        self._transitions.update()
        self.misfits.search()
        in_graph = self._in_graph()
        self.handover.update(in_graph, fixed=self._frame_fixed)
        self._initializer.update(in_graph, may_flip=not self.field.on_axes)
        self.initial_poses.update()
        if self._cadence.smoother():
            self.smoother_due = True
            if window.changed or not self._defers:  # a new node's first place is only rough
                self.smooth()
        self._headless = why_headless(window, self._initializer.left_handed)

    def _settle_frame(self) -> None:
        """Move frame 0 onto a saved frame or the named axes, and note whether it still has to."""
        nodes, field, reason = self.nodes, self.field, ""
        self.handover.update(self._in_graph(), fixed=self._frame_fixed)
        if self.handover.waiting:
            reason = "waiting for enough nodes to take up the saved frame"
        if self._axes and not self._frame_fixed and nodes.bodies.any():
            self.judge.review("", may_flip=False)
            solution = self.present().solution
            field.on_axes = self.handover.lay_on(self._axes, solution)
            reason = "" if field.on_axes else "waiting for the nodes that name the axes"
        self.judge.review(reason, may_flip=not field.on_axes)

    def _do_chores(self) -> None:
        nodes, now, expiry = self.nodes, self.window.now, self._config.expiry
        find_duplicates(nodes, self.links, self._chores_done, now)
        nodes.state[nodes.duplicate & (nodes.state == State.SOLVED)] = State.UNPLACED
        self._expire()
        self.links.prune(now, expiry)
        self.field.forget_frames(now - expiry)
        self.intake.clocks.forget(now - expiry)
        warn_of_input(self.window, self.odometry, self._diagnostics, now - self._began)
        self._chores_done = now

    def _expire(self) -> None:
        """Forget the silent nodes, but for anchors, mapped beacons and robots that still drive."""
        nodes, mapped = self.nodes, np.flatnonzero(self.nodes.state == State.MAPPED)
        kept = nodes.robot | (nodes.state == State.ANCHOR)
        kept[mapped[np.argsort(-nodes.heard[mapped])[:_MOST_BEACONS]]] = True
        gone = (
            nodes.alive
            & (~kept & (nodes.heard < self.window.now - self._config.expiry))[nodes.hosts]
        )
        if not gone.any():
            return
        left = nodes.placed & (nodes.frames == 0) & ~gone
        if left.sum() <= nodes.dim and not self._frame_fixed and (frame := self.handover.export()):
            self.handover.offer(frame)  # so that the axes outlive the nodes that held them
        self._unbinned = [
            b[~(gone[b.radios] & (b.radios >= 0)).any(axis=1)] for b in self._unbinned
        ]
        self.window.forget(np.flatnonzero(gone))
        nodes.remove(np.flatnonzero(gone))
        self._headless = {slot: why for slot, why in self._headless.items() if not gone[slot]}

    @property
    def _frame_fixed(self) -> bool:
        """Whether anchors or named axes say where frame 0 lies."""
        anchors = int((self.nodes.state == State.ANCHOR).sum())
        return self.field.anchored or self.field.on_axes or anchors > self.nodes.dim

    def _in_graph(self) -> Bools:
        """Return the hosts that the graph can place: those that move or range to what does."""
        nodes, rows = self.nodes, self.window.bins
        recent = rows.radios[rows.times > self.window.now - 5.0, :2]
        hosts = nodes.mask(nodes.hosts[np.concatenate([recent, self.window.tail.radios[:, :2]])])
        return hosts & (nodes.mobile | nodes.bodies.any() | ~self.field.members)


def _joined(batches: list[Batch]) -> Batch:
    return batches[0] if len(batches) == 1 else Batch.empty().joined(*batches)
