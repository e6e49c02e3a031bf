"""A merger's state, for its terminal and for /diagnostics."""

from __future__ import annotations

import math
from collections.abc import Collection

from ... import io
from ...io.ids import near_misses
from ...live.merger.election import Election
from ...live.merger.sources import Sources
from ...live.status import nodes_line, robots_line
from ...tracking.estimate import Estimate
from ..common.base import OK, WARN, WsnNode

COLD = "standing by without tracking"
_SILENCE = 6.0  # seconds without ranges that are worth a line: longer than slow radios take
_MOST_LISTED = 50  # robots without a pose


def report_state(
    node: WsnNode,
    election: Election,
    sources: Sources,
    estimate: Estimate | None,
    anchors: Collection[str],
) -> None:
    """Publish the merger's role and its last estimate's report, and log what has changed."""
    now = node.now()
    values = {
        "role": "leader" if election.leading else "follower",
        "leader": election.leader,
        "mergers": election.size,
        "agents": len(sources.agents.alive(now)),
        **sources.dropped,
    }
    if not election.hot:
        node.diagnose(OK, COLD, values)
        return
    if estimate is None or sources.last_heard == -math.inf:
        node.report_no_ranges(values)
        return
    solution, report = estimate.solution, estimate.solution.report
    values |= io.report_values(solution)
    for name, reason in list(estimate.headless.items())[:_MOST_LISTED]:
        values[f"no pose for {name}"] = reason
    suspects = [f"suspect anchor {name}: {why}" for name, why in report.suspect_anchors.items()]
    misspelt = near_misses(anchors, solution.index)
    node.mention_lasting([*report.warnings, *suspects, *filter(None, [misspelt])])
    silence = "ranges have stopped" if abs(now - sources.last_heard) > _SILENCE else ""
    parts = silence, nodes_line(solution), robots_line(estimate.headless)
    node.tell("; ".join(filter(None, parts)))
    trusted = int(solution.trusted.sum())
    count = len(solution.ids)
    well = trusted == count and not (silence or report.warnings or suspects or estimate.headless)
    node.diagnose(OK if well else WARN, f"{trusted} of {count} nodes ok", values)
