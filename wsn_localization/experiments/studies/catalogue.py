"""Every study, in the order of the papers."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.errors import LocalizationError
from . import mspa_comparisons, mspa_theory, mspa_typical, tcrl_studies
from .study import Study

STUDIES = (
    *mspa_theory.STUDIES,
    mspa_typical.STUDY,
    *mspa_comparisons.STUDIES,
    *tcrl_studies.STUDIES,
)


def studies_named(names: Sequence[str]) -> list[Study]:
    """Return the studies that are named, singly or by their paper. No name stands for all."""
    chosen: dict[str, Study] = {}
    for name in names:
        found = {s.name: s for s in STUDIES if name in (s.name, s.name.partition("-")[0])}
        if not found:
            known = ", ".join(study.name for study in STUDIES)
            raise LocalizationError(f"unknown study {name!r}: choose from {known}")
        chosen |= found
    return list(chosen.values() or STUDIES)
