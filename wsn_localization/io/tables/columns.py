"""Which column plays which role, from its name or from `--columns`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ...core.errors import LocalizationError
from ..config import FileConfig
from ..units import ANGLE, DEGREES, EVERY_UNIT, LENGTH, NUMBER, POWER, SHARE, TIME, Units

_NODE = "node id device radio sensor robot mote module addr address mac uwb point station"
# Words that may stand beside a name without changing what the column is.
_FILLERS = frozenset(
    f"{_NODE} name number no nr field header value measured meas raw mean avg average median "
    "est estimated pos position pose coord coordinate in".split()
)
_BRACKETED = re.compile(r"(.+?)\s*(?:[\[(](?:in )?([^\[(]*)[\])]|(%|°))")
_TOKEN = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_LONGEST_NAME = 100


def _numbered(*ends: str) -> str:
    return " ".join(noun + end for noun in f"{_NODE} anchor tag n".split() for end in ends)


@dataclass(frozen=True)
class ColumnRole:
    """What a column may be called. A weak name counts only if no column has a better one."""

    synonyms: str = ""
    weak: str = ""
    units: Units | None = None
    """None for a column of text."""


ROLES = {
    "from": ColumnRole(
        "source src sender tx transmitter initiator requester tag self von de "
        + _numbered("a", "1", "i"),
        f"{_NODE} nodeid deviceid a i u first origin start",
    ),
    "to": ColumnRole(
        "target dst dest destination receiver rx responder anchor neighbor neighbour peer remote "
        "other beacon nach " + _numbered("b", "2", "j"),
        "b j v second end",
    ),
    "range": ColumnRole(
        "ranges distance distances dist dis rng ranging abstand entfernung distanz distancia "
        "distanza afstand",
        "d r length measurement",
        LENGTH,
    ),
    "reference": ColumnRole("ref refanchor referenceanchor anchorref"),
    "difference": ColumnRole(
        "diff rangedifference rangediff distancedifference distancediff distdiff", "", LENGTH
    ),
    "sigma": ColumnRole(
        "std stddev stdev sd standarddeviation uncertainty rangesigma rangestd rangestddev "
        "sigmarange stdrange distancesigma distancestd diststd",
        "accuracy",
        LENGTH,
    ),
    "rssi": ColumnRole("rss rxrssi rxpower signalstrength rxlevel", "signal power", POWER),
    "pdr": ColumnRole(
        "prr deliveryratio packetdeliveryratio receptionratio deliveryrate", "", SHARE
    ),
    "time": ColumnRole(
        "timestamp stamp datetime zeit unixtime epoch", "t ts sec secs seconds", TIME
    ),
    "date": ColumnRole("day datum"),
    "nanosec": ColumnRole("nsec nsecs stampnanosec stampnsecs", "", TIME),
    "id": ColumnRole(
        f"{_NODE} nodeid deviceid robotid sensorid radioid nodename name label anchor tag beacon "
        "agent vehicle",
        "antenna",
    ),
    "robot": ColumnRole("body vehicle base"),
    "x": ColumnRole("px east easting", "", LENGTH),
    "y": ColumnRole("py north northing", "", LENGTH),
    "z": ColumnRole("pz height up altitude alt elevation", "h", LENGTH),
    "latitude": ColumnRole(
        "lat gpslat gpslatitude anchorlat anchorlatitude breitengrad", "", DEGREES
    ),
    "longitude": ColumnRole(
        "lon long lng gpslon gpslongitude anchorlon anchorlongitude längengrad", "", DEGREES
    ),
    "altitude": ColumnRole("alt gpsalt gpsaltitude", "z h height up elevation ele", LENGTH),
    "yaw": ColumnRole("theta heading psi yawangle", "angle orientation phi", ANGLE),
    **{
        f"q{part}": ColumnRole(f"quat{part} quaternion{part} orientation{part}", "", NUMBER)
        for part in "xyzw"
    },
    "unit": ColumnRole("units"),
    "status": ColumnRole(),
    "frame": ColumnRole(),
}


@dataclass(frozen=True)
class Schema:
    """The roles of one kind of file."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def roles(self) -> tuple[str, ...]:
        """Every role, in the usual order of the columns."""
        return self.required + self.optional


@dataclass(frozen=True)
class Choices:
    """What `--columns` says."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """Name or number of the column of each role; empty to leave the role out."""
    units: Mapping[str, str] = field(default_factory=dict)
    complete: bool = False
    """Whether it lists every column in order, so that the header's names do not count."""

    @property
    def numbered(self) -> dict[str, int]:
        """Index of each column that was given by number."""
        given = self.columns.items()
        return {role: int(text) - 1 for role, text in given if re.fullmatch(r"[1-9]\d{0,5}", text)}


def parse_choices(config: FileConfig, schema: Schema) -> Choices:
    """Read `--columns`: roles with their columns, roles in order, or names in the roles' order."""
    items = [item.strip() for item in config.columns.split(",")] if config.columns else []
    words = {split_unit(item)[0].lower() for item in items}
    complete = bool(items) and words <= {*ROLES, "", "-", "_"}
    # A role of another kind of file may be a column's name here, as `robot` is for `id`.
    if any(roles_of(word) & set(schema.roles) for word in words.difference(schema.roles)):
        complete = False
    if complete:
        pairs = [(item, str(k)) for k, item in enumerate(items, 1) if item.strip("-_")]
    elif "=" not in config.columns and len(items) <= len(schema.roles):
        pairs = list(zip(schema.roles, items))
    else:
        pairs = [(item.partition("=")[0], item.partition("=")[2]) for item in items]
    columns, units = {}, {}
    for key, column in pairs:
        role, unit = split_unit(key.lower())
        if role not in ROLES or role in columns:
            raise LocalizationError(
                f"{config.flag('columns')}: cannot use {key!r}: write ROLE=COLUMN, "
                f"once for any of {', '.join(schema.roles)}"
            )
        columns[role] = column.strip()
        if unit:
            units[role] = unit
    return Choices({r: c for r, c in columns.items() if r in schema.roles}, units, complete)


def split_unit(name: str) -> tuple[str, str]:
    """Split `Distance [cm]` or `range_mm` into the name and the unit, which may be empty."""
    name = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).strip()
    if match := _BRACKETED.fullmatch(name):
        return match[1], (match[2] or match[3] or "").strip().casefold()
    tokens = _TOKEN.findall(name.replace("dBm", "dbm"))
    if len(tokens) > 1 and tokens[-1].casefold() in EVERY_UNIT:
        return " ".join(tokens[:-1]), tokens[-1].casefold()
    return name, ""


def candidates(header: Sequence[str], schema: Schema, choices: Choices) -> dict[str, list[int]]:
    """Return the best columns for each role that has any. More than one is a tie."""
    found = {role: [k] for role, k in choices.numbered.items() if k < len(header)}
    for role, wanted in choices.columns.items():
        if wanted and role not in choices.numbered and (named := _named(header, wanted)):
            found[role] = named
    taken = {k for columns in found.values() for k in columns}
    ranked: dict[str, dict[int, list[int]]] = {}
    for k, name in enumerate(header):
        for role, rank in _ranks(name[:_LONGEST_NAME]).items():
            if k not in taken and role in schema.roles and role not in choices.columns:
                ranked.setdefault(role, {}).setdefault(rank, []).append(k)
    best = {role: ranks[min(ranks)] for role, ranks in ranked.items()}
    # Of tied columns, one that bears another role's own name belongs to that role.
    owned = {k for ranks in ranked.values() for k in ranks.get(0, ())}
    return {role: [k for k in ks if k not in owned] or ks for role, ks in best.items()} | found


def roles_of(name: str) -> set[str]:
    """Return the roles that a column of this name may play, in any kind of file."""
    return set(_ranks(name[:_LONGEST_NAME]))


def _named(header: Sequence[str], wanted: str) -> list[int]:
    for form in (str.strip, lambda name: split_unit(name)[0].casefold()):
        if columns := [k for k, name in enumerate(header) if form(name) == form(wanted)]:
            return columns
    return []


@lru_cache(maxsize=4096)
def _ranks(name: str) -> dict[str, int]:
    """Return the roles that a name may stand for: 0 for the role's own name, then 1 and 2."""
    tokens = [token.casefold() for token in _TOKEN.findall(split_unit(name)[0])]
    whole, core = "".join(tokens), "".join(token for token in tokens if token not in _FILLERS)
    forms = {whole, core, whole.removesuffix("id")}
    ranks = {}
    for role, (synonyms, weak) in _NAMES.items():
        if whole == role:
            ranks[role] = 0
        elif forms & synonyms:
            ranks[role] = 1
        elif forms & weak:
            ranks[role] = 2
    return ranks


_NAMES = {
    name: ({name, *role.synonyms.split()}, set(role.weak.split())) for name, role in ROLES.items()
}
