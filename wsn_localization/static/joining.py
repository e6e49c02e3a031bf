"""Fit one rigid piece to another from the links between them, and judge the result."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..core.geometry import Motion, norms, rigid_modes
from ..core.network import Floats
from .bridge import information
from .contacts import Contact, contacts
from .layout import Layout
from .noise import DECISIVE
from .placement import MOST_RISK, hidden_fault_risk, most_doubt
from .reach import Crowd, Reach

_STARTS = {2: 96, 3: 320}
_RIVALS = 10
_DRAWS = 24
_SWINGS = np.linspace(-3, 3, 12)  # sigmas

Tried = set[tuple[int, ...]]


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


def joins(
    layout: Layout, reach: Reach, tried: Tried, *, thorough: bool = False, least_nodes: int = 0
) -> Iterator[tuple[Contact, Join]]:
    """Yield each contact that could be rigid and its fit, unless `tried` has seen the same.

    The caller may carry out each join. A `thorough` fit takes longer, and can decide joins that
    the ranges hold only weakly.
    """
    dim, crowd, sizes = layout.graph.dim, None, np.bincount(layout.pieces + 1)[1:]
    for contact in contacts(layout, dim * (dim + 1) // 2, least_nodes):
        pieces = [contact.piece, contact.target]
        state = (thorough, len(contact.links), *pieces, *(3 * np.log(sizes[pieces])).astype(int))
        if state not in tried and min(len(set(contact.moving)), len(set(contact.fixed))) >= dim:
            tried.add(state)
            crowd = crowd or Crowd(layout)
            yield contact, _fit(contact, crowd, reach, thorough)


def _fit(contact: Contact, crowd: Crowd, reach: Reach, thorough: bool) -> Join:
    layout, noise, bridge = crowd.layout, crowd.layout.noise, contact.bridge
    arms, sigmas = contact.arms, bridge.sigmas
    matrices, shifts = bridge.search(noise.cautious_sigma, _STARTS[layout.graph.dim])
    costs = noise.costs(bridge.linearize(matrices, shifts)[0], sigmas).sum(axis=1)
    kept = _distinct(arms @ matrices + shifts[:, None], costs, 6 * sigmas.mean())
    matrices, shifts, costs = matrices[kept], shifts[kept], costs[kept]
    range_costs = costs
    errors, jacobians = bridge.linearize(matrices, shifts)
    trust = noise.trust(errors, sigmas)
    covariances = np.linalg.inv(information(jacobians, trust / sigmas**2, 1.0))
    modes, points = rigid_modes(arms @ matrices), arms @ matrices + shifts[:, None]
    doubts = np.sqrt((modes @ covariances[:, None] * modes).sum(axis=(2, 3)))
    if thorough:
        # Instead of excusing any overlap within the doubt, try the motions that make up the doubt.
        draws = bridge.scatter(matrices, shifts, _DRAWS)
        drawn = contact.crowding(crowd, reach, *draws, sigmas.mean(keepdims=True))
        costs = costs - 2 * logsumexp(-drawn.reshape(-1, _DRAWS) / 2, axis=1, b=1 / _DRAWS)
    else:
        costs = costs + contact.crowding(crowd, reach, matrices, shifts, doubts)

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
    # With hardly a link to spare, the least crowded way can still be wrong: the search missed one.
    if trust[best].sum() < jacobians.shape[2] + 1.5:
        margin = 3 * sigmas.mean(keepdims=True) if thorough else doubts[[best]]
        crowded = contact.crowding(crowd, reach, matrices[[best]], shifts[[best]], margin)
        fits &= crowded[0] < DECISIVE
    outcrowded = elsewhere & (range_costs < costs[best] + DECISIVE)
    if firm and fits and lead >= DECISIVE and outcrowded.any():
        swung, swung_costs = _swung(contact, crowd, reach, matrices[outcrowded], shifts[outcrowded])
        apart = (norms(swung - points[best]) > 3 * doubts[best] + 1).any(axis=1)
        lead = min(lead, float(swung_costs[apart].min(initial=np.inf) - costs[best]))
    motion, rival = (
        Motion(matrices[k], shifts[k] - contact.centre @ matrices[k])
        for k in (best, int(leads.argmin()))
    )
    return Join(motion, bool(firm and fits and lead >= DECISIVE), rival, lead, doubt)


def _swung(
    contact: Contact, crowd: Crowd, reach: Reach, matrices: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """Swing each motion along its loosest direction, and return the witnesses and the costs.

    A large piece on a thin neck can lie across its neighbours where it fits best, yet have room
    within the noise.
    """
    noise, bridge = contact.layout.noise, contact.bridge
    slopes = bridge.linearize(matrices, shifts)[1] / bridge.sigmas[:, None]
    loosest = np.linalg.svd(slopes, full_matrices=False)[0][:, :, -1]
    matrices, shifts = bridge.refit(matrices, shifts, _SWINGS[:, None] * loosest[:, None])
    costs = noise.costs(bridge.linearize(matrices, shifts)[0], bridge.sigmas).sum(axis=1)
    bending = noise.cautious_sigma * (1 + norms(contact.arms))
    costs += contact.crowding(crowd, reach, matrices, shifts, bending)
    return contact.arms @ matrices + shifts[:, None], costs


def _distinct(points: Floats, costs: Floats, apart: float) -> list[int]:
    """Return the best few of (S, w, dim) outcomes that differ from each other."""
    kept: list[int] = []
    costs = np.where(costs < costs.min() + 60, costs, np.inf)
    while len(kept) < _RIVALS and np.isfinite(costs).any():
        kept.append(int(costs.argmin()))
        costs[norms(points - points[kept[-1]]).max(axis=1) < apart] = np.inf
    return kept
