"""The report after a solve: as text for people, a dict for JSON, and pairs for diagnostics."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ...core.network import Solution, Status
from ...core.report import Report, listed
from ..ids import printable

_MOST_LISTED = 5
_LEAST_OFFSET = 0.005  # metres; the tracker always estimates one, and a smaller is not worth a line


def report_dict(solution: Solution) -> dict[str, Any]:
    """Return the whole report, with nothing shortened."""
    report = solution.report
    return {
        "method": report.method,
        "dim": solution.dim,
        "counts": solution.counts(),
        "frames": _frame_count(solution),
        "noise": report.noise,
        "residual_median": report.residual_median,
        "residual_p95": report.residual_p95,
        "offset": report.offset,
        "scale": report.scale,
        "node_offsets": dict(report.node_offsets),
        "dropped": dict(report.dropped),
        "suspect_links": [asdict(link) for link in report.suspect_links],
        "suspect_anchors": dict(report.suspect_anchors),
        "reasons": dict(report.reasons),
        "warnings": list(report.warnings),
        "notes": list(report.notes),
        "figures": dict(report.figures),
    }


def report_text(solution: Solution) -> str:
    """Return the report in a few lines. Long lists are cut short."""
    counts = ", ".join(f"{count:,} {name}" for name, count in solution.counts().items() if count)
    frames = _frame_count(solution)
    pieces = f", in {frames:,} separate frames" if frames > 1 else ""
    head = f"{len(solution.ids):,} nodes in {solution.dim}D by {solution.report.method}"
    lines = [f"{head}: {counts}{pieces}"]
    lines += [f"{name}: {text}" for name, text in _findings(solution.report)]
    return "\n".join(map(printable, lines))


def report_values(solution: Solution) -> dict[str, str]:
    """Return the report as short texts by name, as a `DiagnosticStatus` holds them."""
    values = {"method": solution.report.method}
    values.update({name: str(count) for name, count in solution.counts().items()})
    values["frames"] = str(_frame_count(solution))
    for name, text in _findings(solution.report):
        values[name] = f"{values[name]}; {text}" if name in values else text
    return {name: printable(text) for name, text in values.items()}


def _frame_count(solution: Solution) -> int:
    return len(np.unique(solution.frames[solution.status != Status.UNLOCALIZED]))


def _findings(report: Report) -> Iterator[tuple[str, str]]:
    yield from _figures(report)
    if report.dropped:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in sorted(report.dropped.items()))
        yield "dropped", f"{sum(report.dropped.values()):,} readings ({causes})"
    links = sorted(report.suspect_links, key=lambda link: -abs(link.measured - link.fitted))
    for link in links[:_MOST_LISTED]:
        lengths = f"reads {link.measured:.4g} m, fits {link.fitted:.4g} m"
        yield "suspect link", f"{link.first} to {link.second} {lengths} ({link.cause})"
    if len(links) > _MOST_LISTED:
        yield "suspect link", f"and {len(links) - _MOST_LISTED:,} more"
    for name, cause in list(report.suspect_anchors.items())[: 4 * _MOST_LISTED]:
        yield "suspect anchor", f"{name}: {cause}"
    by_reason: dict[str, list[str]] = {}
    for name, reason in report.reasons.items():
        by_reason.setdefault(reason, []).append(name)
    for reason in sorted(by_reason, key=lambda text: -len(by_reason[text]))[: 2 * _MOST_LISTED]:
        yield "not ok", f"{listed(by_reason.pop(reason))}: {reason}"
    if by_reason:
        yield "not ok", f"and {sum(map(len, by_reason.values())):,} more, for other reasons"
    for note in report.notes:
        yield "note", note
    for warning in report.warnings:
        yield "warning", warning


def _figures(report: Report) -> Iterator[tuple[str, str]]:
    if report.residual_median is not None and report.residual_p95 is not None:
        median, most = report.residual_median, report.residual_p95
        yield "residuals", f"median {median:.3g} m, 95 % under {most:.3g} m"
    if report.noise is not None:
        yield "noise", f"{report.noise:.3g} m"
    if report.offset and abs(report.offset) >= _LEAST_OFFSET:
        way = "long" if report.offset > 0 else "short"
        yield "offset", f"every range reads {abs(report.offset):.3g} m {way}"
    if report.node_offsets:
        offsets = sorted(report.node_offsets.items(), key=lambda item: -abs(item[1]))
        yield "radio offsets", listed(f"{name} {offset:+.3g} m" for name, offset in offsets)
    for name, value in report.figures.items():
        yield name, f"{value:.6g}"
