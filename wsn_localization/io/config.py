"""What a user can say about an input when it cannot be guessed."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace

from ..settings import Settings, setting

FilePath = str | os.PathLike[str]

UNITS = ("m", "dm", "cm", "mm", "km", "ft", "in")
PER_FILE = ("columns", "unit", "sheet")
"""The settings that differ between the files of one run."""


@dataclass(frozen=True)
class FileConfig(Settings):
    """How to read a file. An empty setting is worked out from the file."""

    columns: str = setting(
        "",
        "which column is which: by name or number, as in from=tag,to=2,range=dist, "
        "or all in order, as in from,to,-,range",
    )
    unit: str = setting("", "unit of lengths; otherwise the header's, or m", choices=("", *UNITS))
    sheet: str = setting("", "name of the sheet of a workbook")
    encoding: str = setting("", "encoding of text that is not Unicode, such as cp1251")
    decimal: str = setting("", "the decimal mark", choices=("", "point", "comma"))
    dates: str = setting("", "order of a date such as 01/02/2024", choices=("", "dmy", "mdy"))
    flag_prefix: str = "--"
    """How the flags for this file begin, for messages."""

    def beside(self, name: str) -> FileConfig:
        """Return the config for another file of the same run, given as `--NAME`."""
        return replace(self, columns="", unit="", sheet="", flag_prefix=f"--{name}-")

    def flag(self, key: str) -> str:
        """Return the command-line flag that gives a setting for this file."""
        return (self.flag_prefix if key in PER_FILE else "--") + key


class InputWarning(UserWarning):
    """The input was read, but on an assumption that the user should know of."""


def warn(message: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=2)
