"""Fit one rigid piece to another from the links between them, and judge the result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..geometry import Motion, norms, rigid_modes
from ..network import Floats, Ints
from .bridge import Bridge, information
from .layout import Layout
from .noise import DECISIVE
from .placement import MOST_RISK, hidden_fault_risk, most_doubt
from .reach import Crowd, Reach, pooled

_MOST_LINKS = 48
_RIVALS = 10
_WITNESSES = 60  # nodes nearest to the join, whose missing links are weighed
_DRAWS = 24


@dataclass(frozen=True, eq=False)
class Join:
    """The best way to lay a piece against another."""

    motion: Motion
    decided: bool
    rival: Motion
    """The best other way."""
    lead: float
    doubt: float
    """Standard deviation of the nodes next to the join."""

    @property
    def held(self) -> bool:
        """Whether the links leave no continuous motion, so that the rivals are few."""
        return self.doubt < 0.5


def fit_join(
    crowd: Crowd, reach: Reach, fixed: Ints, moving: Ints, links: Ints, thorough: bool
) -> Join:
    """Fit the piece of the nodes `moving` to that of `fixed`; `links` run between them in pairs.

    A `thorough` fit takes longer, and can decide joins that the ranges hold only weakly.
    """
    layout, noise = crowd.layout, crowd.layout.noise
    some = slice(None, None, -(-len(links) // _MOST_LINKS))
    bridge, centre = _bridge(layout, fixed[some], moving[some], links[some])
    witnesses, sigmas = _witnesses(layout, moving, centre), bridge.sigmas
    arms, target = layout.positions[witnesses] - centre, layout.pieces[fixed[:1]]

    def crowding(matrices: Floats, shifts: Floats, doubts: Floats) -> Floats:
        missing = reach.cost(crowd, witnesses, target, arms @ matrices + shifts[:, None], doubts)
        return pooled(missing.reshape(len(shifts), -1))

    matrices, shifts = bridge.search(noise.cautious_sigma)
    costs = noise.costs(bridge.linearize(matrices, shifts)[0], sigmas).sum(axis=1)
    kept = _distinct(arms @ matrices + shifts[:, None], costs, 6 * sigmas.mean())
    matrices, shifts, costs = matrices[kept], shifts[kept], costs[kept]
    errors, jacobians = bridge.linearize(matrices, shifts)
    trust = noise.trust(errors, sigmas)
    covariances = np.linalg.inv(information(jacobians, trust / sigmas**2, 1.0))
    modes, points = rigid_modes(arms @ matrices), arms @ matrices + shifts[:, None]
    doubts = np.sqrt((modes @ covariances[:, None] * modes).sum(axis=(2, 3)))
    if thorough:
        # Instead of excusing any overlap within the doubt, try the motions that make up the doubt.
        drawn = crowding(*bridge.scatter(matrices, shifts, _DRAWS), sigmas.mean(keepdims=True))
        costs = costs - 2 * logsumexp(-drawn.reshape(-1, _DRAWS) / 2, axis=1, b=1 / _DRAWS)
    else:
        costs = costs + crowding(matrices, shifts, doubts)

    best = int(costs.argmin())
    elsewhere = (norms(points - points[best]) > 3 * doubts[best]).any(axis=1)
    leads = np.where(elsewhere, costs - costs[best], np.inf)
    shifts_per_fault = jacobians[best] @ covariances[best] * (trust[best] / sigmas**2)[:, None]
    near = norms(arms) <= max(np.sort(norms(arms))[: layout.graph.dim + 1][-1], 1.0)
    doubt, lead = float(doubts[best, near].max()), float(leads.min())
    gains = norms((modes[best, near] @ shifts_per_fault.T).swapaxes(1, 2)).max(axis=0)
    leverages = (shifts_per_fault * jacobians[best]).sum(axis=1)
    risk = trust[best] @ hidden_fault_risk(noise, sigmas, leverages, gains, doubt)
    firm = doubt < most_doubt(noise, 20 if thorough else 12)
    fits = trust[best].mean() > 0.55 and risk <= MOST_RISK
    motion, rival = (
        Motion(matrices[k], shifts[k] - centre @ matrices[k]) for k in (best, int(leads.argmin()))
    )
    return Join(motion, bool(firm and fits and lead >= DECISIVE), rival, lead, doubt)


def _bridge(layout: Layout, fixed: Ints, moving: Ints, links: Ints) -> tuple[Bridge, Floats]:
    """Return the bridge of these links, and the centre of its moving ends."""
    centre = layout.positions[moving].mean(axis=0)
    variances = (layout.noise.cautious_sigma * layout.graph.scales[links]) ** 2
    # A piece bends more than its nodes' own links suggest, hence the factor on the slack.
    sigmas = np.sqrt(variances + 2 * layout.slack(np.stack([fixed, moving])).sum(axis=0))
    ends = layout.positions[fixed], layout.positions[moving] - centre
    return Bridge(*ends, layout.graph.ranges[links], sigmas), centre


def _witnesses(layout: Layout, moving: Ints, centre: Floats) -> Ints:
    nodes = np.flatnonzero(layout.pieces == layout.pieces[moving[0]])
    return nodes[np.argsort(norms(layout.positions[nodes] - centre))[:_WITNESSES]]


def _distinct(points: Floats, costs: Floats, apart: float) -> list[int]:
    """Return the best few of (S, w, dim) outcomes that differ from each other."""
    kept: list[int] = []
    costs = np.where(costs < costs.min() + 60, costs, np.inf)
    while len(kept) < _RIVALS and np.isfinite(costs).any():
        kept.append(int(costs.argmin()))
        costs[norms(points - points[kept[-1]]).max(axis=1) < apart] = np.inf
    return kept
