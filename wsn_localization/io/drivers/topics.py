"""Topic patterns, such as `/uwb/*/{from}/n_{to}/**`."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import lru_cache

from ...core.errors import LocalizationError
from ..ids import id_of_token

_PIECE = re.compile(r"(\{\w*\}|/\*\*(?=/|$)|\*+)")
_MOST_WILDCARDS = 8  # matching takes time that grows as a power of their number


def match_topic(patterns: str, topic: str) -> dict[str, str] | None:
    """Return the ids in a topic's name by the first pattern that fits it, or else None.

    Patterns are separated by commas. One that does not start with a slash fits in any namespace.
    """
    for pattern in patterns.split(","):
        if match := _compiled(pattern.strip()).fullmatch("/" + topic.lstrip("/")):
            return {role: id_of_token(token) for role, token in match.groupdict().items()}
    return None


def check_patterns(patterns: str, roles: Collection[str], setting: str) -> None:
    """Refuse patterns that are malformed, or that hold an id other than those of `roles`."""
    for pattern in map(str.strip, patterns.split(",")):
        pieces = _PIECE.split(pattern)
        names = [piece[1:-1] for piece in pieces[1::2] if piece.startswith("{")]
        plain = re.fullmatch(r"[\w/.:-]*", "".join(pieces[::2]))
        known = set(names) <= set(roles) and len(set(names)) == len(names)
        if not (plain and known and len(pieces) // 2 <= _MOST_WILDCARDS):
            allowed = " and ".join(f"{{{role}}}" for role in roles)
            raise LocalizationError(
                f"{setting} {pattern!r} is no topic pattern: it may hold *, ** and, once, {allowed}"
            )


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> re.Pattern[str]:
    pieces = _PIECE.split(pattern if pattern.startswith("/") else f"/**/{pattern}")
    return re.compile("".join(map(_expression, pieces)))


def _expression(piece: str) -> str:
    if piece.startswith("{"):
        return f"(?P<{piece[1:-1]}>[^/]+?)"
    if piece == "/**":
        return "(?:/.*)?"
    if piece.startswith("*"):
        return "[^/]*" if piece == "*" else ".*"
    return re.escape(piece)
