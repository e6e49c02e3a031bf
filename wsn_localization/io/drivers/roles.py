"""Ids for drivers that number tags and anchors apart and say which is which, as Nooploop's does."""

from __future__ import annotations

from collections.abc import Iterable

from ..config import warn
from ..records import TAG

ANCHOR_ROLE, TAG_ROLE = 1, 2


class RoleNames:
    """A radio keeps its plain number, except a tag whose number an anchor may have: that is tagN.

    Anchors are numbered from 0, so every number up to the highest one heard counts as taken.
    """

    def __init__(self) -> None:
        self._highest_anchor = -1
        self._plain_tags: set[int] = set()

    def learn(self, numbers: Iterable[int], roles: Iterable[int]) -> None:
        """Take note of the anchors among these radios."""
        anchors = [int(number) for number, role in zip(numbers, roles) if role == ANCHOR_ROLE]
        self._highest_anchor = max([self._highest_anchor, *anchors])

    def name(self, number: int, role: int) -> str:
        """Return a radio's id."""
        number = int(number)
        if role != TAG_ROLE:
            return str(number)
        if number > self._highest_anchor:
            self._plain_tags.add(number)
            return str(number)
        if number in self._plain_tags:
            self._plain_tags.remove(number)
            warn(
                f"an anchor may have the number of tag {number}, which is {TAG}{number} from now "
                f"on: set from_id to {TAG}{{}} to have that name from the start"
            )
        return f"{TAG}{number}"
