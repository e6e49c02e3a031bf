"""Fit one rigid piece to another from the links between them, in both mirror images."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..geometry import Motion, directions, nearest_orthogonal, norms, rigid_modes, turn_generators
from ..network import Floats, Ints
from .layout import Layout
from .noise import DECISIVE, soft_weights
from .placement import MOST_RISK, hidden_fault_risk, most_doubt
from .reach import Crowd, Reach, pooled

_MOST_LINKS = 48
_RIVALS = 10
_WITNESSES = 60  # nodes nearest to the join, whose missing links are weighed


@dataclass(frozen=True, eq=False)
class Join:
    """The best way to lay a piece against another."""

    motion: Motion
    decided: bool
    held: bool
    """Whether the links leave no continuous motion, so that the rivals are few."""
    rival: Motion
    """The best other way."""
    lead: float
    doubt: float
    """Standard deviation of the nodes next to the join."""


@dataclass(frozen=True, eq=False)
class _Bridge:
    """The k links between the pieces. The moving ends are centred on their mean."""

    fixed: Floats
    moving: Floats
    ranges: Floats
    sigmas: Floats

    def linearize(self, matrices: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Return errors (S, k) and their Jacobians (S, k, 3 or 6) under S motions."""
        arms = self.moving @ matrices
        units, lengths = directions(arms + shifts[:, None] - self.fixed)
        first, second = np.triu_indices(arms.shape[2], 1)
        turns = arms[..., first] * units[..., second] - arms[..., second] * units[..., first]
        return self.ranges - lengths, np.concatenate([units, turns], axis=2)


def fit_join(crowd: Crowd, reach: Reach, fixed: Ints, moving: Ints, links: Ints) -> Join:
    """Fit the piece of the nodes `moving` to that of `fixed`; `links` run between them in pairs."""
    layout, noise = crowd.layout, crowd.layout.noise
    some = slice(None, None, -(-len(links) // _MOST_LINKS))
    fixed, moving, links = fixed[some], moving[some], links[some]
    centre = layout.positions[moving].mean(axis=0)
    variances = (noise.cautious_sigma * layout.graph.scales[links]) ** 2
    # A piece bends more than its nodes' own links suggest, hence the factor on the slack.
    sigmas = np.sqrt(variances + 2 * layout.slack(np.stack([fixed, moving])).sum(axis=0))
    ends = layout.positions[fixed], layout.positions[moving] - centre
    bridge = _Bridge(*ends, layout.graph.ranges[links], sigmas)
    witnesses = _witnesses(layout, moving, centre)
    arms = layout.positions[witnesses] - centre

    matrices, shifts = _search(bridge, noise.cautious_sigma)
    costs = noise.costs(bridge.linearize(matrices, shifts)[0], sigmas).sum(axis=1)
    kept = _distinct(arms @ matrices + shifts[:, None], costs, 6 * sigmas.mean())
    matrices, shifts, costs = matrices[kept], shifts[kept], costs[kept]
    errors, jacobians = bridge.linearize(matrices, shifts)
    trust = noise.trust(errors, sigmas)
    covariances = np.linalg.inv(_information(jacobians, trust / sigmas**2, 1.0))
    modes, points = rigid_modes(arms @ matrices), arms @ matrices + shifts[:, None]
    doubts = np.sqrt((modes @ covariances[:, None] * modes).sum(axis=(2, 3)))
    missing = reach.cost(crowd, witnesses, layout.pieces[fixed[:1]], points, doubts)
    costs = costs + pooled(missing.reshape(len(costs), -1))

    best = int(costs.argmin())
    elsewhere = (norms(points - points[best]) > 3 * doubts[best]).any(axis=1)
    leads = np.where(elsewhere, costs - costs[best], np.inf)
    shifts_per_fault = jacobians[best] @ covariances[best] * (trust[best] / sigmas**2)[:, None]
    near = norms(arms) <= max(np.sort(norms(arms))[: layout.graph.dim + 1][-1], 1.0)
    doubt = float(doubts[best, near].max())
    gains = norms((modes[best, near] @ shifts_per_fault.T).swapaxes(1, 2)).max(axis=0)
    leverages = (shifts_per_fault * jacobians[best]).sum(axis=1)
    risk = trust[best] @ hidden_fault_risk(noise, sigmas, leverages, gains, doubt)
    held = doubt < 1.5 * most_doubt(noise, 8)
    fits = trust[best].mean() > 0.55 and risk <= MOST_RISK
    best_motion, rival = (
        Motion(matrices[k], shifts[k] - centre @ matrices[k]) for k in (best, int(leads.argmin()))
    )
    lead = float(leads.min())
    return Join(
        best_motion, bool(held and fits and lead >= DECISIVE), doubt < 0.5, rival, lead, doubt
    )


def _witnesses(layout: Layout, moving: Ints, centre: Floats) -> Ints:
    nodes = np.flatnonzero(layout.pieces == layout.pieces[moving[0]])
    return nodes[np.argsort(norms(layout.positions[nodes] - centre))[:_WITNESSES]]


@cache
def _starts(dim: int) -> tuple[Floats, Floats]:
    """Return random rotations and mirrors, and a random direction with each."""
    random, count = np.random.default_rng(0), {2: 96, 3: 320}[dim]
    matrices = nearest_orthogonal(random.normal(size=(count, dim, dim)))
    return matrices, directions(random.normal(size=(count, dim)))[0]


def _search(bridge: _Bridge, sigma: float) -> tuple[Floats, Floats]:
    """Descend from many starts, each of which satisfies one link."""
    dim = bridge.fixed.shape[1]
    matrices, headings = _starts(dim)
    link = np.arange(len(matrices)) % len(bridge.ranges)
    shifts = bridge.fixed[link] + bridge.ranges[link, None] * headings
    shifts -= (bridge.moving[link, None] @ matrices)[:, 0]
    generators, identity = turn_generators(dim).reshape(-1, dim * dim), np.eye(dim)
    for width in np.append(np.geomspace(max(0.5, sigma), sigma, 12), [sigma] * 4):
        errors, jacobians = bridge.linearize(matrices, shifts)
        sigmas = bridge.sigmas * width / sigma
        weights = soft_weights(errors, sigmas) / sigmas**2
        pulls = jacobians.swapaxes(1, 2) @ (weights * errors)[:, :, None]
        damping = (weights * abs(errors)).mean(axis=1)[:, None, None] + 1e-2
        steps = np.linalg.solve(_information(jacobians, weights, damping), pulls)[:, :, 0]
        half_turns = (steps[:, dim:] @ generators).reshape(-1, dim, dim) / 2
        matrices = matrices @ np.linalg.solve(identity - half_turns, identity + half_turns)
        shifts = shifts + steps[:, :dim]
    return matrices, shifts


def _information(jacobians: Floats, weights: Floats, damping: Floats | float) -> Floats:
    information = jacobians.swapaxes(1, 2) @ (weights[:, :, None] * jacobians)
    return information + damping * np.eye(jacobians.shape[2])


def _distinct(points: Floats, costs: Floats, apart: float) -> list[int]:
    """Return the best few of (S, w, dim) outcomes that differ from each other."""
    kept: list[int] = []
    costs = np.where(costs < costs.min() + 60, costs, np.inf)
    while len(kept) < _RIVALS and np.isfinite(costs).any():
        kept.append(int(costs.argmin()))
        costs[norms(points - points[kept[-1]]).max(axis=1) < apart] = np.inf
    return kept
