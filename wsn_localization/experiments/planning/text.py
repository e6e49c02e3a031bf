"""Plans and layout reviews, as text for people and as dictionaries for JSON."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ...io.ids import printable
from .deployments import LARGEST_SIMULATED
from .layout_review import LayoutReview
from .planner import Outcome, Plan

_MOST_LISTED = 20


def plan_text(plan: Plan) -> str:
    """Return the answer, then the simulation beside the formulas."""
    rows: dict[str, Callable[[Outcome], str]] = {
        "coverage": lambda outcome: f"{outcome.coverage:.1%}",
        "rms error (m)": lambda outcome: f"{outcome.error:.3f}",
        "messages sent": lambda outcome: f"{outcome.traffic.sent:,}",
        "messages received": lambda outcome: f"{outcome.traffic.received:,}",
        "energy of clustering (mJ)": lambda outcome: f"{outcome.energy:,.1f}",
    }
    part = f" of a part with {LARGEST_SIMULATED:,} radios" if plan.nodes > LARGEST_SIMULATED else ""
    return "\n".join(
        [
            f"Use {plan.nodes:,} radios with alpha {plan.alpha:g}."
            f" About {plan.masters:,} of them become masters.",
            f"Expected coverage: {plan.simulated.coverage:.1%}, with a standard error of"
            f" {100 * plan.coverage_doubt:.1f} points over {plan.trials} simulations{part}.",
            f"Nine deployments in ten reach {plan.low_coverage:.1%}.",
            "",
            f"{'':26}{'simulated':>12}{'formula':>12}",
            *(
                f"{name:26}{cell(plan.simulated):>12}{cell(plan.by_formula):>12}"
                for name, cell in rows.items()
            ),
            "",
            f"A radio has {plan.neighbors:.2f} neighbours; the paper's Theorem 1, which knows no"
            f" edges, gives {plan.neighbors_by_paper:.2f}.",
            f"The formula alone asks for {plan.nodes_by_formula:,} radios, and the paper's for"
            f" {plan.nodes_by_paper:,}.",
        ]
    )


def review_dict(review: LayoutReview) -> dict[str, Any]:
    """Return the layout's figures, its weak nodes and the spot for one more radio."""
    before, after, neighbors = review.before, review.after, review.neighbors
    x, y = review.spot.tolist()
    return {
        "nodes": len(review.layout),
        "coverage": before.coverage,
        "error": before.error,
        "weak": [
            {
                "id": review.layout.ids[node],
                "neighbors": int(neighbors[node]),
                "ok_rate": float(before.ok_rates[node]),
                "sigma": float(before.sigmas[node]),
            }
            for node in review.weak_nodes()
        ],
        "one_more": {"x": x, "y": y, "coverage": after.coverage, "error": after.error},
    }


def review_text(review: LayoutReview) -> str:
    """Return the same for people, with only the weakest nodes."""
    facts = review_dict(review)
    weak, spot = facts["weak"], facts["one_more"]
    lines = [f"{facts['nodes']:,} radios as drawn: {_figures(facts)}."]
    lines.append(f"Weak nodes: {len(weak):,}" if weak else "No node is weak.")
    for node in weak[:_MOST_LISTED]:
        lines.append(
            f"  {printable(node['id'])}: neighbours {node['neighbors']},"
            f" ok in {node['ok_rate']:.0%} of the runs{_error(node['sigma'])}"
        )
    if len(weak) > _MOST_LISTED:
        lines.append(f"  and {len(weak) - _MOST_LISTED:,} more")
    place = f"x = {spot['x']:.2f} m, y = {spot['y']:.2f} m"
    if review.after.coverage > review.before.coverage or review.after.error < review.before.error:
        lines.append(f"One more radio helps most at {place}: {_figures(spot)}.")
    else:
        lines.append("One more radio is not enough: move them closer, or raise the radius.")
    return "\n".join(lines)


def _figures(facts: dict[str, Any]) -> str:
    return f"coverage {facts['coverage']:.1%}{_error(facts['error'])}"


def _error(metres: float) -> str:
    return "" if math.isnan(metres) else f", expected error {metres:.3f} m"
