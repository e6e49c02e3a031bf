"""A set of nodes, described once for both `ros2 launch` and the launcher behind the demo."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import LocalizationError
from ...core.settings import Settings
from ...simulation.gazebo.releases import install_hint

PACKAGE = "wsn_localization"
S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Argument:
    """A launch argument. It has the type of its default; a tuple is written `a,b,c`."""

    name: str
    default: Any
    description: str
    item_type: type = str
    """Type of the items of a tuple."""

    @property
    def default_text(self) -> str:
        """The default as it would be typed."""
        if isinstance(self.default, tuple):
            return ",".join(map(str, self.default))
        return str(self.default).lower() if isinstance(self.default, bool) else str(self.default)

    def parse(self, text: str) -> Any:
        """Return the value of what was typed."""
        if not isinstance(self.default, tuple):
            return self._scalar(text, type(self.default))
        items = [item.strip().strip("'\"") for item in text.strip("[] ").split(",")]
        return tuple(self._scalar(item, self.item_type) for item in items if item)

    def _scalar(self, text: str, kind: type) -> Any:
        try:
            return {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
        except (KeyError, ValueError):
            wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
            raise LocalizationError(f"{self.name} must be {wanted}, not {text!r}") from None


def setting_arguments(config: Settings, only: Collection[str] | None = None) -> list[Argument]:
    """Return an argument for each setting, whose default is the value in `config`."""
    arguments = []
    for item in fields(config):
        if "description" in item.metadata and (only is None or item.name in only):
            description = item.metadata["description"].rstrip(".") + "."
            if item.metadata["choices"]:
                description += f" One of: {', '.join(map(str, item.metadata['choices']))}."
            kind = float if "float" in str(item.type) else str
            arguments.append(Argument(item.name, getattr(config, item.name), description, kind))
    return arguments


@dataclass(frozen=True)
class NodeSpec:
    """One ROS node, in a process of its own."""

    executable: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""
    """Left empty, the executable's."""
    remappings: Mapping[str, str] = field(default_factory=dict)
    package: str = PACKAGE
    arguments: Sequence[str] = ()
    namespace: str = ""
    """Left empty, the graph's."""
    parameter_files: Sequence[str] = ()
    essential: bool = False
    """Whether the whole launch ends when this does."""


@dataclass(frozen=True)
class ProcessSpec:
    """A program that is no ROS node."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    essential: bool = False
    gate: bool = False
    """Whether the rest of the graph starts only when this has ended."""


Spec = NodeSpec | ProcessSpec


@dataclass(frozen=True)
class Run:
    """One start of a graph."""

    values: Mapping[str, Any]
    """Every argument."""
    folder: Path
    """For files that are needed only as long as the run lasts."""

    def settings(self, kind: type[S]) -> S:
        """Return the checked settings that the arguments give."""
        names = [item.name for item in fields(kind) if item.name in self.values]
        return kind(**{name: self.values[name] for name in names})

    def parameters(self, *kinds: type[Settings]) -> dict[str, Any]:
        """Return the arguments that differ from these settings' defaults, as ROS parameters."""
        changed = {}
        for kind in kinds:
            given, default = vars(self.settings(kind)), vars(kind())
            changed.update({name: given[name] for name in given if given[name] != default[name]})
        return changed


_COMMON = (
    Argument("namespace", "wsn", "Namespace of the nodes and their topics."),
    Argument("params_file", "", "YAML file of parameters for any of the nodes; see config/."),
    Argument("use_sim_time", False, "Take the time from /clock."),
)


@dataclass(frozen=True)
class Graph:
    """Arguments, and the function that makes processes of them."""

    own_arguments: Sequence[Argument]
    build: Callable[[Run], Sequence[Spec]]

    @property
    def arguments(self) -> dict[str, Argument]:
        """Its own, then those that every graph has. The first of one name stands."""
        arguments: dict[str, Argument] = {}
        for argument in (*self.own_arguments, *_COMMON):
            arguments.setdefault(argument.name, argument)
        return arguments

    def resolve(self, given: Mapping[str, Any], folder: Path) -> list[Spec]:
        """Return the processes for these arguments, each of which is a value or its text."""
        arguments = self.arguments
        values = {name: argument.default for name, argument in arguments.items()}
        for name, value in given.items():
            if name not in arguments:
                raise LocalizationError(f"unknown argument {name!r}: use {', '.join(arguments)}")
            values[name] = arguments[name].parse(value) if isinstance(value, str) else value
        if values["params_file"] and not Path(values["params_file"]).is_file():
            raise LocalizationError(f"params_file {values['params_file']}: no such file")
        run = Run(values, folder)
        return [
            _placed(spec, run) if isinstance(spec, NodeSpec) else spec for spec in self.build(run)
        ]


def installed(folder: str, package: str, name: str) -> Path:
    """Return a file that a sourced ROS package has under `lib` or `share`."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for path in (Path(prefix, folder, package, name) for prefix in prefixes):
        if path.is_file():
            return path
    hint = "source setup.bash" if package == PACKAGE else install_hint(package.replace("_", "-"))
    raise LocalizationError(f"{package} is not installed: {hint}")


def _placed(spec: NodeSpec, run: Run) -> NodeSpec:
    if spec.package != PACKAGE:
        installed("lib", spec.package, spec.executable)  # so that nothing starts without it
    shared = [run.values["params_file"]] if run.values["params_file"] else []
    clock = {"use_sim_time": True} if run.values["use_sim_time"] else {}
    spec = replace(
        spec,
        namespace=spec.namespace or run.values["namespace"],
        parameters={**clock, **spec.parameters},
        parameter_files=shared,
    )
    return with_parameter_file(spec, run.folder)


def with_parameter_file(spec: NodeSpec, folder: Path) -> NodeSpec:
    """Return the node with its full name, and its parameters in a file that overrides others.

    Every string is quoted there, or ROS would read the ids 0010 and 1e3 as numbers.
    """
    spec = replace(
        spec, name=spec.name or spec.executable, namespace="/" + spec.namespace.strip("/")
    )
    lines = [
        f"    {name}: {_yaml(value)}\n"
        for name, value in spec.parameters.items()
        if not (isinstance(value, tuple | list) and not value)  # ROS cannot type an empty list
    ]
    if not lines:
        return spec
    full_name = f"{spec.namespace.rstrip('/')}/{spec.name}"
    path = folder / f"{full_name[1:].replace('/', '.')}.yaml"
    path.write_text(f"{full_name}:\n  ros__parameters:\n{''.join(lines)}", encoding="utf-8")
    return replace(spec, parameter_files=[*spec.parameter_files, str(path)])


def _yaml(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, float) and not math.isfinite(value):
        return repr(float(value)).replace("inf", ".inf").replace("nan", ".nan")
    return json.dumps(value, ensure_ascii=False, default=str)
