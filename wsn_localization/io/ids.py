"""Keep an id as text wherever it is written."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection

# A spreadsheet runs a cell that starts with one of =+-@. An apostrophe in front stops that. Ids
# that already look guarded get one more, so that reading takes away exactly what writing added.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN = re.compile(r"0|[1-9][0-9]{0,10}|[A-Za-z_][\w.:/-]*")
_PLAIN_TOKEN = re.compile(r"(?!id_)[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_SPELLINGS: dict[str, Callable[[str], str]] = {
    "letter case": str.casefold,
    "the prefix 0x": lambda name: name.casefold().removeprefix("0x"),
    "leading zeros or 0x": lambda name: name.casefold().removeprefix("0x").lstrip("0"),
    "a prefix": lambda name: re.sub(r"^(anchor|dw|id)_?", "", name.casefold()),
}


def csv_cell(name: str) -> str:
    """Return text as a CSV cell: never a formula, and quoted if it could be taken for a number."""
    if _PLAIN.fullmatch(name) or not name:
        return name
    guard = "'" if _FORMULA.match(name) else ""
    return '"' + guard + name.replace('"', '""') + '"'


def id_from_cell(cell: str) -> str:
    """Return the id that a table's cell holds: the reverse of `csv_cell`, after CSV parsing."""
    name = cell.strip()
    if name.startswith('="') and name.endswith('"') and name[2:-1].isalnum():
        return name[2:-1]  # how exporters keep leading zeros through a spreadsheet
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


def printable(text: str) -> str:
    """Return text with its control characters spelled out, for a terminal or a label."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def plot_label(name: str) -> str:
    """Return an id as matplotlib text, which would take what is between dollars for a formula."""
    return printable(name).replace("$", r"\$")


def topic_token(node: str) -> str:
    """Return an id as one part of a topic or node name: `robot_1` stays, `7-a` is `id_7x2Da`."""
    if _PLAIN_TOKEN.fullmatch(node):
        return node
    escaped = re.sub(rb"[^0-9A-Za-wyz]", lambda match: b"x%02X" % match[0][0], node.encode())
    return f"id_{escaped.decode()}"


def id_of_token(token: str) -> str:
    """Undo `topic_token`."""
    if not token.startswith("id_"):
        return token
    raw = re.sub(rb"x([0-9A-F]{2})", lambda match: bytes([int(match[1], 16)]), token[3:].encode())
    return raw.decode(errors="replace")


def near_misses(anchors: Collection[str], measured: Collection[str]) -> str:
    """Return a warning if anchors are absent from the measurements only by their spelling."""
    absent = set(anchors).difference(measured)
    others = set(measured).difference(anchors) if absent else set()
    for difference, form in _SPELLINGS.items():
        by_form = {form(name): name for name in sorted(others)}
        if pairs := [
            (name, by_form[form(name)]) for name in sorted(absent) if form(name) in by_form
        ]:
            return (
                f"the anchor {pairs[0][0]!r} and the measurements' {pairs[0][1]!r} differ only by "
                f"{difference}, but ids must match exactly; {len(pairs):,} anchors are unused"
            )
    return ""
