"""Add the TDoA tags to a solution, each with its status and its reason."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.geometry import extents, norms, padded_table, reflection
from ...core.network import Bools, Floats, Ints, Network, Solution, Status
from ...core.report import listed
from ...estimation.hypothesis import DECISIVE
from ...estimation.multilateration import Spheres
from ..anchors.mirror import decides_mirror, is_ceiling
from ..calibration.thresholds import HEIGHT_SIGMA
from ..embedding import height_costs
from ..growth.thresholds import MOST_RISK
from ..noise import NoiseModel
from ..ranges import LEAST_DRIFT
from ..status.causes import TEXTS, Cause
from ..status.thresholds import LEAST_CHECKS
from .hyperbolic import Fixes, locate
from .pseudoranges import Pseudoranges, pseudoranges

_BATCH = 1024  # tags
_MOST_ANCHORS = 16  # of one tag
_MOST_SIGMA = 0.3  # of the size of the anchors' layout
_MOST_NOISE = 0.1  # the same, beyond which the differences fit no place
_EXACT = 1e-5  # the sigma of a height that is known
_FREE = 1e3  # that of a height in a 3D solve


def add_tdoa_tags(
    network: Network, solution: Solution, height_range: tuple[float, float] | None
) -> Solution:
    """Locate the nodes that are not `ok` yet and have differences to nodes that are."""
    triples, known, dim = network.differences.nodes, solution.trusted, solution.dim
    wanted = ~known[triples[:, 0]]
    usable = wanted & known[triples[:, 1:]].all(axis=1)
    report = solution.report
    reasons = dict(solution.report.reasons)
    for node in np.unique(triples[wanted]):
        if solution.status[node] == Status.UNLOCALIZED:
            reasons[network.ids[node]] = TEXTS[Cause.FEW_TDOA_ANCHORS].format(least=dim + 2)
    unused = {
        "TDoA to a node with no known position": int((wanted & ~usable).sum()),
        "TDoA of a node that is placed without it": int((~wanted).sum()),
    }
    dropped = {**report.dropped, **{cause: count for cause, count in unused.items() if count}}
    positions, sigmas = solution.positions.copy(), solution.sigmas.copy()
    status = solution.status.copy()
    frames = solution.frames.copy()
    unchecked = []
    if usable.any():
        measured = pseudoranges(network, np.flatnonzero(usable), known)
        locator = _Locator(network, solution, measured, height_range)
        tags = np.unique(measured.tags)
        for batch in np.array_split(tags, -(-len(tags) // _BATCH)):
            fixes, causes, spare = locator.locate(batch)
            positions[batch] = fixes.points
            sigmas[batch] = fixes.sigmas
            frames[batch] = 0
            status[batch] = np.where(causes == Cause.NONE, Status.OK, Status.AMBIGUOUS)
            unchecked += [
                network.ids[tag] for tag in batch[(causes == Cause.NONE) & (spare < LEAST_CHECKS)]
            ]
            for tag, cause in zip(batch, causes):
                reasons.pop(network.ids[tag], None)
                if cause:
                    reasons[network.ids[tag]] = TEXTS[cause].format(least=dim + 2)
            if report.noise is None and fixes.noise.redundancy:
                report = replace(report, noise=fixes.noise.sigma * locator.unit)
    warnings = report.warnings
    if unchecked:
        warnings += (
            f"no spare difference checks the result for {listed(unchecked)}: add an anchor",
        )
    report = replace(
        report, reasons=dict(sorted(reasons.items())), dropped=dropped, warnings=warnings
    )
    return replace(
        solution, positions=positions, sigmas=sigmas, status=status, frames=frames, report=report
    )


class _Locator:
    """Works in units of the size of the anchors' layout, about their centre."""

    def __init__(
        self,
        network: Network,
        solution: Solution,
        measured: Pseudoranges,
        height_range: tuple[float, float] | None,
    ) -> None:
        self.network = network
        self.solution = solution
        self.measured = measured
        points = solution.positions[np.unique(measured.anchors)]
        self.origin = points.mean(axis=0)
        # In a large site, each tag hears only the anchors around it.
        pairs = np.flatnonzero(np.diff(measured.tags) == 0)
        gaps = norms(np.diff(solution.positions[measured.anchors], axis=0))[pairs]
        self.unit = float(np.median(gaps) or norms(extents(points)) or 1.0)
        self.anchors = (points - self.origin) / self.unit
        self.bounds: tuple[float, float] | None = None
        if height_range:
            low, high = (np.array(height_range) - self.origin[2]) / self.unit
            self.bounds = low, high
        self.under_ceiling = (
            solution.dim == 3
            and is_ceiling(self.anchors, 0.01)
            and not decides_mirror(self.anchors, 0.0)
        )

    def locate(self, tags: Ints) -> tuple[Fixes, Ints, Ints]:
        """Return the fixes of these sorted tags, their causes and their spare measurements."""
        measured, solution, dim = self.measured, self.solution, self.solution.dim
        rows = np.flatnonzero(np.isin(measured.tags, tags))
        table, valid = padded_table(
            np.searchsorted(tags, measured.tags[rows]), len(tags), _MOST_ANCHORS
        )
        rows = rows[table]
        centres = (solution.positions[measured.anchors[rows]] - self.origin) / self.unit
        radii = measured.values[rows] / self.unit
        spheres = Spheres(centres, radii, np.ones(radii.shape), valid, measured.biased[rows])
        bounds = self.bounds or ((-np.inf, 0.0) if self.under_ceiling else None)
        fixes = locate(spheres, dim, self._heights(tags), bounds if dim == 3 else None)

        spare = valid.sum(axis=1) - dim - 1
        mirrored = reflection(self.anchors)(fixes.points)
        settled = height_costs(mirrored, fixes.sigmas, self.bounds) > DECISIVE
        outside = height_costs(fixes.points, fixes.sigmas, self.bounds) > DECISIVE
        tests = {
            Cause.MOVING: self._moving(tags),
            Cause.FEW_TDOA_ANCHORS: spare < 1,
            Cause.MISFIT: (fixes.rejected > np.maximum(spare - 1.5, 0.5))
            | (fixes.noise.sigma > _MOST_NOISE),
            Cause.CEILING: self.under_ceiling & ~settled,
            Cause.MIRROR: fixes.margins < DECISIVE,
            Cause.TDOA_GEOMETRY: fixes.sigmas > _MOST_SIGMA,
            Cause.UNCHECKED: (fixes.risks > MOST_RISK) & (fixes.noise.nlos > 2 * NoiseModel.nlos),
            Cause.OUTSIDE_HEIGHTS: outside & (dim == 3),
        }
        causes = np.select(list(tests.values()), list(map(int, tests)), int(Cause.NONE))
        # An ambiguous tag may be at its rival, at its mirror image, or anywhere among the anchors.
        gaps = np.where(causes == Cause.CEILING, norms(mirrored - fixes.points), fixes.rival_gaps)
        gaps = np.where(np.isin(causes, (Cause.CEILING, Cause.MIRROR)), gaps, 1.0) * (causes > 0)
        inherited = np.sqrt((solution.sigmas[measured.anchors[rows]] ** 2).mean(axis=1))
        sigmas = np.hypot(np.hypot(fixes.sigmas, gaps / np.sqrt(2)) * self.unit, inherited)
        points = fixes.points * self.unit + self.origin
        if dim == 2:
            points[:, 2] = np.where(
                self._heights(tags)[:, 1] > _EXACT, points[:, 2], self._given(tags)
            )
        return replace(fixes, points=points, sigmas=sigmas), causes, spare

    def _given(self, tags: Ints) -> Floats:
        """Return the tags' given heights, or NaN. Beside anchors with no z, the default is 0."""
        heights = self.network.known_heights()[tags]
        level = not self.solution.positions[self.measured.anchors, 2].any() and not self.bounds
        return np.nan_to_num(heights) if level else heights

    def _heights(self, tags: Ints) -> Floats:
        """Return the mean and the sigma (N, 2) of each tag's z before its measurements."""
        if self.solution.dim == 3:
            return np.tile([0.0, _FREE], (len(tags), 1))
        unknown = [-HEIGHT_SIGMA / 2, HEIGHT_SIGMA / 2]
        if self.bounds:
            unknown = [
                sum(self.bounds) / 2,
                max((self.bounds[1] - self.bounds[0]) / 12**0.5, 2 * _EXACT),
            ]
        given = (self._given(tags) - self.origin[2]) / self.unit
        known = np.column_stack([given, np.full(len(tags), _EXACT)])
        return np.where(np.isnan(given)[:, None], unknown, known)

    def _moving(self, tags: Ints) -> Bools:
        """Mark the tags at least half of whose differences change over time."""
        differences = self.network.differences
        count = len(self.network.ids)
        changing = differences.drifts > LEAST_DRIFT * self.unit
        return np.bincount(differences.nodes[:, 0], changing - 0.5, count)[tags] >= 0
