"""A study's results: rows of named cells, and their means over the trials."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.network import Floats

ResultRow = Mapping[str, Any]


@dataclass(frozen=True)
class Results:
    """Rows need not have the same cells. A missing one reads as NaN."""

    rows: tuple[ResultRow, ...]

    @staticmethod
    def of_trials(rows: Iterable[ResultRow], keys: Sequence[str]) -> Results:
        """Make one row of all that agree in `keys`.

        Each other cell becomes its mean, with its standard deviation beside it as `NAME_sd`.
        """
        groups: dict[tuple[Any, ...], list[ResultRow]] = {}
        for row in rows:
            groups.setdefault(tuple(row.get(key) for key in keys), []).append(row)
        return Results(tuple(_summary(group, keys) for group in groups.values()))

    def __getitem__(self, name: str) -> Floats:
        return np.array([row.get(name, math.nan) for row in self.rows])

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, **cells: Any) -> Results:
        """Return the rows that have these cells."""
        return Results(tuple(row for row in self.rows if cells.items() <= row.items()))

    def distinct(self, name: str) -> list[Any]:
        """Return a column's values in the order in which they first appear."""
        return list(dict.fromkeys(row[name] for row in self.rows if name in row))

    def standard_errors(self, name: str) -> Floats:
        """Return the standard error of each mean in a column; NaN after a single trial."""
        return self[f"{name}_sd"] / np.sqrt(self["trials"])

    def columns(self) -> dict[str, list[Any]]:
        """Return the cells by column, with None for a missing one and "inf" for infinity."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        return {name: [_cell(row.get(name)) for row in self.rows] for name in names}


def _cell(value: Any) -> Any:
    return "inf" if value == math.inf else value


def _summary(rows: Sequence[ResultRow], keys: Sequence[str]) -> ResultRow:
    summary = {key: rows[0].get(key) for key in keys} | {"trials": len(rows)}
    for name in (name for name in rows[0] if name not in keys):
        values = np.array([row[name] for row in rows], float)
        values = values[~np.isnan(values)]
        summary[name] = float(values.mean()) if len(values) else math.nan
        if len(values) > 1:
            summary[f"{name}_sd"] = float(values.std(ddof=1))
    return summary
