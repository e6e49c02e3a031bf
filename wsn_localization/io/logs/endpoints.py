"""The ids at the two ends of each row, and the anchors' positions that stand beside them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.errors import LocalizationError
from ...core.network import Ints
from ...core.report import listed
from ..config import warn
from ..coordinates import GEODETIC, read_coordinates
from ..ids import id_from_cell
from ..positions import Anchors
from ..records import TAG
from ..tables.columns import Choices, Schema, candidates, split_unit
from ..tables.grid import Block
from ..tables.names import NO_ID
from ..tables.table import Table

_TAG_COLUMN = re.compile(r"tag|^tid", re.IGNORECASE)
_ANCHOR_COLUMN = re.compile(r"anc|beacon|base|^aid", re.IGNORECASE)
_PLACES = Schema((), ("x", "y", "z", *GEODETIC, "altitude"))


class Endpoints:
    """Names the sender and the peer of each row, whichever columns the table has for them."""

    def __init__(self, table: Table) -> None:
        config = table.source.config
        self._table = table
        self._templates = {"from": config.from_id, "to": config.to_id}
        if "from" in table and not (config.from_id or config.to_id) and self._are_numbered_apart():
            self._templates["from"] = f"{TAG}{{}}"
            warn(f"{table.source.name}: tags and anchors are numbered apart, so tag N is 'tagN'")

    def of(self, block: Block) -> tuple[Ints, Ints]:
        """Return each row's sender and peer, as positions in the table's `names.ids`."""
        table = self._table
        cells = dict(block.cells)
        if "to" not in cells:
            # Anchors with no id are named by their place.
            places = map("/".join, zip(cells.get("x", ()), cells.get("y", ())))
            cells["to"] = cells["id"] if "id" in cells else list(places)
        cells.setdefault("from", [TAG] * len(block.numbers))
        for role, template in self._templates.items():
            if "{}" in template or (template and role == "from" and role not in table):
                names = {cell: id_from_cell(cell) for cell in set(cells[role])}
                names = {
                    cell: name and template.replace("{}", name) for cell, name in names.items()
                }
                cells[role] = [names[cell] for cell in cells[role]]
        named = Block(block.numbers, cells)
        return table.indices(named, "from"), table.indices(named, "to")

    def _are_numbered_apart(self) -> bool:
        """Whether a tag has a range to the anchor of its own number, which proves it."""
        table = self._table
        tags = set[str]()
        anchors = set[str]()
        has_roles = _TAG_COLUMN.search(table.name_of("from")) and "range" in table
        if not (has_roles and "to" in table and _ANCHOR_COLUMN.search(table.name_of("to"))):
            return False
        for block in table.blocks():
            first, second = ([cell.strip() for cell in block.cells[end]] for end in ("from", "to"))
            same = np.array([one == other != "" for one, other in zip(first, second)])
            if same.any() and (table.values(block.where(same), "range") > 0).any():
                return True
            tags.update(first)
            anchors.update(second)
        if both := sorted(tags & anchors - {""}):
            warn(
                f"{table.source.name}: these are both a tag and an anchor, and each is taken as "
                f"one radio: {listed(both)}; if they are numbered apart, give --from-id 'tag{{}}'"
            )
        return False


def stated_anchors(log: Table) -> Anchors:
    """Return the positions beside the ranges, if they are those of the peers.

    They are if each peer has one position, the peers' positions differ, and no peer is a sender.
    Such columns may also hold a moving tag's true or estimated position.
    """
    try:
        table = _with_places(log)
        rows = list(_first_rows(table)) if table else []
        if not table or len({place for _, _, place in rows}) < 2:
            return Anchors()
        ids, numbers, places = zip(*rows)
        cells = dict(zip((role for role in _PLACES.roles if role in table), zip(*places)))
        positions, origin = read_coordinates(table, Block(numbers, cells), None)
    except LocalizationError as error:
        warn(f"{error}; so the columns of coordinates are not used as anchors")
        return Anchors()
    return Anchors.of(ids, positions, np.zeros(len(ids)), origin)


def _with_places(log: Table) -> Table | None:
    """Return the log with its coordinates, which have the unit of its ranges or their own."""
    layout = log.layout
    bare = [re.sub(r"(?i)^(anchor|beacon|anc|a(?=_?[xyz]$))[\W_]*", "", n) for n in layout.header]
    found = candidates(bare, _PLACES, Choices())
    columns = {role: ks[0] for role, ks in found.items() if len(ks) == 1}
    if log.grid.is_unpivoted or not any(columns.keys() >= set(pair) for pair in ("xy", GEODETIC)):
        return None
    units = {role: unit for role, k in columns.items() if (unit := split_unit(bare[k])[1])}
    layout = replace(layout, columns={**layout.columns, **columns}, units={**layout.units, **units})
    return Table(log.grid, layout, log.choices)


def _first_rows(table: Table) -> Iterator[tuple[str, int, tuple[str, ...]]]:
    """Yield each peer's id, first row and coordinates, or nothing if those are not its own."""
    ends = Endpoints(table)
    senders = set[int]()
    places: dict[int, tuple[int, tuple[str, ...]]] = {}
    for block in table.blocks():
        sources, targets = ends.of(block)
        senders.update(sources.tolist())
        cells = zip(*(block.cells[role] for role in _PLACES.roles if role in table))
        for node, row, place in zip(targets.tolist(), block.numbers, cells):
            if node != NO_ID and any(place) and places.setdefault(node, (row, place))[1] != place:
                return
    if senders.isdisjoint(places):
        yield from ((table.names.ids[node], *first) for node, first in places.items())
