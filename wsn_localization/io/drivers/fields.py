"""Paths into a message, such as `nodes.dis` or `data[2]`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.errors import LocalizationError

_STEP = re.compile(r"(\w+)(?:\[(\d{0,6})\])?", re.ASCII)
_DEEPEST = 8  # levels of nested types that an error message lists
_MOST_SHOWN = 12


class Member(NamedTuple):
    """One field of a message type. `kind` is another type's name, "string" or "number"."""

    name: str
    kind: str
    is_list: bool


Members = Callable[[str], Iterable[Member]]
"""Gives the fields of a message type by its name."""


@dataclass(frozen=True)
class FieldPath:
    """A path that is known to fit a message type."""

    steps: tuple[tuple[str, int | slice | None], ...]
    """Each attribute, with the item to take of a list, or a slice for all of them."""
    is_text: bool

    @property
    def is_list(self) -> bool:
        """Whether a message may hold any number of values."""
        return any(isinstance(item, slice) for _, item in self.steps)

    def values(self, message: Any) -> list[Any]:
        """Return what the path leads to: one value, unless it passes through a list."""
        values = [message]
        for name, item in self.steps:
            values = [getattr(value, name) for value in values]
            if item is not None:
                part = item if isinstance(item, slice) else slice(item, item + 1)
                values = [entry for value in values for entry in value[part]]
        # ROS 2 gives a `byte` as bytes.
        return [value[0] if isinstance(value, bytes) else value for value in values]


class MessageFields:
    """The fields of one message type. Names match whatever their case and underscores.

    A driver that was ported to ROS 2 had to rename `anchorId` to `anchor_id`.
    """

    def __init__(self, message_type: str, members: Members) -> None:
        self.message_type = message_type
        self._members = members

    def find(self, text: str) -> FieldPath | None:
        """Return the path, or None if the type has no number or text there."""
        kind = self.message_type
        steps: list[tuple[str, int | slice | None]] = []
        for name, index in parse_path(text):
            member = self._by_name(kind).get(_plain(name))
            if member is None or (index and not member.is_list):
                return None
            item = int(index) if index else slice(None) if member.is_list else None
            steps.append((member.name, item))
            kind = member.kind
        lists = sum(isinstance(item, slice) for _, item in steps)
        return None if "/" in kind or lists > 1 else FieldPath(tuple(steps), kind == "string")

    def __str__(self) -> str:
        paths = [path for path in self._paths(self.message_type, 0) if "header." not in path]
        return ", ".join(paths[:_MOST_SHOWN]) + (", ..." if len(paths) > _MOST_SHOWN else "")

    def _by_name(self, kind: str) -> Mapping[str, Member]:
        members = self._members(kind) if "/" in kind else ()
        return {_plain(member.name): member for member in members}

    def _paths(self, kind: str, depth: int) -> Iterator[str]:
        for member in self._members(kind):
            if "/" not in member.kind:
                yield member.name
            elif depth < _DEEPEST:
                yield from (f"{member.name}.{rest}" for rest in self._paths(member.kind, depth + 1))


def parse_path(text: str) -> list[tuple[str, str]]:
    """Return each name of a path, with the index that follows it, if any."""
    matches = [_STEP.fullmatch(step) for step in text.strip().split(".")]
    if not all(matches):
        raise LocalizationError(f"{text!r} is no field path, such as nodes.dis or data[2]")
    return [(match[1], match[2] or "") for match in matches if match]


def _plain(name: str) -> str:
    return name.replace("_", "").lower()
