"""The factor graph of the window: which factors it has, and in which order it is eliminated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import canonical_motion
from ...core.network import Bools, Floats, Ints
from ...estimation.factors.base import Factor
from ...estimation.factors.prior import PriorFactor
from ...estimation.problem import MarginalPrior, Problem
from ...estimation.variables import ZERO
from ..inputs.measurements import Measurements
from ..models.keyframes import PARTS, Keyframes
from ..models.motion_model import MotionRows
from ..models.path_uncertainty import range_variances
from ..nodes import Nodes, State
from .window import Window

_RIDGE = 0.01  # information on every unknown: a sigma of 10 m, which no measurement notices
_USUAL_SPEED = 5.0  # m/s and rad/s. This weak prior also keeps a free swarm's frame at rest.
_HEIGHT_LIMIT_SIGMA = 0.05  # metres by which a body may leave the range of heights
_FEW_BODIES = 20  # whose constants all fit in the dense border of the factorization


@dataclass(frozen=True, eq=False)
class WindowGraph:
    """The factors on some keyframes, and what each of them holds."""

    problem: Problem
    rows: Measurements
    """The measurements of the first factors, in their order."""
    range_factors: list[Factor]
    motions: list[MotionRows]
    """The factors that come next."""
    radios: Ints


def build_graph(
    window: Window,
    keyframes: Keyframes,
    rows: Measurements,
    prior: MarginalPrior,
    held: Ints | int = ZERO,
) -> WindowGraph:
    """Build the factor graph: ranges, motion and priors. The variables `held` stay put."""
    nodes = window.nodes
    attached = window.ranges.attach(rows, keyframes)
    parts = list(window.ranges.factors(rows, attached, keyframes, window.now))
    rows = rows[np.concatenate([np.zeros(0, int), *(at for at, _ in parts)])]
    motions = window.motion.factors(keyframes, *keyframes.steps(), window.ranges.noise.discount)
    in_prior = np.zeros(len(nodes.values), bool)
    in_prior[prior.indices] = True
    radios = np.flatnonzero(
        nodes.mask(rows.radios[rows.radios >= 0]) | in_prior[nodes.offset_indices]
    )
    driven = nodes.mask(keyframes.hosts[keyframes.states == State.DRIVEN])
    robots = np.flatnonzero(driven | in_prior[nodes.calibration_indices[:, 0]])
    range_factors = [factor for _, factor in parts]
    factors = [*range_factors, *(motion.factor for motion in motions)]
    factors += [window.ranges.calibration.priors(radios, robots), _bounds(nodes, keyframes)]
    factors += window.ceiling.priors(radios)
    for at, factor in parts:
        factors += range_variances(nodes, factor, keyframes, attached.keyframes[at])
    if window.ranges.biases:
        factors.append(window.ranges.biases.priors())
    free = window.free(keyframes)
    free[held] = False
    problem = Problem(
        factors,
        free,
        prior,
        _borders(nodes, keyframes, free),
        _RIDGE,
        keys=_keys(window, keyframes),
    )
    return WindowGraph(problem, rows, range_factors, motions, radios)


def _bounds(nodes: Nodes, keyframes: Keyframes) -> PriorFactor:
    """Return weak priors on the velocities, and firm ones on heights that are out of range."""
    speeds = keyframes.variables[:, 4:][PARTS[nodes.dim][keyframes.states, 4:]]
    heights = keyframes.variables[PARTS[nodes.dim][keyframes.states, 2], 2]
    hosts = keyframes.hosts[PARTS[nodes.dim][keyframes.states, 2]]
    limits = nodes.allowed_heights(hosts, nodes.values[heights])
    outside = limits != nodes.values[heights]
    return PriorFactor(
        indices=np.r_[speeds, heights[outside]],
        means=np.r_[np.zeros(len(speeds)), limits[outside]],
        sigmas=np.repeat([_USUAL_SPEED, _HEIGHT_LIMIT_SIGMA], [len(speeds), outside.sum()]),
    )


def _borders(nodes: Nodes, keyframes: Keyframes, free: Bools) -> list[Bools]:
    """Return the candidates for the dense border of the factorization, as masks of variables.

    One is all constants. With many bodies, the other is the constants that no body owns.
    """
    constants = free.copy()
    constants[keyframes.variables] = False
    bodies = nodes.mask(keyframes.hosts)
    if bodies.sum() <= _FEW_BODIES:
        return [constants]
    shared = constants.copy()
    shared[nodes.offset_indices[bodies[nodes.hosts]]] = False
    shared[nodes.calibration_indices[bodies]] = shared[nodes.state_indices[bodies]] = False
    return [constants, shared]


def _keys(window: Window, keyframes: Keyframes) -> Floats | None:
    """In a large swarm, return where each variable's body is along the swarm's longest axis."""
    if not window.large:
        return None
    nodes = window.nodes
    keys = np.zeros(len(window.nodes.values))
    points = np.nan_to_num(nodes.positions())[:, : nodes.dim]
    along = canonical_motion(points[nodes.mask(keyframes.hosts)])(points)[:, 0]
    keys[keyframes.variables] = along[keyframes.hosts, None]
    keys[nodes.offset_indices] = along[nodes.hosts]
    keys[nodes.calibration_indices] = keys[nodes.state_indices] = along[:, None]
    return keys
