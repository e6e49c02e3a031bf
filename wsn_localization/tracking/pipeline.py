"""One run of the tracker, from a start or a reset on: its stages, in the order of their work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.network import Bools, Points
from ..core.report import Report
from ..solver import SolveConfig
from .config import TrackConfig
from .diagnostics import Diagnostics
from .estimate import Estimate
from .filtering.kalman_filter import Innovations, KalmanFilter
from .handover import Handover
from .initialization.frames import choose_main_frame
from .initialization.initial_poses import InitialPoses
from .initialization.initializer import Initializer
from .inputs.links import Links
from .inputs.measurements import Preprocessor
from .inputs.odometry_buffer import OdometryBuffer
from .inputs.validation import ReadingBatch, Validator
from .model_selection.beacon_heights import BeaconHeights
from .model_selection.range_scale import RangeScale
from .monitoring.displacement import find_displaced
from .monitoring.duplicate_ids import find_duplicates
from .monitoring.fault_detection import FaultDetector
from .monitoring.motion import find_motion, find_tags
from .monitoring.relocalization import Relocalizer
from .monitoring.transitions import Transitions
from .nodes import Nodes, State
from .output.poses import Poses
from .output.report import calibration_report, warn_of_input, why_no_heading, with_diagnostics
from .output.status import StatusClassifier
from .scheduler import Scheduler
from .site_description import SiteDescription
from .smoothing.keyframe_queue import KeyframeQueue
from .smoothing.smoother import Smoother
from .smoothing.window import Window
from .still.field import FIELD_SIZE, StillField
from .still.release import follow_presumed_beacons, release_movers

_RECENTLY_RANGED = 5.0  # seconds after its last range for which a node is searched for
_ANCHOR_WAIT = 10.0  # seconds for which anchors that have not been heard hold back every `ok`
_MOST_BEACONS = 1000  # that are remembered, since their joint prior is dense


class Pipeline:
    """Each update runs the filter. Monitoring, keyframes and smoothing have their own rates."""

    def __init__(
        self,
        site: SiteDescription,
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
        self._defers = defers
        self.smoother_due = False
        self._config = config
        self._axes = axes
        self._diagnostics = diagnostics
        self._ranged = solving.method in ("auto", "robust")
        nodes = self.nodes = Nodes(site, diagnostics, reuse=not offline)
        links = self.links = Links(nodes)
        window = self.window = Window(nodes, config, keep_past=offline)
        if len(site.anchors):
            window.right_handed.add(0)
        self.validator = Validator(nodes, config.max_delay, diagnostics)
        self.odometry = odometry or OdometryBuffer(config.max_delay, diagnostics)
        self._preprocessor = Preprocessor(nodes, self.odometry)
        self.poses = Poses(
            nodes, self.odometry, self._preprocessor, (config.antenna_x, config.antenna_y)
        )
        self._filter = KalmanFilter(window)
        self.smoother = Smoother(window)
        self._initializer = Initializer(window, links, diagnostics)
        self._transitions = Transitions(window, links)
        self._beacon_heights = BeaconHeights(window, links, self.smoother)
        self._range_scale = RangeScale(window, self.smoother)
        self.initial_poses = InitialPoses(window, diagnostics)
        self._faults = FaultDetector(window, links)
        self.relocalizer = Relocalizer(window, self._faults, self._initializer, diagnostics)
        self.field = StillField(window, links, diagnostics, solving, axes, method_config)
        self.handover = Handover(window, links, self.poses, diagnostics)
        self.classifier = StatusClassifier(window, self.poses, config.expiry)
        self.arrived: list[ReadingBatch] = []
        """The readings since the last update."""
        self._unchecked: list[ReadingBatch] = []
        self._queue = KeyframeQueue(window, links, self._preprocessor)
        self._innovations: list[Innovations] = []
        self._scheduler = Scheduler(window, offline=offline)
        self._report = Report()
        self._no_heading = dict[int, str]()
        self._began = self._last_housekeeping = -np.inf

    def update(self, now: float) -> Estimate:
        """Bring every stage up to this time in seconds, which is not before the last."""
        self.smooth()  # a run that was deferred belongs to the last instant
        self.field.yield_to_anchors()
        self._run_filter(now)
        if self._scheduler.monitoring():
            batch = self._file_readings()
            self._detect_motion()
            self._detect_faults()
            self._queue.add(batch, in_field=self.field.members.sum() >= FIELD_SIZE)
            if self._scheduler.housekeeping():
                self._keep_house()
            self.field.update(self.relocalizer.moved_anchors, self.handover.saved_beacons())
            if self._scheduler.keyframes() and self._queue.add_keyframes():
                self._initialize_nodes()
                self._smooth_if_due()
            self._align_frame()
        return self._estimate()

    def smooth(self) -> None:
        """Run the smoother, if that is due for the instant of the last update."""
        if self.smoother_due:
            self.smoother_due = False
            self._beacon_heights.update()
            self._range_scale.update()
            self.smoother.run()
            self.refresh_report()

    def change_site(self, site: SiteDescription) -> None:
        """Carry on with other anchors, which lie in the running frame."""
        nodes = self.nodes
        self.nodes.site = site
        slots = nodes.find(site.anchors.ids)
        slots = slots[slots >= 0]
        self.window.unplace(slots[nodes.state[slots] >= State.MAPPED])
        dropped = np.flatnonzero((nodes.state == State.ANCHOR) & ~nodes.mask(slots))
        if len(dropped):
            sigmas = np.maximum(nodes.sigmas[dropped], self.window.ranges.noise.sigma)
            self.window.place_beacons(dropped, 0, nodes.positions(dropped)[:, : nodes.dim], sigmas)
        for slot in [*slots.tolist(), *dropped.tolist()]:
            nodes.apply_site(slot)
        self.relocalizer.moved_anchors.clear()
        if len(site.anchors):
            self.window.right_handed.add(0)
        else:
            self.field.anchored = False
        self.field.provisional_since = np.inf
        self.field.schedule.stale = True

    def present(self) -> Estimate:
        """Return the positions as they are now, without a report."""
        self.poses.advance(self.window.now)  # nodes may have been added since the last update
        return self.classifier.estimate(Report(), {})

    def survey(self) -> Points:
        """Return the still nodes that are `ok` or anchors, in frame 0."""
        estimate = self.present()
        solution = estimate.solution
        rows = np.flatnonzero(solution.trusted & ~estimate.moving)
        ids = tuple(solution.ids[row] for row in rows.tolist())
        # A survey outlasts the NLOS that widens a beacon's sigma for the moment.
        slots = self.nodes.find(ids)
        nodes = self.nodes
        mapped = nodes.state[slots] == State.MAPPED
        sigmas = np.where(mapped, nodes.sigmas[slots], solution.sigmas[rows])
        return Points(ids, solution.positions[rows], sigmas)

    def refresh_report(self) -> None:
        """Take the smoother's latest results into the report."""
        self._report = calibration_report(self.window, self.smoother, self.field.report)

    def _run_filter(self, now: float) -> None:
        """Predict every body to this time, and correct it by the readings that have arrived."""
        nodes = self.nodes
        seconds = now - self.window.now
        self.window.now = now
        if math.isinf(seconds):
            self._began = now
        self.odometry.expire(now)
        odometry = self.poses.advance(now)
        self._transitions.drop_odometry(odometry)
        self._filter.predict(seconds, odometry, self.poses.forecast_sigmas)
        if self.arrived:
            batch = ReadingBatch.of_all(self.arrived)
            self.arrived = []
            self._unchecked.append(batch)
            if nodes.bodies.any():
                moving = nodes.bodies[nodes.hosts[batch.radios[:, :2]]].any(axis=1)
                rows = self._preprocessor.single(batch[moving & np.isfinite(batch.values)])
                self._innovations.append(self._filter.correct(rows))

    def _file_readings(self) -> ReadingBatch:
        """Add the readings since the last call to the history of their links, and return them."""
        batch = ReadingBatch.of_all(self._unchecked)
        self._unchecked = []
        self._diagnostics.drop("reading past the limit on links", self.links.add(batch))
        self.validator.note_contact(batch)
        return batch

    def _detect_motion(self) -> None:
        """Decide from the links' lengths which nodes move, and stop treating those as still."""
        nodes, links, now = self.nodes, self.links, self.window.now
        self.handover.recall_movers()
        find_displaced(nodes, links, now)
        for slot in follow_presumed_beacons(self.window, find_motion(nodes, links, now)).tolist():
            self.relocalizer.release_anchor(slot, "its ranges to still nodes have changed")
            self.window.unplace(np.array([slot]), now - 1.0)
        if (self._ranged and len(nodes.site.anchors)) or (nodes.state == State.MAPPED).any():
            find_tags(nodes, links, now)
        if ((nodes.state == State.SOLVED) & nodes.mobile).any():
            release_movers(self.window, self.field.schedule, self.handover, fixed=self._frame_fixed)

    def _detect_faults(self) -> None:
        """Test the filter's innovations for lost bodies, and for anchors or beacons that moved."""
        nodes = self.nodes
        if (
            self._innovations
            or np.isfinite(nodes.inconsistent_since).any()
            or nodes.move_variances.any()
            or nodes.reads_short.any()
        ):
            self._faults.record(Innovations.empty().joined(*self._innovations))
            self._innovations = []

    def _initialize_nodes(self) -> None:
        """Give a position or a heading to each node that lacks one, or that has lost it."""
        self._transitions.update()
        self.relocalizer.update()
        in_graph = self._in_graph()
        self.handover.update(in_graph, fixed=self._frame_fixed)
        self._initializer.update(in_graph, may_flip=not self.field.on_axes)
        if choose_main_frame(self.window):
            self.field.on_axes = False
        self.initial_poses.update()

    def _smooth_if_due(self) -> None:
        """Run the fixed-lag smoother, unless this run can be deferred."""
        window = self.window
        if self._scheduler.smoother():
            self.smoother_due = True
            if window.changed or not self._defers:  # a new node's first place is only rough
                self.smooth()
        self._no_heading = why_no_heading(window, self._initializer.left_handed)

    def _align_frame(self) -> None:
        """Move frame 0 onto a saved frame or the named axes, and note whether it still has to."""
        nodes, field, reason = self.nodes, self.field, ""
        self.handover.update(self._in_graph(), fixed=self._frame_fixed)
        if self.handover.waiting:
            reason = "waiting for enough nodes to take up the saved frame"
        waited = self.window.now - field.provisional_since
        if 0 <= waited < _ANCHOR_WAIT and len(nodes.site.anchors) > nodes.dim:
            reason = "waiting for the anchors, of which too few appear in a link yet"
        if self._axes and not self._frame_fixed and nodes.bodies.any():
            self.classifier.review("", may_flip=False)
            solution = self.present().solution
            field.on_axes = self.handover.lay_on(self._axes, solution)
            reason = "" if field.on_axes else "waiting for the nodes that name the axes"
        self.classifier.review(reason, may_flip=not field.on_axes)

    def _estimate(self) -> Estimate:
        """Return every node's position, sigma and status, with the report."""
        report = self._report if (self.nodes.state >= State.MAPPED).any() else self.field.report
        moved, now = self.relocalizer.moved_anchors, self.window.now
        report = with_diagnostics(report, self._diagnostics, moved, now)
        return self.classifier.estimate(report, self._no_heading)

    def _keep_house(self) -> None:
        """Look for duplicate ids, forget what has fallen silent, and warn of missing input."""
        nodes, now, expiry = self.nodes, self.window.now, self._config.expiry
        find_duplicates(nodes, self.links, self._last_housekeeping, now)
        nodes.state[nodes.duplicate & (nodes.state == State.SOLVED)] = State.UNPLACED
        self._expire()
        self.links.prune(now, expiry)
        self.field.forget_frames(now - expiry)
        self.validator.clocks.forget(now - expiry)
        warn_of_input(self.window, self.odometry, self._diagnostics, now - self._began)
        self._last_housekeeping = now

    def _expire(self) -> None:
        """Forget the silent nodes, but for anchors, mapped beacons and robots that still drive."""
        nodes = self.nodes
        mapped = np.flatnonzero(self.nodes.state == State.MAPPED)
        kept = nodes.robot | (nodes.state == State.ANCHOR)
        kept[mapped[np.argsort(-nodes.last_seen[mapped])[:_MOST_BEACONS]]] = True
        gone = (
            nodes.alive
            & (~kept & (nodes.last_seen < self.window.now - self._config.expiry))[nodes.hosts]
        )
        if not gone.any():
            return
        left = nodes.placed & (nodes.frames == 0) & ~gone
        if left.sum() <= nodes.dim and not self._frame_fixed and (frame := self.handover.export()):
            self.handover.offer(frame)  # so that the axes outlive the nodes that held them
        self._queue.forget(gone)
        self.window.forget(np.flatnonzero(gone))
        nodes.remove(np.flatnonzero(gone))
        self._no_heading = {slot: why for slot, why in self._no_heading.items() if not gone[slot]}

    @property
    def _frame_fixed(self) -> bool:
        """Whether anchors or named axes say where frame 0 lies."""
        anchors = int((self.nodes.state == State.ANCHOR).sum())
        return self.field.anchored or self.field.on_axes or anchors > self.nodes.dim

    def _in_graph(self) -> Bools:
        """Return the hosts that the graph can place: those that move or range to what does."""
        nodes, rows = self.nodes, self.window.bins
        recent = rows.radios[rows.times > self.window.now - _RECENTLY_RANGED, :2]
        hosts = nodes.mask(nodes.hosts[np.concatenate([recent, self.window.tail.radios[:, :2]])])
        return hosts & (nodes.mobile | nodes.bodies.any() | ~self.field.members)
