"""The nodes that the filter follows, and the model by which each one moves."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..core.geometry import Motion
from ..core.network import Bools, Floats, Ints, Status
from .alignment import free_motions
from .config import TrackConfig
from .kalman import Kalman, Sightings, robust_weights
from .links import Links, Ranges
from .roster import Roster
from .trails import Trail, antennas_at

_STEP = 0.1  # seconds: readings closer together than this are taken in at once
_MOST_STEPS = 20
_COASTING = 5.0  # seconds for which a velocity is believed to last
_FRAME_MEMORY = 30.0  # seconds of a frame's drift on odometry that count towards sigma
_UNKNOWN_HEADING = 0.5  # the variance of the cosine of any angle
_IDLE = 0.02  # m/s that a parked robot is taken to creep, for its odometry's error
_USUAL_LAG = 0.1  # seconds by which odometry is forecast at no cost
_SCALE_DRIFT = 0.004  # per root metre
_CLIMB = 0.1  # a wheeled robot's vertical acceleration, as a share of the setting


class Model(Enum):
    """How a node is expected to move."""

    FREE = auto()
    PINNED = auto()
    DRIVEN = auto()


@dataclass
class Member:
    """One node in the filter."""

    slot: int
    model: Model = Model.FREE
    trail: Trail | None = None
    """The odometry that drives it, with the antenna and yaw that it gave last."""
    antenna: complex = 0j
    yaw: float = 0.0
    lag: float = 0.0
    guessed: float = 0.0
    """How far its odometry was behind, and the variance that this has added."""
    rest: Floats | None = None
    """The place near which it has stayed."""
    since: float = 0.0
    """When it came to that place, or was given its model."""
    patience: float = 1.0
    """Grows each time that it was wrongly taken to be still."""


class Movers:
    """Runs the filter, and keeps the roster's positions and sigmas up to date with it."""

    def __init__(self, config: TrackConfig, roster: Roster, links: Links) -> None:
        self.config, self.roster, self.links = config, roster, links
        self.filter = Kalman(roster.dim)
        self.members: list[Member] = []
        self.time = -np.inf
        self.landmarks: Ints = np.zeros(0, int)
        """The surveyed nodes that members are ranging to."""

    @property
    def slots(self) -> Ints:
        """The slot of each row of the filter."""
        return np.array([member.slot for member in self.members], int)

    def having(self, model: Model) -> Bools:
        """Whether each row of the filter has this model."""
        return np.array([member.model is model for member in self.members], bool)

    def place(self, slot: int, position: Floats, sigma: float, status: Status) -> int:
        """Follow a node from this position on, whether or not it was followed. Return its row."""
        roster = self.roster
        if not roster.tracked[slot]:
            self.members.append(Member(slot))
            self.filter.grow(1)
        row = int(np.flatnonzero(self.slots == slot)[0])
        self.filter.reset(row, 0, position, max(2 * sigma, self.links.noise) ** 2)
        self.set_model(row, Model.PINNED if roster.declared[slot] else Model.FREE)
        roster.tracked[slot], roster.status[slot], roster.frames[slot] = True, status, 0
        roster.positions[slot], roster.sigmas[slot] = position, sigma
        own = (self.links.first == slot) | (self.links.second == slot)
        self.links.table["bias"][own] = self.links.table["misfit"][own] = 0
        return row

    def release(self, nodes: Bools) -> None:
        """Stop following these slots."""
        kept = ~nodes[self.slots]
        if not kept.all():
            self.roster.tracked[nodes] = False
            self.members = [member for member, keep in zip(self.members, kept) if keep]
            self.filter.keep(kept)

    def set_model(self, row: int, model: Model) -> None:
        """Make a member free or pinned, with no knowledge of its velocity."""
        member = self.members[row]
        member.model, member.trail, member.rest, member.since = model, None, None, self.time
        self.filter.reset(row, 1, 0.0, self.config.acceleration**2 * (model is Model.FREE))

    def drive(self, row: int, trail: Trail, heading: complex = 0j, sigma: float = np.inf) -> None:
        """Let odometry move a member. `heading` turns the trail into the map; 0 is unknown."""
        member, dim = self.members[row], self.roster.dim
        member.model, member.trail = Model.DRIVEN, trail
        member.antenna, member.yaw = trail.antenna_at(self.time), trail.pose(self.time)[1]
        variance = min(sigma**2, _UNKNOWN_HEADING)
        rate, variances = np.array([[heading.real, heading.imag, 0], [variance, variance, 0.01]])
        self.filter.reset(row, 1, rate[:dim], variances[:dim])

    def move(self, motion: Motion) -> None:
        """Carry the whole of frame 0 through a rigid motion. A mirror loses the headings."""
        charted = self.roster.charted
        self.roster.positions[charted] = motion(self.roster.positions[charted])
        turn = np.kron(np.eye(2), motion.matrix.T)
        self.filter.transform(np.tile(turn, (len(self.members), 1, 1)))
        self.filter.state[:, 0] += motion.shift
        for row, member in enumerate(self.members):
            if member.rest is not None:
                member.rest = motion(member.rest[None])[0]
            if member.trail is not None and motion.mirrors:
                self.set_model(row, Model.FREE)

    def advance(self, batch: Ranges, now: float) -> None:
        """Take in the new ranges in order of time, and move on to `now`."""
        if not self.members:
            self.time = now
            return
        tracked, usable = self.roster.tracked, self.roster.tracked | self.roster.trusted
        ends = batch.first, batch.second
        wanted = (tracked[ends[0]] | tracked[ends[1]]) & usable[ends[0]] & usable[ends[1]]
        batch = batch[wanted & np.isfinite(batch.ranges)]
        step = max(1.5 * _STEP, (now - self.time) / _MOST_STEPS)
        steps = (now - np.clip(batch.times, self.time, now)) // step
        for back in np.unique(steps)[::-1]:
            self._predict(max(now - back * step, self.time))
            self._correct(batch[steps == back])
        self._predict(now)
        self._publish()

    def _spans(self, rows: Ints, times: Floats) -> Floats:
        """Return B (k, dim, dim) of these rows, from these times to the filter's."""
        spans = (self.time - times)[:, None, None] * np.eye(self.roster.dim)
        driven = np.append(self.having(Model.DRIVEN), False)
        trails = [member.trail for member in self.members if member.trail is not None]
        chosen = driven[rows]
        then = antennas_at(trails, (np.cumsum(driven) - 1)[rows[chosen]], times[chosen])
        present = np.array([member.antenna for member in self.members])[rows[chosen]]
        spans[chosen, :2, :2] = _as_matrices(np.nan_to_num(present - then))
        return spans

    def _predict(self, time: float) -> None:
        seconds, dim, count = time - self.time, self.roster.dim, len(self.members)
        if seconds <= 0:
            return
        self.time = time
        coast = np.array([[1, seconds], [0, np.exp(-seconds / _COASTING)]])
        wander = np.array([[seconds**2 / 3, seconds / 2], [seconds / 2, 1]]) * seconds
        maps = np.tile(_on_each_axis(coast, dim), (count, 1, 1))
        noise = np.tile(_on_each_axis(wander * self.config.acceleration**2, dim), (count, 1, 1))
        creep = (0.03 * self.links.noise) ** 2 * seconds
        noise[self.having(Model.PINNED)] = _on_each_axis(np.diag([creep, 0]), dim)
        driven = self.having(Model.DRIVEN)
        if driven.any():
            maps[driven], noise[driven] = self._driven(driven, maps[driven], noise[driven], seconds)
        self.filter.transform(maps)
        self.filter.loosen(noise)
        self._hold_frame(seconds)

    def _driven(
        self, rows: Bools, maps: Floats, noise: Floats, seconds: float
    ) -> tuple[Floats, Floats]:
        """Replace the level part of the coasting model by the steps that odometry reports."""
        steps, turns, guesses = [], [], []
        for member in self.members:
            if member.trail is not None:
                base, yaw = member.trail.pose(self.time)
                antenna = base + member.trail.antenna * cmath.rect(1, yaw)
                steps.append(antenna - member.antenna)
                turns.append(abs(yaw - member.yaw))
                guesses.append(self._guesswork(member, self.time - member.trail.end, seconds))
                member.antenna, member.yaw = antenna, yaw
        dim, config = self.roster.dim, self.config
        level, rate = slice(0, 2), slice(dim, dim + 2)
        path = abs(np.array(steps)) + _IDLE * seconds
        effort = (path + np.array(turns))[:, None, None]
        heading = self.filter.state[rows, 1, :2]
        along = heading[:, :, None] * heading[:, None, :]
        across = np.maximum((heading**2).sum(axis=1), 1)[:, None, None] * np.eye(2) - along
        maps[:, level, rate], maps[:, rate, rate] = _as_matrices(np.array(steps)), np.eye(2)
        noise *= _CLIMB**2
        noise[:, level, rate] = noise[:, rate, level] = 0
        noise[:, level, level] = config.odometry_drift**2 * effort * np.eye(2)
        noise[:, level, level] += np.multiply.outer(guesses, np.eye(2))
        noise[:, rate, rate] = config.heading_drift**2 * effort * across
        noise[:, rate, rate] += _SCALE_DRIFT**2 * path[:, None, None] * along
        return maps, noise

    def _guesswork(self, member: Member, lag: float, seconds: float) -> float:
        """Return the variance of a step that is forecast, since odometry is `lag` behind."""
        if lag > max(member.lag, _USUAL_LAG):
            variance = self.config.acceleration**2 * (lag - _USUAL_LAG) ** 3 * seconds
            member.lag, member.guessed = lag, member.guessed + variance
            return variance
        # The step that catches up undoes the forecast's error, which ranges may have done already.
        variance, member.lag, member.guessed = member.guessed, lag, 0.0
        return variance

    def _hold_frame(self, seconds: float) -> None:
        """Where landmarks do not fix the frame, define it by the still nodes, or else by all."""
        trusted = self.roster.trusted[self.slots]
        modes = free_motions(self.filter.state, self.roster.positions[self.landmarks])
        if not modes.shape[-1] or trusted.sum() + len(self.landmarks) < 2:
            return
        pinned = trusted & self.having(Model.PINNED)
        if (trusted & self.having(Model.DRIVEN)).any():
            self.filter.forget(modes, trusted, min(seconds / _FRAME_MEMORY, 1))
        elif pinned.sum() + len(self.landmarks) >= self.roster.dim:
            self.filter.forget(modes, pinned, 1.0)
        else:
            self.filter.forget(modes, trusted, 1.0)

    def _correct(self, batch: Ranges) -> None:
        roster, links = self.roster, self.links
        row_of = np.full(len(roster), -1)
        row_of[self.slots] = np.arange(len(self.members))
        ends = np.column_stack([batch.first, batch.second])
        rows, trusted, own = row_of[ends], roster.trusted[ends], links.rows(batch)
        spans = self._spans(rows.ravel(), np.repeat(batch.times, 2))
        plain = np.fmax(batch.sigmas, links.noise) ** 2
        plain += np.where(rows < 0, roster.sigmas[ends] ** 2 / roster.dim, 0).sum(axis=1)
        free = np.append(self.having(Model.FREE), False)[rows].sum(axis=1)
        plain += free * self.config.acceleration**2 * abs(self.time - batch.times) ** 3 / 3
        # A link that errs the same way each time tells less than its number of readings suggests.
        steady = np.maximum(links.table["bias"][own] ** 2 - 0.6, 0)
        residuals = self.filter.correct(
            Sightings(
                rows,
                roster.positions[ends],
                spans.reshape(len(batch), 2, roster.dim, roster.dim),
                corrected=~trusted | trusted[:, ::-1],
                rises=roster.heights[batch.first] - roster.heights[batch.second],
                ranges=batch.ranges - links.offset - roster.offsets[ends].sum(axis=1),
                variances=plain * (1 + 4 * steady),
                tolerances=plain,
            )
        )
        self._learn(own, residuals, residuals / np.sqrt(plain), trusted.all(axis=1))

    def _learn(self, own: Ints, residuals: Floats, scores: Floats, trusted: Bools) -> None:
        """Note how each link fits, and what all ranges' noise and offset are."""
        links, weights = self.links, robust_weights(scores)
        bias, misfit = links.table["bias"], links.table["misfit"]
        bias[own] += 0.2 * (np.clip(scores, -5, 5) - bias[own])
        misfit[own] += 0.4 * (1 - weights - misfit[own])
        if trusted.any():
            gain = min(trusted.sum() / 300, 0.1)
            # Steps of one size up and down come to rest at the median.
            wider = np.sign(abs(residuals[trusted]) - 0.6745 * links.noise).mean()
            links.fit_noise = links.noise * float(np.exp(gain * wider))
            links.offset += gain * float((weights * residuals)[trusted].mean())

    def _publish(self) -> None:
        roster, links, slots, dim = self.roster, self.links, self.slots, self.roster.dim
        live = links.live(self.time)
        ends = np.r_[links.first[live], links.second[live]]
        others = np.r_[links.second[live], links.first[live]]
        self.landmarks = np.unique(ends[roster.tracked[others]])
        self.landmarks = self.landmarks[(roster.trusted & ~roster.tracked)[self.landmarks]]
        variances = np.einsum("nii->n", self.filter.blocks()[:, :dim, :dim])
        # Steady errors, of the links and of the landmarks, do not average out over time.
        shared = np.mean(roster.sigmas[self.landmarks] ** 2) if len(self.landmarks) else 0.0
        steady = dim**2 * links.steady_variance / np.maximum(links.per_node(live)[slots], dim)
        roster.positions[slots], roster.placed[slots] = self.filter.state[:, 0], self.time
        roster.sigmas[slots] = np.sqrt(np.maximum(variances, 0) + steady + shared / 2)


def _as_matrices(numbers: Floats) -> Floats:
    """Return the matrices (k, 2, 2) that multiply by these complex numbers."""
    real, imaginary = numbers.real, numbers.imag
    return np.column_stack([real, -imaginary, imaginary, real]).reshape(-1, 2, 2)


def _on_each_axis(matrix: Floats, dim: int) -> Floats:
    """Return a matrix (2, 2) over position and rate as one over their coordinates."""
    return (matrix[:, None, :, None] * np.eye(dim)[:, None, :]).reshape(2 * dim, 2 * dim)
