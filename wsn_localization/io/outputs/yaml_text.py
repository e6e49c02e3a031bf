"""YAML in which a text stays a text, whichever program reads it."""

from __future__ import annotations

from typing import Any

from ..optional import require


class Unquoted(str):
    """A scalar that is written as it was typed, so that the reader decides its type."""


def yaml_text(document: Any) -> str:
    """Return mappings, lists and scalars as YAML, with every text value in quotes.

    Readers differ on whether `1e3`, `0o17` or `n` is text, and ROS reads the id 0010 as 8.
    """
    yaml = require("yaml", "writing YAML")
    resolver = yaml.resolver.Resolver()
    scalars = yaml.representer.SafeRepresenter()

    def node(value: Any, is_key: bool = False) -> Any:
        if isinstance(value, dict):
            pairs = [(node(key, is_key=True), node(item)) for key, item in value.items()]
            is_row = "id" in value  # a node's record reads best on one line
            return yaml.MappingNode("tag:yaml.org,2002:map", pairs, flow_style=is_row)
        if isinstance(value, list | tuple):
            return yaml.SequenceNode("tag:yaml.org,2002:seq", list(map(node, value)))
        if isinstance(value, Unquoted):
            return yaml.ScalarNode(resolver.resolve(yaml.ScalarNode, value, (True, False)), value)
        if isinstance(value, str):
            return yaml.ScalarNode("tag:yaml.org,2002:str", value, style=None if is_key else '"')
        return scalars.represent_data(value)

    return yaml.serialize(node(document), allow_unicode=True, width=1000)
