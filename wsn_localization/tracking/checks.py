"""Checks on the filter's members: who is lost, who is being pushed, and who may have flipped."""

from __future__ import annotations

import numpy as np

from ..core.geometry import sum_by
from ..core.network import Bools, Floats
from .journal import Journal
from .movers import Model, Movers
from .pinning import unpin

_LOST_SHARE = 0.33  # of a node's links that do not fit
_FAR_OFF = 0.3  # of the typical range: past this sigma the filter's linear model fails


class Contacts:
    """Each live link from a member (`rows`) to a trusted node (`others`), seen from the member."""

    def __init__(self, movers: Movers) -> None:
        roster, links = movers.roster, movers.links
        live = np.flatnonzero(links.live(movers.time))
        own = np.r_[links.first[live], links.second[live]]
        others = np.r_[links.second[live], links.first[live]]
        kept = roster.tracked[own] & roster.trusted[others]
        row_of = np.zeros(len(roster), int)
        row_of[movers.slots] = np.arange(len(movers.members))
        self.rows, self.others, self._size = row_of[own[kept]], others[kept], len(movers.members)
        self.bias = links.table["bias"][np.tile(live, 2)[kept]]
        self.misfit = links.table["misfit"][np.tile(live, 2)[kept]]
        self.towards = roster.positions[self.others] - roster.positions[own[kept]]
        self.counts = self.total(np.ones(len(self.rows)))
        # A range that reads long may only be blocked, so it counts half.
        blame = self.misfit * np.where(self.bias > 0, 0.5, 1)
        self.misfit_shares = self.total(blame) / np.maximum(self.counts, 1)

    def total(self, values: Floats) -> Floats:
        """Sum values (c, ...) for each member."""
        return sum_by(self.rows, values, self._size)


def doubt_members(movers: Movers, contacts: Contacts, journal: Journal) -> None:
    """Stop trusting those whose ranges disagree with them, or could no longer tell if they did."""
    roster, slots = movers.roster, movers.slots
    shares = np.where(roster.trusted[slots], contacts.misfit_shares, 0)
    # A lost node makes its neighbours look bad too, so only the worst are blamed.
    lost = (shares > _LOST_SHARE) & (shares > 0.9 * shares.max())
    for slot in slots[lost]:
        roster.moved[slot] = movers.time
        journal.warn("stopped fitting their ranges, as if moved by hand", roster.names[slot])
    limit = max(_FAR_OFF * movers.links.typical, 10 * movers.links.noise)
    roster.doubt(slots[lost | ~(roster.sigmas[slots] < limit) | _may_flip(movers, contacts)])


def ease_strain(movers: Movers, contacts: Contacts) -> None:
    """Loosen the members that their ranges keep pulling one way: a push, or slipping wheels."""
    dim = movers.roster.dim
    lengths = np.maximum(np.linalg.norm(contacts.towards, axis=1), 1e-9)
    pulls = contacts.towards * (contacts.bias * (1 - contacts.misfit) / lengths)[:, None]
    counts = np.maximum(contacts.counts, 1)
    strains = np.linalg.norm(contacts.total(pulls), axis=1) / counts
    strained = (strains > 0.25 + 1.2 / np.sqrt(counts)) & ~movers.roster.declared[movers.slots]
    for row in np.flatnonzero(strained & movers.having(Model.PINNED)).tolist():
        unpin(movers, row)
    slack = np.diag(np.repeat([movers.links.noise**2, 0.05**2], dim))
    movers.filter.loosen((strained & movers.having(Model.DRIVEN))[:, None, None] * slack)


def _may_flip(movers: Movers, contacts: Contacts) -> Bools:
    """Whether each member is so near a line through all its neighbours that it may cross unseen."""
    dim, noise = movers.roster.dim, movers.links.noise
    weights = (contacts.misfit < 0.5).astype(float)
    counts = np.maximum(contacts.total(weights), 1)[:, None]
    weighted = weights[:, None] * contacts.towards
    centres = contacts.total(weighted) / counts
    scatter = contacts.total(weighted[:, :, None] * contacts.towards[:, None]) / counts[:, None]
    spreads, axes = np.linalg.eigh(scatter - centres[:, :, None] * centres[:, None])
    normals, blocks = axes[:, :, 0], movers.filter.blocks()[:, :dim, :dim]
    doubts = np.sqrt(abs(np.einsum("ni,nij,nj->n", normals, blocks, normals)))
    near = abs((centres * normals).sum(axis=1)) < 4 * doubts
    tethered = spreads[:, 1] < noise**2  # too few neighbours to make a line
    adrift = movers.roster.sigmas[movers.slots] > 5 * noise
    unsafe = np.where(tethered, adrift, near & (spreads[:, 0] < (2 * noise) ** 2))
    return unsafe & movers.having(Model.FREE) & (contacts.counts > 0)
