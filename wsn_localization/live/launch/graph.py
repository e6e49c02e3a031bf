"""The nodes of a launch file, described without importing ROS.

A `Graph` declares arguments and resolves their values to a list of processes. `nodes.launching`
hands that list to `ros2 launch`, and `launcher` starts it where `ros2 launch` is not installed.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import LocalizationError
from ...core.settings import Settings
from ...io.config import warn
from ...simulation.gazebo.releases import install_hint
from .parameter_files import Section, is_file_name, read_sections, write_section

PACKAGE = "wsn_localization"
S = TypeVar("S", bound=Settings)
_NAMESPACE = re.compile(r"/*([A-Za-z_]\w*(/[A-Za-z_]\w*)*/*)?", re.ASCII)
_MIN_SIMILARITY = 0.82  # least similarity to a known name; one wrong letter in six gives 0.83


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

    def parse(self, text: Any) -> Any:
        """Convert command-line text to the type of the default. Other values pass unchanged."""
        if not isinstance(text, str):
            return text
        if is_file_name(self.name) and text.startswith("~/"):
            return str(Path.home() / text[2:])  # a shell leaves the ~ of name:=~/path as it is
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

    @property
    def full_name(self) -> str:
        """The namespace and the name, as in /wsn/frame_merger."""
        return "/" + f"{self.namespace.strip('/')}/{self.name or self.executable}".lstrip("/")


@dataclass(frozen=True)
class ProcessSpec:
    """A program that is not a ROS node."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    essential: bool = False
    """Whether the whole launch ends when this does."""
    blocking: bool = False
    """Whether the rest of the graph starts only when this has ended."""


Spec = NodeSpec | ProcessSpec


@dataclass(frozen=True)
class Run:
    """The arguments and the parameter file of one launch, as a graph's `build` receives them."""

    values: Mapping[str, Any]
    """The value of every argument that the graph declares."""
    folder: Path
    """For files that are needed only as long as the run lasts."""
    given: Collection[str] = ()
    """The declared arguments that the user gave."""
    undeclared: Mapping[str, Any] = field(default_factory=dict)
    """What else the user gave, as typed. Each goes to the nodes that have such a parameter."""
    sections: Sequence[Section] = ()
    """The contents of `params_file`."""
    known_settings: set[str] = field(default_factory=set)
    """The fields of every settings class that `build` has read; other names are unknown."""

    def settings(self, kind: type[S]) -> S:
        """Return the checked settings that the arguments give."""
        values = {}
        for argument in setting_arguments(kind()):
            name = argument.name
            self.known_settings.add(name)
            if name in self.values:
                values[name] = self.values[name]
            elif name in self.undeclared:
                values[name] = argument.parse(self.undeclared[name])
        return kind(**values)

    def parameters(self, *kinds: type[Settings]) -> dict[str, Any]:
        """Return as ROS parameters the settings that were given, or differ from their defaults."""
        given = {*self.undeclared, *(name for name in self.given if name in self.values)}
        return {
            name: value
            for kind in kinds
            for name, value in vars(self.settings(kind)).items()
            if name in given or value != getattr(kind(), name)
        }

    def from_file(self, node: NodeSpec) -> dict[str, Any]:
        """Return what `params_file` sets for a node, as written. A later section wins."""
        name = replace(node, namespace=node.namespace or self.values["namespace"]).full_name
        matching = (section for section in self.sections if section.matches(name))
        return {key: value for section in matching for key, value in section.parameters.items()}

    def parameter(self, node: NodeSpec, name: str) -> str:
        """Return a node's text parameter from the arguments or `params_file`, or nothing."""
        given = self.values[name] if name in self.given else self.undeclared.get(name)
        return str(self.from_file(node).get(name, "") if given is None else given)

    def without(self, *names: str) -> Run:
        """Return a copy without these arguments, for a node to which they mean something else."""
        return replace(self, values={key: self.values[key] for key in self.values.keys() - names})


_COMMON = (
    Argument("namespace", "wsn", "Namespace of the swarm's nodes and topics."),
    Argument("params_file", "", "YAML file of parameters for any of the nodes; see config/."),
    Argument("use_sim_time", False, "Take the time from /clock."),
)


@dataclass(frozen=True)
class Graph:
    """The arguments of a launch file, and the function that turns their values into processes."""

    own_arguments: Sequence[Argument]
    build: Callable[[Run], Sequence[Spec]]

    @property
    def arguments(self) -> dict[str, Argument]:
        """The graph's own arguments and then the common ones. The first of each name is kept."""
        arguments: dict[str, Argument] = {}
        for argument in (*self.own_arguments, *_COMMON):
            arguments.setdefault(argument.name, argument)
        return arguments

    def resolve(self, given: Mapping[str, Any], folder: Path) -> list[Spec]:
        """Return the processes for the given arguments, each of which is a value or its text.

        A node's parameter is the argument that was given, else the value in `params_file`, else
        the graph's default. An argument that has no effect gives an `InputWarning`.
        """
        run = self._run(given, folder)
        try:
            specs = self.build(run)
        except LocalizationError:
            _refuse_misspellings(run)  # a misspelt argument is the likelier cause
            raise
        _refuse_misspellings(run)
        for name in sorted(run.undeclared.keys() - run.known_settings):
            warn(f"the argument {name} is ignored: no node of this launch has such a parameter")
        specs = [self._configured(s, run) if isinstance(s, NodeSpec) else s for s in specs]
        _check_sections([spec for spec in specs if isinstance(spec, NodeSpec)], run)
        return specs

    def _run(self, given: Mapping[str, Any], folder: Path) -> Run:
        values = {
            name: argument.parse(given[name]) if name in given else argument.default
            for name, argument in self.arguments.items()
        }
        if not _NAMESPACE.fullmatch(values["namespace"]):
            raise LocalizationError(f"namespace {values['namespace']!r} is not a valid ROS name")
        undeclared = {name: value for name, value in given.items() if name not in values}
        sections = read_sections(Path(values["params_file"])) if values["params_file"] else []
        return Run(values, folder, given.keys() & values.keys(), undeclared, sections)

    def _configured(self, spec: NodeSpec, run: Run) -> NodeSpec:
        """Return the node in its namespace, with the parameters from all three sources."""
        if spec.package != PACKAGE:
            installed("lib", spec.package, spec.executable)  # so that nothing starts without it
        spec = replace(spec, namespace=spec.namespace or run.values["namespace"])
        parameters = dict(spec.parameters)
        if run.values["use_sim_time"] or "use_sim_time" in run.given:
            parameters.setdefault("use_sim_time", run.values["use_sim_time"])
        defaults = {n: item.default for n, item in self.arguments.items() if n not in run.given}
        fixed = {name for name, value in parameters.items() if value != defaults.get(name)}
        parameters |= {n: value for n, value in run.from_file(spec).items() if n not in fixed}
        return with_parameter_file(replace(spec, parameters=parameters), run.folder)


def _intended_name(name: str, run: Run) -> str:
    """Return the known name of which this one is probably a misspelling, or nothing."""
    known = {*run.values, *run.known_settings}
    spelling = name.lower().replace("-", "_")
    matches = [] if name in known else get_close_matches(spelling, known, 1, _MIN_SIMILARITY)
    return matches[0] if matches else ""


def _refuse_misspellings(run: Run) -> None:
    for name in run.undeclared:
        if meant := _intended_name(name, run):
            raise LocalizationError(f"unknown argument {name}: did you mean {meant}?")


def _check_sections(nodes: Sequence[NodeSpec], run: Run) -> None:
    """Warn of a `params_file` that addresses none of the nodes, and of misspelt names in it."""
    names = [node.full_name for node in nodes]
    used = [section for section in run.sections if any(map(section.matches, names))]
    where = f"params_file {run.values['params_file']}"
    if run.sections and not used:
        warn(f"{where} has no section for {', '.join(names)}; /** addresses every node")
    for name in sorted({name for section in used for name in section.parameters}):
        if meant := _intended_name(name, run):
            warn(f"{where}: no node here has the parameter {name}: did you mean {meant}?")


def installed(folder: str, package: str, name: str) -> Path:
    """Return a file that a sourced ROS package has under `lib` or `share`."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for path in (Path(prefix, folder, package, name) for prefix in prefixes):
        if path.is_file():
            return path
    hint = "source setup.bash" if package == PACKAGE else install_hint(package.replace("_", "-"))
    raise LocalizationError(f"{package} is not installed: {hint}")


def with_parameter_file(spec: NodeSpec, folder: Path) -> NodeSpec:
    """Return the node with its name and absolute namespace, and its parameters in a file."""
    spec = replace(
        spec, name=spec.name or spec.executable, namespace="/" + spec.namespace.strip("/")
    )
    if not spec.parameters:
        return spec
    path = folder / f"{spec.full_name[1:].replace('/', '.')}.yaml"
    write_section(path, spec.full_name, spec.parameters)
    return replace(spec, parameter_files=[*spec.parameter_files, str(path)])
