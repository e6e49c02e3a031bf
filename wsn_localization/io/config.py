"""What a user can say about an input when it cannot be guessed."""

from __future__ import annotations

import os
import warnings
from dataclasses import KW_ONLY, dataclass, replace

from ..core.settings import Settings, setting

FilePath = str | os.PathLike[str]

UNITS = ("m", "dm", "cm", "mm", "km", "ft", "in")
PRESET_NAMES = (
    "nooploop",
    "dwm1001",
    "mrs",
    "range",
    "gtec",
    "pozyx",
    "decargroup",
    "crazyflie",
    "wsn",
)
FOR_TABLES = ("columns", "unit", "sheet", "encoding", "decimal", "dates", "capture_rate")
PER_FILE = ("columns", "unit", "sheet", "topics")
"""The settings that differ between the files of one run."""


@dataclass(frozen=True)
class MappingConfig(Settings):
    """How to read a driver's messages. An empty setting is the preset's."""

    unit: str = setting(
        "", "Unit of lengths; otherwise the header's, the preset's, or m", choices=("", *UNITS)
    )
    preset: str = setting(
        "", "The driver; otherwise known by its message type", choices=("", *PRESET_NAMES)
    )
    topics: str = setting(
        "", "Topics to read, with * and ** as wildcards and ids as in /uwb/{from}/{to}/range"
    )
    range_field: str = setting("", "Path of the range in a message, such as nodes.dis")
    from_field: str = setting("", "Path of the sender's id")
    to_field: str = setting("", "Path of the peer's id")
    sigma_field: str = setting("", "Path of a range's standard deviation")
    variance_field: str = setting("", "Path of a range's variance")
    rssi_field: str = setting("", "Path of the signal strength in dBm")
    from_id: str = setting("", "The sender's id; {} in it stands for the field's or the topic's")
    to_id: str = setting("", "The peer's id; {} in it stands for the field's, topic's or slot's")
    slot_ids: tuple[str, ...] = setting((), "The peer of each slot; otherwise its number from 0")
    drop_repeats: bool = setting(False, "Drop a range that equals the pair's last one")
    _: KW_ONLY  # so that the fields of `FileConfig` keep their released places
    difference_field: str = setting(
        "", "For TDoA, path of the distance to the peer less that to the reference"
    )
    reference_field: str = setting("", "For TDoA, path of the reference's id")


@dataclass(frozen=True)
class AdapterConfig(MappingConfig):
    """The parameters of `range_adapter`."""

    node_ids: tuple[str, ...] = setting((), "The radios whose readings to pass on; otherwise all")


@dataclass(frozen=True)
class FileConfig(MappingConfig):
    """How to read a file or a bag. An empty setting is worked out from the input."""

    definitions: str = setting("", "Folder with the .msg files of types that a bag does not define")
    columns: str = setting(
        "",
        "Which column is which: by name or number, as in from=tag,to=2,range=dist, "
        "or all in order, as in from,to,-,range",
    )
    sheet: str = setting("", "Name of the sheet of a workbook")
    encoding: str = setting("", "Encoding of text that is not Unicode, such as cp1251")
    decimal: str = setting("", "The decimal mark", choices=("", "point", "comma"))
    dates: str = setting("", "Order of a date such as 01/02/2024", choices=("", "dmy", "mdy"))
    flag_prefix: str = "--"
    """How the flags for this file begin, for messages."""
    capture_rate: float = setting(
        0.0, "Ranging rounds per second, to give times to a log that has none", low=0, high=1e4
    )

    def beside(self, name: str) -> FileConfig:
        """Return the config for another file of the same run, given as `--NAME`."""
        return replace(self, columns="", unit="", sheet="", topics="", flag_prefix=f"--{name}-")

    def flag(self, key: str) -> str:
        """Return the command-line flag that gives a setting for this file."""
        return (self.flag_prefix if key in PER_FILE else "--") + key


class InputWarning(UserWarning):
    """The input was read, but on an assumption that the user should know of."""


def warn(message: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=2)
