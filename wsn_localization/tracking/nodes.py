"""The table of live nodes, and the state that each is in."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.antennas import Antenna
from ..core.limits import MAX_ID_LENGTH, MAX_LIVE_NODES
from ..core.network import Bools, Floats, Ints
from ..estimation.factors.sites import STATE_SIZE
from ..estimation.variables import Variables
from .diagnostics import Diagnostics
from .site_description import SiteDescription


class State:
    """What a node's position rests on. The states from `TRACKED` on are those of moving bodies."""

    UNPLACED = 0
    """Nothing: it has at most a guess, and no other node relies on it."""
    ANCHOR = 1
    """The user's survey."""
    SOLVED = 2
    """The solver for still networks."""
    MAPPED = 3
    """The smoother, in which it is a beacon that stands still."""
    TRACKED = 4
    """The smoother, with a position and a velocity."""
    ORIENTED = 5
    """The same, and a heading from several antennas."""
    DRIVEN = 6
    """The smoother, with a position and a heading that odometry carries forward."""


# A node's variables are its state, its range offset, and the calibration of its odometry.
_OFFSET = STATE_SIZE
_CALIBRATION = slice(_OFFSET + 1, _OFFSET + 5)
_VARIABLE_COUNT = _CALIBRATION.stop


def _column(blank: Any) -> Any:
    """Declare a column of `Nodes`, by the value that it has in an unused slot."""
    return np.array([blank])


class Nodes:
    """A slot for each radio and each robot: its row in every array here. Slots are used again.

    A radio's host is the robot that carries it, or else itself. Only hosts have a state.
    """

    alive: Bools = _column(False)
    """Whether the slot is in use."""
    last_seen: Floats = _column(-np.inf)
    """When the node last sent anything or was heard by another."""
    last_ranged: Floats = _column(-np.inf)
    """When it was last part of a link."""
    hosts: Ints = _column(0)
    """The slot of its host."""
    arms: Floats = _column(np.zeros(3))
    """(n, 3) lever arm from the host's base to the radio."""
    typical_ranges: Floats = _column(0.0)
    """The running geometric mean of its ranges, in metres."""
    declared_still: Bools = _column(False)
    """Whether the user says that it never moves. Anchors count."""
    robot: Bools = _column(False)
    """Whether its odometry is arriving."""
    multi_antenna: Bools = _column(False)
    """Whether it carries several antennas."""
    mounted: Bools = _column(False)
    """Whether it is a radio that the site lists as an antenna."""
    wrong_layout: Bools = _column(False)
    """Whether the ranges contradict the layout of its antennas."""
    started_map: Bools = _column(False)
    """Whether it has started a local frame, which then rests on the layout of its antennas."""
    odometry_rejected_until: Floats = _column(-np.inf)
    """Until when its odometry is not used, since the ranges have contradicted it."""
    antenna_radii: Floats = _column(0.0)
    """How far from its base a robot with a name of its own carries its antennas."""
    tag: Bools = _column(False)
    """Whether it ranges only to beacons, so that it is followed even while it rests."""
    beacon_side: Bools = _column(False)
    """Whether it is on the still side of a network in which tags range only to beacons."""
    uses_tdoa: Bools = _column(False)
    """Whether it measures time differences."""
    moving: Bools = _column(False)
    """Whether the lengths of its links show that it moves."""
    last_moved: Floats = _column(-np.inf)
    """When it was last found to be moving."""
    settled: Bools = _column(False)
    """Whether its distances to other settled nodes have stayed the same for a while."""
    presumed_still: Bools = _column(False)
    """Whether it is a beacon only because nothing had been seen to move when it was placed."""
    duplicate_scores: Ints = _column(0)
    """How strongly the latest checks suggest that two radios share the id."""
    inconsistent_since: Floats = _column(np.inf)
    """Since when most of its ranges have not fitted its position; inf while they do."""
    displaced_since: Floats = _column(np.inf)
    """Since when its links have shown that a sensor has left its place; inf while they do not."""
    move_variances: Floats = _column(0.0)
    """What the chance that a beacon has been moved adds to the variance of its position, in m²."""
    scale_variances: Floats = _column(0.0)
    """What the chance of a large range scale adds to the variance of a body's position, in m²."""
    outlying: Bools = _column(False)
    """Whether most of its latest readings were outliers."""
    reads_short: Bools = _column(False)
    """Whether one of its links keeps reading far too short, which NLOS cannot explain."""
    state: Ints = _column(State.UNPLACED)
    frames: Ints = _column(0)
    """0 for the main frame."""
    valid_since: Floats = _column(-np.inf)
    """The time from which its measurements describe where it is now."""
    sigmas: Floats = _column(np.nan)
    """Root-mean-square error of its position in metres; NaN if there is not even a guess."""
    height_priors: Floats = _column(np.zeros(2))
    """(n, 2) in 2D, the mean and sigma of its height. A sigma of 0 says that it is known."""
    raised: Bools = _column(False)
    """Whether that is the prior of an unsurveyed beacon, which hangs above the tags."""
    mirror_plane: Floats = _column(np.inf)
    """In 3D, the height of anchors or paths that cannot tell above from below; otherwise inf."""
    heading_given: Bools = _column(False)
    """Whether its heading comes from an initial pose."""
    heading_known: Bools = _column(False)
    """Whether the sigma of its heading is small enough to publish a pose."""
    odometry: Floats = _column(np.full(4, np.nan))
    """(n, 4) x, y, z and yaw that its odometry reports for the present instant."""
    forecast_sigmas: Floats = _column(0.0)
    """The error of that on each axis, in metres or radians, where it had to be extrapolated."""
    covariances: Floats = _column(np.zeros((STATE_SIZE, STATE_SIZE)))
    """(n, 8, 8) of a body's present state, if the map and the calibration are right."""
    map_covariances: Floats = _column(np.zeros((4, 4)))
    """(n, 4, 4) what the errors of those add to the covariance of its pose."""
    motion_noise: Floats = _column(np.ones(3))
    """(n, 3) learned factors on the variance of its level, vertical and turning motion."""
    nis: Floats = _column(1.0)
    """Running mean of its normalized innovations squared (NIS): about 1 while its ranges fit."""
    velocity_variances: Floats = _column(np.ones(3))
    """(n, 3) mean square of its level, vertical and turning velocity along one axis."""
    accelerations: Floats = _column(np.zeros(4))
    """(n, 4) running mean of the filter's corrections to its velocity, in m/s² and rad/s²."""

    def __init__(
        self, site: SiteDescription, diagnostics: Diagnostics, *, reuse: bool = True
    ) -> None:
        self.site = site
        self.dim = site.dim
        self.variables = Variables()
        self.slots: dict[str, int] = {}
        self.names: list[str] = []
        self._diagnostics = diagnostics
        self._reuse = reuse
        self._indices: Ints = np.zeros((0, _VARIABLE_COUNT), int)
        self._free: list[int] = []
        self._sorted: tuple[tuple[str, ...], Ints] | None = None
        self._blanks = {
            column: blank for column, blank in vars(Nodes).items() if isinstance(blank, np.ndarray)
        }
        for column, blank in self._blanks.items():
            setattr(self, column, blank[:0].copy())

    def __len__(self) -> int:
        """The number of slots, used or not."""
        return len(self.names)

    @property
    def values(self) -> Floats:
        """The values of all variables."""
        return self.variables.values

    @property
    def state_indices(self) -> Ints:
        """(n, 8) variables of each host's present state."""
        return self._indices[:, :STATE_SIZE]

    @property
    def offset_indices(self) -> Ints:
        """(n,) variable of each radio's range offset."""
        return self._indices[:, _OFFSET]

    @property
    def calibration_indices(self) -> Ints:
        """(n, 4) variables of each robot's odometry calibration."""
        return self._indices[:, _CALIBRATION]

    @property
    def is_host(self) -> Bools:
        """Whether each slot holds a node that is its own host."""
        return self.alive & (self.hosts == np.arange(len(self)))

    @property
    def placed(self) -> Bools:
        """Whether others may rely on each host's position, within its frame."""
        return (self.state > State.UNPLACED) & ((self.state != State.SOLVED) | (self.frames == 0))

    @property
    def bodies(self) -> Bools:
        """Whether each host is followed as a moving body."""
        return self.state >= State.TRACKED

    @property
    def fixed(self) -> Bools:
        """Whether each host has a position that the smoother does not change."""
        return self.placed & (self.state < State.MAPPED)

    @property
    def height_given(self) -> Bools:
        """Whether the user gave each node's height."""
        slots = self.find(self.site.known_heights)
        return self.mask(slots[slots >= 0])

    @property
    def free_height(self) -> Bools:
        """Whether the smoother estimates each host's height as one constant, in 2D."""
        return (self.height_priors[:, 1] > 0) & ~self.fixed

    @property
    def mobile(self) -> Bools:
        """Whether each host is known to be able to move."""
        return (self.robot | self.multi_antenna | self.tag | self.moving) & ~self.declared_still

    @property
    def duplicate(self) -> Bools:
        """Whether two radios use each id. One sign is not enough, since a move can give one."""
        return self.duplicate_scores >= 2

    def positions(self, slots: Any = slice(None)) -> Floats:
        """Return the present positions (k, 3) of hosts. In 2D, z is the height."""
        return self.values[self._indices[slots, :3]]

    def set_positions(self, slots: Any, positions: Floats) -> None:
        """Set the first coordinates of these hosts' present positions."""
        self.values[self._indices[slots, : positions.shape[-1]]] = positions

    def allowed_heights(self, hosts: Ints, heights: Floats) -> Floats:
        """Return the nearest heights (k,) that are in range and below each host's mirror plane."""
        low, high = self.site.height_range or (-np.inf, np.inf)
        return np.clip(heights, low, np.minimum(high, self.mirror_plane[hosts]))

    def register_ids(self, ids: Sequence[str]) -> Ints:
        """Return the slot of each id, taking in the new ones; -1 for one that is refused."""
        slots = self.slots
        return np.array([slots[name] if name in slots else self._admit(name) for name in ids], int)

    def find(self, ids: Iterable[str]) -> Ints:
        """Return the slot of each id, or -1."""
        return np.array([self.slots.get(name, -1) for name in ids], int)

    def mask(self, slots: Any) -> Bools:
        """Return (n,) flags that are set at these slots."""
        flags = np.zeros(len(self), bool)
        flags[slots] = True
        return flags

    def remove(self, slots: Ints) -> None:
        """Forget these nodes."""
        for slot in slots.tolist():
            del self.slots[self.names[slot]]
        self._sorted = None
        self.alive[slots] = False
        self.state[slots] = State.UNPLACED
        self.robot[slots] = self.multi_antenna[slots] = self.tag[slots] = self.moving[slots] = False
        if self._reuse:
            self._free += slots.tolist()
            self.values[self._indices[slots]] = 0
            for column, blank in self._blanks.items():
                getattr(self, column)[slots] = blank

    def in_order(self) -> tuple[tuple[str, ...], Ints]:
        """Return the live ids, sorted, and their slots."""
        if self._sorted is None:
            ids = tuple(sorted(self.slots))
            self._sorted = ids, self.find(ids)
        return self._sorted

    def apply_site(self, slot: int) -> None:
        """Give a host the height and the anchor position that the user has stated for it."""
        site, name = self.site, self.names[slot]
        self.declared_still[slot] = name in site.still or name in site.anchor_rows
        if name in site.known_heights:
            self.height_priors[slot] = 0.0
            self.raised[slot] = False
            self.values[self._indices[slot, 2]] = site.known_heights[name] - self.arms[slot, 2]
        if (row := site.anchor_rows.get(name)) is not None:
            self.set_positions(slot, site.anchors.positions[row, : self.dim])
            self.state[slot] = State.ANCHOR
            self.frames[slot] = 0
            self.sigmas[slot] = site.anchors.sigmas[row]

    def _admit(self, name: str, *, mounted: bool = True) -> int:
        """Give a new id a slot and return it, or -1 past a limit. Its robot is admitted with it."""
        if not 0 < len(name) <= MAX_ID_LENGTH:
            self._diagnostics.warn(f"an id is empty or over {MAX_ID_LENGTH} characters long")
            return -1
        if len(self.slots) >= MAX_LIVE_NODES:
            self._diagnostics.warn(f"new nodes are refused past {MAX_LIVE_NODES:,} live ones")
            return -1
        if not self._free:
            self._grow()
        slot = self.slots[name] = self._free.pop()
        self.names[slot] = name
        self._sorted = None
        self.alive[slot] = True
        self.hosts[slot] = slot
        self.multi_antenna[slot] = self.site.antenna_counts[name] > 1
        self.height_priors[slot] = self.site.height_prior
        self.values[self._indices[slot, 2]] = self.site.height_prior[0]
        antenna = self.site.antennas.get(name)
        if antenna is not None and name not in self.site.anchor_rows:
            self._mount(slot, antenna, mounted and antenna.robot != name)
        if self.hosts[slot] == slot:
            self.apply_site(slot)
        return slot

    def _mount(self, slot: int, antenna: Antenna, separate: bool) -> None:
        """Set the lever arm of a radio, and its host too if that is a `separate` node."""
        site, robot = self.site, antenna.robot
        level = self.dim == 2 and not site.height_prior[1]  # no height is known, so none counts
        self.arms[slot] = antenna.x, antenna.y, 0.0 if level else antenna.z
        self.mounted[slot] = True
        if not separate:
            self.values[self._indices[slot, 2]] -= self.arms[slot, 2]
            return
        host = self.slots[robot] if robot in self.slots else self._admit(robot, mounted=False)
        if host >= 0:
            self.hosts[slot] = host
            base = self._indices[host, 2]
            self.antenna_radii[host] = max(self.antenna_radii[host], np.hypot(antenna.x, antenna.y))
            if (height := site.known_heights.get(self.names[slot])) is not None:
                if self.height_priors[host, 1]:
                    self.values[base] = height - antenna.z
                    self.height_priors[host] = 0.0
                self.arms[slot, 2] = height - self.values[base]

    def _grow(self) -> None:
        size = len(self)
        extra = max(len(self) // 4, 4)
        for column, blank in self._blanks.items():
            added = np.repeat(blank, extra, axis=0)
            setattr(self, column, np.concatenate([getattr(self, column), added]))
        added = self.variables.add(np.zeros((extra, _VARIABLE_COUNT)))
        self._indices = np.concatenate([self._indices, added])
        self.names += [""] * extra
        self._free = list(range(size + extra - 1, size - 1, -1))
