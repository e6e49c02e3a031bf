"""The connected components of a network: how each is solved, and which of its nodes are `ok`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import canonical_motion, norms, procrustes
from ..core.network import Floats, Ints, Network, Progress, Solution, Status
from ..core.range_graph import components
from ..core.report import Report
from ..estimation.mds import pivot_mds
from .anchors import fixes_frame
from .connectivity import Connectivity
from .likelihood import thresholds
from .likelihood.channel import Channel, Reception
from .likelihood.fit import ComponentEstimate, fit_component
from .likelihood.initialization import link_lengths

_FEWEST_FOR_A_SHAPE = 10  # nodes; fewer have too few missing links to show a shape


@dataclass(frozen=True, eq=False)
class Component:
    """The network's `nodes` (n,) that form one component, its connectivity and its answer."""

    nodes: Ints
    observed: Connectivity
    fit: ComponentEstimate
    deviations: Floats | float = 0.0
    """(n,) distance of the answer from the posterior mean."""

    def with_positions(self, positions: Floats) -> Component:
        """Return it with these positions (n, dim), and their expected errors in the posterior."""
        deviations = norms(positions - self.fit.positions)
        fit = replace(self.fit, positions=positions, sigmas=np.hypot(self.fit.sigmas, deviations))
        return replace(self, fit=fit, deviations=deviations)

    def reasons(self) -> NDArray[np.object_]:
        """Return why each node (n,) is not `ok`, or an empty text."""
        fit, known = self.fit, self.observed.known
        loose, far = thresholds.LARGEST_SIGMA * fit.reach, thresholds.LARGEST_AMBIGUITY * fit.reach
        reasons = np.full(len(self.nodes), "", object)
        reasons[self.deviations > far] = "its links put it far from this method's answer"
        reasons[fit.sigmas**2 - self.deviations**2 > loose**2] = "its links leave it too much room"
        reasons[fit.ambiguities > far] = "another place fits its links about as well"
        if fit.anchors_too_flat:
            shape = "a line" if self.observed.dim == 2 else "a plane"
            reasons[:] = f"the anchors lie too near {shape} for this site: add one well off it"
        if len(known) and not fixes_frame(known):
            reasons[:] = "its piece of the network has too few anchors to fix a turn or a mirror"
        elif not len(known) and len(self.nodes) < _FEWEST_FOR_A_SHAPE:
            reasons[:] = "its piece of the network has no anchor, and too few nodes for a shape"
        return reasons

    def suspects(self, ids: Sequence[str]) -> dict[str, str]:
        """Describe the anchors that their links contradict, by id."""
        wrong = self.observed.keeping_anchors(~self.fit.inliers)
        gaps = norms(self.fit.positions[wrong.anchors] - wrong.known)
        return {
            ids[node]: f"its links put it {gap:.3g} m from its given position, which was not used"
            for node, gap in zip(self.nodes[wrong.anchors], gaps)
        }

    def contested_anchors(self) -> Ints:
        """Return the network's anchors that were kept, though they fit another place as well."""
        anchors = self.observed.anchors[self.fit.inliers]
        return self.nodes[
            anchors[self.fit.ambiguities[anchors] > thresholds.LARGEST_SIGMA * self.fit.reach]
        ]


def split(observed: Connectivity) -> list[tuple[Ints, Connectivity]]:
    """Return the nodes and the connectivity of each component with a link, the largest first."""
    labels = components(observed.links, observed.count)
    sizes = np.bincount(labels)

    def grouped(owners: Ints) -> list[Ints]:
        ends = np.cumsum(np.bincount(owners, minlength=len(sizes)))[:-1]
        return np.split(np.argsort(owners, kind="stable"), ends)

    owners = labels, labels[observed.links[:, 0]], labels[observed.anchors]
    parts = [
        (nodes, observed.keeping_links(links).keeping_anchors(anchors).renumbered(nodes))
        for nodes, links, anchors in zip(*map(grouped, owners))
        if len(links)
    ]
    return sorted(parts, key=lambda part: -len(part[0]))


def solve_components(
    parts: list[tuple[Ints, Connectivity]], radius: float, progress: Progress | None = None
) -> list[Component]:
    """Localize each component. The largest with enough anchors gives its radius to the rest."""
    total = sum(part.count for _, part in parts)
    done = 0
    solved: list[Component] = []

    def advance(share: float) -> None:
        if progress:
            progress("fitting links", (done + share * part.count) / total)

    for nodes, part in sorted(parts, key=lambda item: not fixes_frame(item[1].known)):
        if fixes_frame(part.known):
            fit = fit_component(part, radius, advance)
        else:
            fit = _on_too_few_anchors(part, _shape(part, radius))
        radius = radius if solved else fit.channel.radius
        solved.append(Component(nodes, part, fit))
        advance(1.0)
        done += part.count
    return solved


def assemble(network: Network, observed: Connectivity, solved: list[Component]) -> Solution:
    """Put the components together. Each one with no anchor gets the next frame."""
    count, dim = observed.count, observed.dim
    positions, sigmas = np.full((count, 3), np.nan), np.full(count, np.nan)
    status = np.full(count, int(Status.UNLOCALIZED))
    frames = np.zeros(count, int)
    reasons = np.full(count, "it has no link", object)
    suspects, frame = {}, 0
    for component in solved:
        nodes = component.nodes
        fit = component.fit
        why = component.reasons()
        positions[nodes, :dim] = fit.positions
        sigmas[nodes] = fit.sigmas
        reasons[nodes] = why
        status[nodes] = np.where(why == "", Status.OK, Status.AMBIGUOUS)
        if not len(component.observed.anchors):
            frames[nodes] = frame = frame + 1
        suspects.update(component.suspects(network.ids))
    kept = np.array([network.ids[node] not in suspects for node in observed.anchors], bool)
    anchors = observed.anchors[kept]
    positions[anchors, :dim], sigmas[anchors] = observed.known[kept], observed.known_sigmas[kept]
    status[anchors] = Status.ANCHOR
    if dim == 2:
        heights = [network.heights.get(name, 0.0) for name in network.ids]
        positions[:, 2] = np.where(status == Status.UNLOCALIZED, np.nan, heights)
    report = Report(
        dropped=network.dropped,
        suspect_anchors=suspects,
        reasons={network.ids[node]: reasons[node] for node in np.flatnonzero(status < Status.OK)},
    )
    return Solution(network.ids, positions, sigmas, status, frames, dim, report)


def _shape(part: Connectivity, radius: float) -> ComponentEstimate:
    """Solve a component as if it had no anchor."""
    inliers = np.ones(len(part.anchors), bool)
    if part.count >= _FEWEST_FOR_A_SHAPE:
        return replace(
            fit_component(part.without_anchors(), radius, lambda _: None), inliers=inliers
        )
    positions = radius * pivot_mds(part.links, part.count, link_lengths(part)[0], part.dim)
    sigmas = np.full(part.count, thresholds.LARGEST_SIGMA * radius)
    return ComponentEstimate(
        positions, sigmas, np.zeros(part.count), Channel(radius, Reception(0.0)), inliers
    )


def _on_too_few_anchors(part: Connectivity, fit: ComponentEstimate) -> ComponentEstimate:
    """Lay a shape on its few anchors. Its sigmas then cover every turn about them."""
    if not len(part.anchors):
        return replace(fit, positions=canonical_motion(fit.positions)(fit.positions))
    positions = procrustes(fit.positions[part.anchors], part.known)(fit.positions)
    offsets, spans = positions - part.known[0], part.known - part.known[0]
    arms = norms(offsets - offsets @ np.linalg.pinv(spans, 1e-2) @ spans)
    return replace(fit, positions=positions, sigmas=np.hypot(fit.sigmas, np.sqrt(2) * arms))
