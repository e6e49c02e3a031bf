"""The keyframes and measurements of the last seconds, and the prior that stands for all before."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...core.geometry import Motion
from ...core.network import Bools, Floats, Ints
from ...estimation.factors.base import Factor
from ...estimation.factors.prior import PriorFactor
from ...estimation.marginalization import marginalize
from ...estimation.problem import MarginalPrior
from ..config import TrackConfig
from ..inputs.measurements import BIN, Measurements
from ..models.ceiling import Ceiling
from ..models.keyframes import PARTS, Keyframes
from ..models.motion_model import MotionModel
from ..models.path_uncertainty import range_variances
from ..models.range_model import RangeModel
from ..nodes import Nodes, State

_LONGEST_WINDOW = 60.0  # seconds; older keyframes hardly change any more
_SHORTEST_WINDOW = 4.0  # seconds, however many bodies there are
_BODY_SECONDS = 200.0  # the window's length times its bodies, which bounds the work of a run
_MOST_COUPLED = 30  # bodies that range to each other and whose joint prior is still cheap
_ROWS_PER_RADIO = 6  # of a bin, in a large swarm: more take long and add little
_KEPT_HEADING = 0.2  # radians within which a large swarm remembers headings, for robots that park


class Window:
    """The smoother's sliding window. Nodes are placed and unplaced here, to keep its prior true."""

    def __init__(self, nodes: Nodes, config: TrackConfig, *, keep_past: bool = False) -> None:
        self.nodes = nodes
        self.now = -np.inf
        self.ranges = RangeModel(nodes, config, keep_past=keep_past)
        self.motion = MotionModel(nodes, config, self.ranges.calibration.common[0])
        self.ceiling = Ceiling(nodes)
        self.keyframes = Keyframes.present(nodes, np.zeros(0, int), 0.0)
        self.bins = self.tail = Measurements.empty()
        """The means over whole bins, and over parts of the bin that is still open."""
        self.prior = MarginalPrior.empty()
        self.past: list[Keyframes] | None = [] if keep_past else None
        """The keyframes that have left the window, if they are kept."""
        self.past_bins: list[Measurements] = []
        self.right_handed: set[int] = set()
        """The frames that are known to be no mirror image."""
        self.changed = False
        """Whether a node has been placed since the smoother last ran."""
        self.coupled = 0
        """The number of bodies that range to other bodies."""
        self._random = np.random.default_rng(0)
        self._last_frame = 1 << 20  # local frames are numbered apart from the still solver's

    @property
    def measurements(self) -> Measurements:
        """All measurements in the window."""
        return self.bins.joined(self.tail)

    @property
    def large(self) -> bool:
        """Whether so many bodies range to each other that their joint prior is not kept."""
        return self.coupled > _MOST_COUPLED

    @property
    def length(self) -> float:
        """The seconds that the window keeps."""
        count = max(int((self.nodes.bodies | self.nodes.mobile).sum()), 1)
        return min(max(_BODY_SECONDS / count, _SHORTEST_WINDOW), _LONGEST_WINDOW)

    def add_keyframes(self, bins: Measurements, tail: Measurements) -> None:
        """Add the present state of every body, and the measurements since the last keyframes."""
        nodes = self.nodes
        done = nodes.mask(self.keyframes.hosts[self.keyframes.times == self.now])
        hosts = np.flatnonzero((nodes.bodies | (nodes.mobile & nodes.is_host)) & ~done)
        new = Keyframes.present(nodes, hosts, self.now)
        new.variables = nodes.variables.add(nodes.values[new.variables])
        new.states[new.states < State.TRACKED] = State.UNPLACED
        if self.large:
            bins, tail = self._thinned(bins), self._thinned(tail)
        self.keyframes = self.keyframes.joined(new)
        self.bins = self.bins.joined(bins)
        self.tail = tail
        if self.past is not None:
            self.past_bins.append(bins)
        if len(bins):
            ends = nodes.hosts[bins.radios[:, :2]]
            self.coupled = len(np.unique(ends[nodes.mobile[ends].all(axis=1)]))

    def new_frame(self, *, right_handed: bool) -> int:
        """Return the number of a new local frame."""
        self._last_frame += 1
        self.right_handed &= {0, *self.nodes.frames[self.nodes.placed].tolist()}
        if right_handed:
            self.right_handed.add(self._last_frame)
        return self._last_frame

    def place_beacons(self, slots: Ints, frame: int, positions: Floats, sigmas: Floats) -> None:
        """Make these hosts still beacons at `positions` (k, dim), which the smoother refines."""
        if not len(slots):
            return
        nodes = self.nodes
        self.unplace(slots[nodes.bodies[slots]])
        nodes.state[slots] = State.MAPPED
        nodes.frames[slots] = frame
        nodes.sigmas[slots] = sigmas
        nodes.moving[slots] = False
        nodes.inconsistent_since[slots] = np.inf
        self.changed = True
        nodes.set_positions(slots, positions)

    def place_body(
        self, slot: int, state: int, frame: int, rows: Ints, poses: Floats, covariance: Floats
    ) -> None:
        """Start a segment of a body's path, from its keyframes `rows` (k,), the newest last.

        `poses` (k, 4) are their x, y, z and yaw, and `covariance` (4, 4) is that of the last.
        """
        nodes, keyframes = self.nodes, self.keyframes
        start = keyframes.times[rows[0]] - 0.5
        values = np.column_stack([poses, np.zeros_like(poses)])
        nodes.values[keyframes.variables[rows]] = values
        parts = PARTS[nodes.dim][state]
        nodes.values[nodes.state_indices[slot, parts]] = values[-1, parts]
        nodes.valid_since[slot] = start = max(start, nodes.valid_since[slot])
        keyframes.states[rows] = state
        keyframes.frames[rows] = frame
        keyframes.segments[rows] = start
        nodes.state[slot] = state
        nodes.frames[slot] = frame
        nodes.inconsistent_since[slot] = np.inf
        nodes.covariances[slot] = np.diag(parts.astype(float))
        nodes.accelerations[slot] = 0.0
        nodes.covariances[slot, :4, :4] = covariance * np.outer(parts[:4], parts[:4])
        nodes.map_covariances[slot] = 0.0
        nodes.motion_noise[slot] = 1.0
        self.changed = True
        nodes.sigmas[slot] = keyframes.sigmas[rows] = np.sqrt(np.trace(covariance[:3, :3]))

    def rows_of(self, slot: int, since: float = -np.inf) -> Ints:
        """Return the rows of a host's keyframes from this time on, the newest last."""
        return np.flatnonzero((self.keyframes.hosts == slot) & (self.keyframes.times >= since))

    def newest(self, slot: int) -> Ints:
        """Return the row (1,) of a host's keyframe of this instant, adding one if it has none."""
        if not len(self.rows_of(slot, self.now)):
            new = Keyframes.present(self.nodes, np.array([slot]), self.now)
            new.variables = self.nodes.variables.add(np.zeros((1, 8)))
            new.states[:] = State.UNPLACED
            self.keyframes = self.keyframes.joined(new)
        return self.rows_of(slot, self.now)

    def unplace(self, slots: Ints, valid_until: float = np.inf) -> None:
        """Take hosts out of the graph. What they measured before `valid_until` stays in the prior.

        Their later keyframes stay in the window, so that they can be placed anew.
        """
        if not len(slots):
            return
        nodes, keyframes = self.nodes, self.keyframes
        own = nodes.mask(slots)[keyframes.hosts] & (keyframes.states >= State.TRACKED)
        late = own & (keyframes.times >= valid_until)
        keyframes.states[late] = State.UNPLACED
        beacons = nodes.state_indices[slots[nodes.state[slots] == State.MAPPED], : nodes.dim]
        self._marginalize_keyframes(
            own & ~late, np.concatenate([keyframes.variables[late], beacons], axis=None)
        )
        nodes.state[slots] = State.UNPLACED
        nodes.heading_given[slots] = nodes.heading_known[slots] = nodes.outlying[slots] = False
        nodes.inconsistent_since[slots] = nodes.mirror_plane[slots] = np.inf
        nodes.valid_since[slots] = np.maximum(
            nodes.valid_since[slots], min(valid_until, self.now) - 0.5
        )

    def forget(self, slots: Ints) -> None:
        """Remove every trace of these radios and hosts, before their slots are used again."""
        nodes = self.nodes
        gone = self.nodes.mask(slots)
        self.unplace(slots[nodes.state[slots] >= State.MAPPED])
        constants = [nodes.offset_indices[slots], nodes.calibration_indices[slots]]
        self._marginalize_keyframes(
            gone[self.keyframes.hosts],
            np.concatenate([*constants, nodes.state_indices[slots]], axis=None),
        )
        self.bins, self.tail = (
            rows[~(gone[rows.radios] & (rows.radios >= 0)).any(axis=1)]
            for rows in (self.bins, self.tail)
        )
        self._retire_biases()

    def slide(self, start: float, idle: Ints) -> None:
        """Marginalize the keyframes from before `start`, and the variables `idle`."""
        keyframes = self.keyframes
        if self.large and (keyframes.times >= start).any():
            oldest = keyframes[keyframes.times == keyframes.times[keyframes.times >= start].min()]
            yaws = oldest.variables[
                (oldest.states == State.DRIVEN) & self.nodes.heading_known[oldest.hosts], 3
            ]
            self.add_prior(yaws, np.full(len(yaws), _KEPT_HEADING))
        self._marginalize_keyframes(keyframes.times < start, idle)
        self.bins = self.bins[self.bins.times >= start - 0.5]
        self._retire_biases()

    def reset_heights(self, slots: Ints) -> None:
        """Give these hosts the height of a new node again, and forget what was learned of it."""
        nodes, heights = self.nodes, self.nodes.state_indices[slots, 2]
        self._marginalize([], heights, heights)
        nodes.height_priors[slots] = nodes.site.height_prior
        nodes.raised[slots] = False
        nodes.values[heights] = nodes.site.height_prior[0]
        self.changed = True

    def add_prior(self, indices: Ints, sigmas: Floats) -> None:
        """Hold these variables (k,) at their present values, within `sigmas` (k,)."""
        factor = PriorFactor(indices=indices, means=self.nodes.values[indices], sigmas=sigmas)
        self._marginalize([factor], np.zeros(0, int), indices)

    def relinearize_prior(self) -> None:
        """Linearize the prior at the present estimate, so that it keeps the range scale open."""
        nodes = self.nodes
        states = np.vstack([self.keyframes.variables, nodes.state_indices])
        positions, velocities = states[:, :3], states[:, 4:7]
        odometry_scales = nodes.calibration_indices[:, 0]
        lengths = np.concatenate([positions, velocities, odometry_scales], axis=None)
        self.prior = self.prior.rescaled(nodes.values, lengths, self.ranges.calibration.common[0])

    def free(self, keyframes: Keyframes) -> Bools:
        """Return which variables the smoother estimates, given its keyframes."""
        nodes = self.nodes
        free = np.zeros(len(nodes.values), bool)
        free[keyframes.variables[PARTS[nodes.dim][keyframes.states]]] = True
        free[nodes.state_indices[nodes.state == State.MAPPED, : nodes.dim]] = True
        free[nodes.state_indices[nodes.free_height, 2]] = True
        for indices in (nodes.offset_indices, nodes.calibration_indices, self.prior.indices):
            free[indices] = True
        free[self.ranges.calibration.common] = free[self.ranges.biases.priors().indices] = True
        free[self.ceiling.variable] = True
        return free

    def move(self, frame: int, motion: Motion, into: int | None = None) -> None:
        """Move a frame rigidly. With `into`, its past moves too, and it joins that frame."""
        nodes, dim = self.nodes, self.nodes.dim
        hosts = np.flatnonzero((nodes.frames == frame) & np.isfinite(nodes.sigmas) & nodes.is_host)
        hosts = hosts[nodes.state[hosts] != State.ANCHOR]
        tables = [self.keyframes, *(self.past or [] if into is not None else [])]
        inside = [(table.frames == frame) & (table.states >= State.TRACKED) for table in tables]
        states = np.concatenate(
            [nodes.state_indices[hosts], *(t.variables[at] for t, at in zip(tables, inside))]
        )
        gradient = self.prior.gradient_at(nodes.values)
        values = nodes.values
        values[states[:, :dim]] = motion(values[states[:, :dim]])
        values[states[:, 4 : 4 + dim]] = values[states[:, 4 : 4 + dim]] @ motion.matrix
        values[states[:, 3]] += np.arctan2(motion.matrix[0, 1], motion.matrix[0, 0])
        self._turn_prior(
            np.concatenate([states[:, :dim], states[:, 4 : 4 + dim]]), motion, gradient
        )
        turn = np.eye(8)
        turn[:dim, :dim] = turn[4 : 4 + dim, 4 : 4 + dim] = motion.matrix
        hosts = hosts[nodes.bodies[hosts]]
        nodes.covariances[hosts] = turn.T @ nodes.covariances[hosts] @ turn
        nodes.map_covariances[hosts] = turn[:4, :4].T @ nodes.map_covariances[hosts] @ turn[:4, :4]
        if into is not None and into != frame:
            nodes.frames[nodes.frames == frame] = into
            self.changed = True
            for table, at in zip(tables, inside):
                table.frames[at] = into

    def _retire_biases(self) -> None:
        """Marginalize the biases of walls that no range in the window has any more."""
        biases = self.ranges.biases
        if biases and len((priors := biases.retire(self.measurements, self.now)).indices):
            self._marginalize([priors], priors.indices, priors.indices)

    def _thinned(self, rows: Measurements) -> Measurements:
        """Return a random part of the ranges between bodies, and all other measurements."""
        between = self.nodes.mobile[self.nodes.hosts[rows.radios[:, :2]]].all(axis=1)
        bins = max(np.ptp(rows.times) / BIN, 1.0) if len(rows) else 1.0
        share = (
            _ROWS_PER_RADIO
            * bins
            * len(np.unique(rows.radios[between, :2]))
            / max(between.sum(), 1)
        )
        return rows[~between | (self._random.random(len(rows)) < share)]

    def _turn_prior(self, vectors: Ints, motion: Motion, gradient: Floats) -> None:
        """Turn the prior as the variables (k, dim) were turned. `gradient` is from before that."""
        prior = self.prior
        size = len(self.prior.indices)
        if not size:
            return
        places = np.full(len(self.nodes.values), -1)
        places[prior.indices] = np.arange(size)
        rotated = places[vectors][(places[vectors] >= 0).all(axis=1)]
        rest = np.setdiff1d(np.arange(size), rotated)
        dim = vectors.shape[1]
        rows = np.concatenate([np.repeat(rotated, dim), rest])
        columns = np.concatenate([np.tile(rotated, dim).ravel(), rest])
        entries = np.concatenate(
            [np.tile(motion.matrix.T.ravel(), len(rotated)), np.ones(len(rest))]
        )
        turn = sparse.csr_matrix((entries, (rows, columns)), (size, size))
        information = (turn @ prior.information @ turn.T).tocsr()
        origin = self.nodes.values[prior.indices]
        self.prior = MarginalPrior(prior.indices, origin, information, turn @ gradient)

    def _marginalize_keyframes(self, leaving: Bools, variables: Ints) -> None:
        """Marginalize these keyframes with their factors, and other `variables` without any."""
        keyframes, factors = self.keyframes, []
        if (leaving & (keyframes.states >= State.TRACKED)).any():
            before, after = keyframes.steps()
            steps = leaving[before] | leaving[after]
            discount = self.ranges.noise.discount
            motions = self.motion.factors(keyframes, before[steps], after[steps], discount)
            factors = [motion.factor for motion in motions] + self._take_ranges(leaving)
        gone = keyframes[leaving]
        removed = np.concatenate([gone.variables.ravel(), variables])
        if factors or np.isin(self.prior.indices, removed).any():
            self._marginalize(factors, removed, np.zeros(0, int))
        self.keyframes = keyframes[~leaving]
        kept = (gone.states >= State.TRACKED) & (self.past is not None)
        self.nodes.variables.release(gone.variables[~kept])
        if self.past is not None and kept.any():
            self.past.append(gone[kept])

    def _take_ranges(self, leaving: Bools) -> list[Factor]:
        """Remove the measurements of these keyframes from the window, and return their factors."""
        early = np.flatnonzero(self.bins.times < self.keyframes.times[leaving].max() + 1.5)
        found = self.ranges.attach(self.bins[early], self.keyframes).keyframes
        touched = (leaving[found] & (found >= 0)).any(axis=1)
        # To keep the prior sparse, a range to a keyframe that stays is dropped, and in a large
        # swarm so is every range between bodies.
        between = (found[:, :2] >= 0).all(axis=1)
        dropped = between & (self.large | ~leaving[found[:, :2]].all(axis=1))
        rows = self.bins[early[touched & ~dropped]]
        self.bins = self.bins[np.setdiff1d(np.arange(len(self.bins)), early[touched], True)]
        attached = self.ranges.attach(rows, self.keyframes)
        factors = list[Factor]()
        for at, factor in self.ranges.factors(rows, attached, self.keyframes, self.now):
            found = attached.keyframes[at]
            factors += [factor, *range_variances(self.nodes, factor, self.keyframes, found)]
        return factors

    def _marginalize(self, factors: list[Factor], removed: Ints, also_free: Ints) -> None:
        """Fold `factors` into the prior, and eliminate the variables `removed` from it."""
        free = self.free(self.keyframes)
        free[also_free] = True
        self.prior = marginalize(factors, self.prior, self.nodes.values, free, removed)
