"""The linear algebra of a Kalman update of k bodies, whose priors are independent.

It is written in information form, and never inverts a prior covariance P, which is singular where a
part of a state does not apply: the posterior covariance is (I + P Hᵀ W H)⁻¹ P.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Bools, Floats, Ints
from ...estimation.factors.sites import SITE_SIZE, STATE_SIZE

_IDENTITY = np.eye(STATE_SIZE)


class Incidence:
    """The n ends of m measurements that are on a body, in the order of the k bodies."""

    def __init__(self, hosts: Ints, on_body: Bools) -> None:
        """`hosts` (m, ends) are those of the measurements' radios, and `on_body` has that shape."""
        rows, ends = np.nonzero(on_body)
        order = np.argsort(hosts[rows, ends], kind="stable")
        self.rows = rows[order]
        self._ends = ends[order]
        self._shape = hosts.shape
        owners = hosts[self.rows, self._ends]
        begins = np.diff(owners, prepend=-1) != 0
        self._starts = np.flatnonzero(begins)
        self.bodies = owners[begins]
        self.which = np.cumsum(begins) - 1
        """(n,) the place in `bodies` of each end, as `rows` is its measurement."""
        self.coupled = bool((on_body.sum(axis=1) > 1).any())
        """Whether any measurement joins two bodies."""

    def blocks(self, jacobian: Floats) -> Floats:
        """Return each end's derivatives (n, 8) by its body's state, from a factor's Jacobian."""
        count, ends = self._shape
        sites = jacobian[:, : SITE_SIZE * ends].reshape(count, ends, SITE_SIZE)
        return sites[self.rows, self._ends, :STATE_SIZE]

    def variances(self, blocks: Floats, covariances: Floats) -> Floats:
        """Return what the bodies' `covariances` (k, 8, 8) add to a measurement at each end (n,)."""
        return ((blocks[:, None] @ covariances[self.which])[:, 0] * blocks).sum(axis=1)

    def separate_update(
        self, prior: Floats, blocks: Floats, weights: Floats, residuals: Floats, steps: Floats
    ) -> tuple[Floats, Floats]:
        """Return each body's step (k, 8) and covariance (k, 8, 8), with the others held.

        `weights` (n,) are inverse variances. The `residuals` (m,) are those after the `steps`
        (k, 8) from the prior mean that the last iteration took.
        """
        weighted = blocks * weights[:, None]
        innovations = residuals[self.rows] + (blocks * steps[self.which]).sum(axis=1)
        information = np.add.reduceat(weighted[:, :, None] * blocks[:, None], self._starts)
        gradient = np.add.reduceat(weighted * innovations[:, None], self._starts)
        posterior = np.linalg.solve(_IDENTITY + prior @ information, prior)
        return (posterior @ gradient[:, :, None])[:, :, 0], posterior

    def joint_steps(
        self, prior: Floats, blocks: Floats, weights: Floats, residuals: Floats, steps: Floats
    ) -> Floats:
        """Return the steps (k, 8) of all bodies together. Here `weights` has the shape (m,).

        Separate updates overshoot where two bodies share several ranges, since each of the two then
        takes nearly the whole correction.
        """
        jacobian = np.zeros((len(residuals), *steps.shape))
        np.add.at(jacobian, (self.rows, self.which), blocks)
        gain = (prior @ jacobian.transpose(1, 2, 0)).reshape(steps.size, -1) * weights
        flat = jacobian.reshape(len(residuals), -1)
        innovations = residuals + flat @ steps.ravel()
        solved = np.linalg.solve(np.eye(steps.size) + gain @ flat, gain @ innovations)
        # Rounding must not move a part that does not apply.
        return solved.reshape(steps.shape) * (np.einsum("kii->ki", prior) > 0)
