"""Decide whether a topic holds ranges, and how to read them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace

from ...core.errors import LocalizationError
from ..config import MappingConfig
from .converter import Converter
from .fields import FieldPath, Members, MessageFields, parse_path
from .presets import preset_for, preset_named
from .roles import RoleNames
from .topics import check_patterns, match_topic

_ENDS = ("from", "to")
_IDS = (*_ENDS, "reference")
_NUMBERS = ("range", "difference", "sigma", "variance", "rssi")


class TopicMapper:
    """The user's settings on top of a preset: the one named, or the one for each topic's type."""

    def __init__(self, config: MappingConfig, spell: Callable[[str], str] = str) -> None:
        """`spell` gives the name under which the user knows a setting, for messages."""
        self._config = config
        self._spell = spell
        values = {item.name: getattr(config, item.name) for item in fields(MappingConfig)}
        self._given = {name: value for name, value in values.items() if value}
        check_patterns(config.topics, _ENDS, spell("topics"))
        for role in (*_IDS, *_NUMBERS):
            if path := values[f"{role}_field"]:
                parse_path(path)
        if bool(config.difference_field) != bool(config.reference_field):
            both = f"{spell('difference_field')} and {spell('reference_field')}"
            raise LocalizationError(f"TDoA needs both {both}")
        if config.difference_field and config.range_field:
            both = f"{spell('range_field')} or {spell('difference_field')}"
            raise LocalizationError(f"give {both}, not both: one mapping reads one of them")
        self._role_names = RoleNames()

    def preset_of(self, message_type: str) -> str:
        """Return the name of the preset for this type. A mapping of the user's own has none."""
        known = preset_for(message_type)
        if self._config.range_field or self._config.difference_field:
            known = ""
        return self._config.preset or known

    def converter(self, topic: str, message_type: str, members: Members) -> Converter | None:
        """Return how to read a topic, or None if it is not wanted.

        Raises `LocalizationError` for one that seems to be wanted but cannot be read.
        """
        chosen = self._config.topics
        name = self.preset_of(message_type)
        if chosen and match_topic(chosen, topic) is None:
            return None
        preset = preset_named(name, message_type)
        config = replace(preset.mapping, **self._given)
        usual_topics = preset.mapping.topics
        if not (chosen or config.range_field or config.difference_field):
            return None
        preset_ids = match_topic(usual_topics, topic) if usual_topics else {}
        is_known = bool(name) and name == preset_for(message_type)
        available = MessageFields(message_type, members)
        try:
            paths = self._paths(config, available)
        except LocalizationError:
            if chosen or is_known:
                raise
            return None
        if preset_ids is None and not chosen:
            raise LocalizationError(
                f"its name is not like {usual_topics}: give {self._spell('topics')}"
            )
        ids = match_topic(chosen, topic) if chosen else {}
        # An id in the user's pattern overrules the preset's field.
        paths = {role: path for role, path in paths.items() if role not in (ids or {})}
        ids = {**(preset_ids or {}), **(ids or {})}
        self._check_ends(config, paths, ids)
        for end, text in zip(_ENDS, preset.role_fields):
            is_own_choice = self._given.keys() & {f"{end}_id", f"{end}_field"}
            path = available.find(text)
            if path and end in paths and not (is_own_choice or path.is_text or paths[end].is_text):
                paths[f"{end} role"] = path
        return Converter(config, paths, ids, available, self._role_names)

    def _paths(self, config: MappingConfig, available: MessageFields) -> dict[str, FieldPath]:
        """Return the path of each role. That of a TDoA's difference stands under "range"."""
        paths = {}
        value = "difference" if config.difference_field else "range"
        for role in (value, *_IDS, *_NUMBERS[2:]):
            key = f"{role}_field"
            text = getattr(config, key)
            path = available.find(text) if text else None
            if path and not (path.is_text and role in _NUMBERS):
                paths["range" if role == value else role] = path
            elif role == value or key in self._given or (text and role in _IDS):
                kind = "number" if role in _NUMBERS else "id"
                fault = f"has no {kind} at {text!r}" if text else "has no preset"
                raise LocalizationError(
                    f"{available.message_type} {fault}: give {self._spell(key)}, one of {available}"
                )
        return paths

    def _check_ends(
        self, config: MappingConfig, paths: dict[str, FieldPath], ids: dict[str, str]
    ) -> None:
        for role, template, who in zip(_ENDS, (config.from_id, config.to_id), ("sender", "peer")):
            has_slots = role == "to" and paths["range"].is_list
            is_fixed = template and "{}" not in template
            if not (role in paths or role in ids or has_slots or is_fixed):
                raise LocalizationError(
                    f"nothing names the {who}: give {self._spell('topics')} with {{{role}}} in it, "
                    f"{self._spell(f'{role}_field')} or {self._spell(f'{role}_id')}"
                )
