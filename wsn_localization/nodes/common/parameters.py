"""ROS parameters, with descriptions and ranges, derived from `Settings`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection
from dataclasses import Field, fields, replace
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...core.errors import LocalizationError
from ...core.settings import Settings

S = TypeVar("S", bound=Settings)
_LARGEST_INTEGER = 2**63 - 1
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a text in quotes"}


def declare_settings(
    node: Node, defaults: S, prefix: str, skip: Collection[str], changeable: Collection[str] = ()
) -> S:
    """Declare a parameter for each setting, read-only unless `changeable`. Return the values."""
    offered = (item for item in fields(defaults) if item.metadata and item.name not in skip)
    items = {prefix + item.name: item for item in offered}
    new = [name for name in items if not node.has_parameter(name)]
    values = {}
    for name, item in items.items():
        default = getattr(defaults, item.name)
        given = _override(node, name) if name in new else node.get_parameter(name).value
        values[item.name] = default if given is None else _typed(node, name, given, default, item)
    settings = replace(defaults, **values)
    for name in new:
        value = getattr(settings, items[name].name)
        sent = list(value) if isinstance(value, tuple) else value
        descriptor = _descriptor(items[name], value)
        if name in changeable:  # with any type, so that 2 may be given for 2.0
            descriptor.read_only = False
            descriptor.dynamic_typing = True
        node.declare_parameter(name, sent, descriptor, ignore_override=True)
    return settings


def follow_changes(
    node: Node, settings: S, changeable: Collection[str], changed: Callable[[S], None]
) -> None:
    """Call `changed` with the new settings when a parameter is set. A bad value is refused."""
    items = {item.name: item for item in fields(settings) if item.name in changeable}

    def apply(parameters: list[Parameter]) -> SetParametersResult:
        nonlocal settings
        try:
            values = {
                one.name: _typed(node, one.name, one.value, getattr(settings, one.name), item)
                for one in parameters
                if (item := items.get(one.name))
            }
            settings = replace(settings, **values)
        except LocalizationError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if values:
            changed(settings)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(apply)


def _override(node: Node, name: str) -> Any:
    """Return what the user gave, of whatever type, so that `radius:=15` need not be refused."""
    given = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
    if node.has_parameter(name):
        node.undeclare_parameter(name)
    return given


def _typed(node: Node, name: str, given: Any, default: Any, item: Field[Any]) -> Any:
    if not isinstance(default, tuple):
        return _scalar(node, name, given, type(default))
    if given is None or isinstance(given, str | int | float):
        given = [] if given in ("", None) else [given]
    kind = float if "float" in str(item.type) else str
    return tuple(_scalar(node, name, value, kind) for value in given)


def _scalar(node: Node, name: str, given: Any, kind: Any) -> Any:
    if type(given) is kind or (kind is float and type(given) is int):
        return kind(given)
    if kind is str and type(given) is int:
        node.get_logger().warning(
            f"{name} holds a number, taken as '{given}': quote ids, or ROS reads 0010 as 8",
            throttle_duration_sec=1.0,
        )
        return str(given)
    raise LocalizationError(f"{name} must be {_KINDS[kind]}, not {given!r}")


def _descriptor(item: Field[Any], value: Any) -> ParameterDescriptor:
    low, high, choices = (item.metadata[key] for key in ("low", "high", "choices"))
    descriptor = ParameterDescriptor(
        description=item.metadata["description"],
        read_only=True,
        dynamic_typing=value == (),  # ROS cannot type an empty list
    )
    if choices:
        descriptor.additional_constraints = f"one of: {', '.join(map(str, choices))}"
    if low is None and high is None:
        return descriptor
    if type(value) is int:
        low, high = _bounds(low, high, _LARGEST_INTEGER)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    elif type(value) is float and abs(value) <= sys.float_info.max:
        low, high = _bounds(low, high, sys.float_info.max)
        limits = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [limits]
    return descriptor


def _bounds(low: float | None, high: float | None, largest: float) -> tuple[float, float]:
    return -largest if low is None else low, largest if high is None else min(high, largest)
