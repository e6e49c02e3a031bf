"""Levenberg-Marquardt, with robust losses by iteratively reweighted least squares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.network import Floats
from .linear import Cholesky, conjugate_gradients
from .problem import Evaluation, NormalEquations, Problem

Adapt = Callable[[Evaluation], None]

_STEP_SHARES = (1.0, 0.3)  # of a step that are tried, since that is cheaper than a new factor
# Steps are plain Gauss-Newton until one fails. Damping then grows fast, since each try is costly.
_FIRST_DAMPING = 1e-5
_DAMPING_GROWTH = 30.0
_MOST_DAMPING = 1e6


@dataclass(frozen=True, eq=False)
class Fit:
    """A problem at the end of its optimization."""

    problem: Problem
    evaluation: Evaluation
    """At the final values."""
    weights: Floats
    """(m,) of the last iteration, as are the equations and their undamped factor."""
    equations: NormalEquations
    cholesky: Cholesky
    converged: bool


def optimize(
    problem: Problem,
    values: Floats,
    iterations: int = 20,
    tolerance: float = 0.01,
    *,
    adapt: Adapt | None = None,
    project: Callable[[Floats], Floats] | None = None,
    preconditioner: Cholesky | None = None,
) -> Fit:
    """Change the unknowns in `values`, in place, to a local minimum of the robust cost.

    It stops once a step lowers the cost by less than `tolerance` for each unknown. That is the mean
    square of the step in standard deviations.

    Args:
        adapt: called before each iteration. It may change the factors' sigmas and losses.
        project: applied to each step (n,), as to take a gauge motion out of it.
        preconditioner: an earlier factor of this problem. With it, steps come from conjugate
            gradients, nothing is factored, and the result holds this factor.
    """
    evaluation = problem.evaluate(values)
    damping = 0.0
    converged = False
    for _ in range(max(iterations, 1)):
        if adapt:
            adapt(evaluation)
        weights = problem.weights(evaluation)
        equations = problem.normal_equations(values, evaluation, weights)
        if preconditioner:
            cholesky, used_damping = preconditioner, 0.0
            step = conjugate_gradients(equations.information, equations.gradient, cholesky, damping)
        else:
            cholesky, damping = _factorize(problem, equations, damping)
            step = cholesky.solve(equations.gradient)
            used_damping = damping
        step = project(step) if project else step
        small = step @ equations.gradient <= tolerance * len(step)
        improved = _take_step(problem, values, step, evaluation, weights)
        evaluation = improved or evaluation
        if converged := bool(small and not (improved and damping)):
            break
        if improved:
            damping = damping / _DAMPING_GROWTH if damping > _FIRST_DAMPING else 0.0
        else:
            damping = max(damping * _DAMPING_GROWTH, _FIRST_DAMPING)
    if used_damping:
        cholesky = _factorize(problem, equations, 0.0)[0]
    return Fit(problem, evaluation, weights, equations, cholesky, converged)


def _factorize(
    problem: Problem, equations: NormalEquations, damping: float
) -> tuple[Cholesky, float]:
    """Return the factor, with more damping if rounding has left the matrix indefinite."""
    while True:
        try:
            return problem.factorize(equations.information, damping), damping
        except np.linalg.LinAlgError:
            if damping > _MOST_DAMPING:
                raise
            damping = max(damping * _DAMPING_GROWTH, 1e-12)


def _take_step(
    problem: Problem, values: Floats, step: Floats, evaluation: Evaluation, weights: Floats
) -> Evaluation | None:
    """Move `values` if that lowers the weighted squares, and return the evaluation there."""
    start = values[problem.unknowns]
    cost = problem.cost(values, evaluation, weights)
    for share in _STEP_SHARES:
        values[problem.unknowns] = start + share * step
        trial = problem.evaluate(values)
        if problem.cost(values, trial, weights) <= cost:
            return trial
    values[problem.unknowns] = start
    return None
