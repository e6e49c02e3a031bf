"""Tables whose columns are arrays of one length."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

_Table = TypeVar("_Table", bound="ColumnTable")


@dataclass(eq=False)
class ColumnTable:
    """Every field of a subclass is an array with one entry for each row."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self: _Table, rows: Any) -> _Table:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __setitem__(self: _Table, rows: Any, other: _Table) -> None:
        for column, values in zip(vars(self).values(), vars(other).values()):
            column[rows] = values

    def joined(self: _Table, *others: _Table) -> _Table:
        """Return this table with the rows of the others after its own."""
        columns = zip(*(vars(table).values() for table in (self, *others)))
        return type(self)(*map(np.concatenate, columns))
