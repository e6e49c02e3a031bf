"""Model names for ids, and back. Gazebo makes topics of names, and reserves some."""

from __future__ import annotations

import re
import sys

from ...core.errors import LocalizationError

WORLD = "wsn"
SHARED_POSES = f"/{WORLD}/true_poses"
SCENERY = ("ground", "walls", "sun")

_UNSAFE = re.compile(r"[^A-Za-z0-9_]|^_|_(?=x)")
_ESCAPE = re.compile(r"_x([0-9A-F]{2,6})_")
_SURROGATES = range(0xD800, 0xE000)


def model_name(node_id: str) -> str:
    """Return the id, with `_x20_` for a space and so on for all that Gazebo cannot take."""
    if node_id in ("world", *SCENERY):
        return _escaped(node_id[0]) + node_id[1:]
    return _UNSAFE.sub(lambda match: _escaped(match[0]), node_id)


class ModelFilter:
    """Picks the models that carry a radio by a regular expression on their whole name."""

    def __init__(self, pattern: str) -> None:
        try:
            self._pattern = re.compile(pattern)
        except re.error as error:
            raise LocalizationError(f"models is not a regular expression: {error}") from None

    def node_id(self, name: str) -> str:
        """Return the radio's id: the first group that matched, or the name. Empty for none."""
        match = self._pattern.fullmatch(name)
        if match is None:
            return ""
        return _ESCAPE.sub(_unescaped, next(filter(None, match.groups()), name))


def _escaped(character: str) -> str:
    return f"_x{ord(character):02X}_"


def _unescaped(match: re.Match[str]) -> str:
    code = int(match[1], 16)
    return chr(code) if 0 < code <= sys.maxunicode and code not in _SURROGATES else match[0]
