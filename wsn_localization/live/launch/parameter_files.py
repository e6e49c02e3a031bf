"""Reading a user's `params_file`, and writing the one parameter file that each node is given.

ROS merges several files section by section, so a wildcard section of the user's can override a
later file. The launch therefore merges all sources itself. Values are copied as they were
written, and ROS gives them their types.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import io
from ...core.errors import LocalizationError
from ...io.optional import require

_WILDCARDS = {"*": "/[^/]+", "**": "(/[^/]+)*"}


@dataclass(frozen=True)
class Section:
    """The parameters under one `ros__parameters` key."""

    pattern: str
    """A node's full name, in which `*` stands for one part and `**` for any number of parts."""
    parameters: Mapping[str, Any]

    def matches(self, full_name: str) -> bool:
        """Return whether the section addresses this node."""
        parts = filter(None, self.pattern.split("/"))
        expression = "".join(_WILDCARDS.get(part, "/" + re.escape(part)) for part in parts)
        return re.fullmatch(expression, full_name) is not None


def read_sections(path: Path) -> list[Section]:
    """Return the sections of a ROS parameter file, in order."""
    yaml = require("yaml", "reading params_file")
    try:
        document = yaml.compose(path.read_bytes(), yaml.SafeLoader)
        return list(_sections(document, "", path.parent)) if document else []
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
    except (yaml.YAMLError, LocalizationError) as error:
        cause = " ".join(str(error).replace(' in "<byte string>",', " at").split())
    except RecursionError:
        cause = "it is nested too deeply, or an alias holds itself"
    raise LocalizationError(f"params_file {path}: {cause}")


def _sections(node: Any, pattern: str, folder: Path) -> Iterator[Section]:
    if node.id != "mapping":
        raise LocalizationError(
            f"line {node.start_mark.line + 1} must stand under a node's name and ros__parameters"
        )
    for key, child in node.value:
        if key.value == "ros__parameters" and pattern and child.id == "mapping":
            yield Section(pattern, dict(_parameters(child, "", folder)))
        elif child.value != "":  # a section may hold nothing but comments
            yield from _sections(child, f"{pattern}/{str(key.value).strip('/')}", folder)


def _parameters(node: Any, prefix: str, folder: Path) -> Iterator[tuple[str, Any]]:
    for key, child in node.value:
        name = f"{prefix}{key.value}"
        if child.id == "mapping":
            yield from _parameters(child, f"{name}.", folder)
        elif child.id == "sequence":
            yield name, [_scalar(name, item) for item in child.value]
        elif is_file_name(name):
            yield name, _resolve_path(child.value, folder)
        else:
            yield name, _scalar(name, child)


def _scalar(name: str, node: Any) -> str:
    if node.id != "scalar" or not (node.value or node.style):
        raise LocalizationError(f"{name} needs a number, a text, true, false or a list of them")
    return str(node.value) if node.style else io.Unquoted(node.value)


def is_file_name(parameter: str) -> bool:
    """Return whether a parameter or an argument of this name holds a path."""
    return parameter == "file" or parameter.endswith("_file")


def _resolve_path(text: str, folder: Path) -> str:
    """Return a path that is found from the working directory, or else beside the params_file."""
    beside = folder / text
    return str(beside.resolve()) if not Path(text).exists() and beside.is_file() else text


def write_section(path: Path, full_name: str, parameters: Mapping[str, Any]) -> None:
    """Write one node's parameters. Texts are quoted, or ROS would read the id 0010 as 8."""
    values = {name: _plain(value) for name, value in parameters.items()}
    io.write_text(path, io.yaml_text({full_name: {"ros__parameters": values}}))


def _plain(value: Any) -> Any:
    """Return a value in the types that YAML has."""
    if isinstance(value, tuple | list):
        # ROS cannot type an empty list, and our nodes take an empty text for one.
        return [_plain(item) for item in value] or ""
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value
