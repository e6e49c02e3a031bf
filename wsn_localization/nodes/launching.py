"""Conversion of a `Graph` to a `LaunchDescription` that a parent launch file can include."""

from __future__ import annotations

import atexit
import inspect
import shutil
import signal
import tempfile
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from ..io.config import InputWarning
from ..live.launch.graph import PACKAGE, Graph, NodeSpec, ProcessSpec, Spec

_REFUSED = 1  # the exit code of a node of ours that cannot use a parameter or a file


def launch_description(graph: Graph) -> LaunchDescription:
    """Return what a launch file's `generate_launch_description` returns."""
    return _ScopedDescription(graph)


class _ListedArgument(DeclareLaunchArgument):
    """Appears in `--show-args`, but stores no default that a later include would inherit."""

    def execute(self, context: LaunchContext) -> None:
        pass


class _ScopedDescription(LaunchDescription):
    """Starts a graph, and leaves the launch configurations as they were before the include.

    `IncludeLaunchDescription` writes its arguments into the one dictionary that all launch files
    share. There they cannot be told from the parent's own, and they outlast the include.
    """

    def __init__(self, graph: Graph) -> None:
        listed = [
            _ListedArgument(name, default_value=item.default_text, description=item.description)
            for name, item in graph.arguments.items()
        ]
        super().__init__([*listed, OpaqueFunction(function=self._start)])
        self._graph = graph
        self._overwritten: dict[str, str | None] | None = None
        """For each argument that the include passes, the parent's value if it had one."""

    def get_launch_arguments_with_include_launch_description_actions(
        self, *arguments: Any, **options: Any
    ) -> Any:
        """An include calls this just before it writes its arguments, so note which they are.

        `launch` hands an included file neither its include nor the context, so both are read from
        the caller's frame. Without them, every launch configuration counts as passed.
        """
        caller = inspect.stack(0)[1].frame.f_locals
        include, context = caller.get("self"), caller.get("context")
        if isinstance(include, IncludeLaunchDescription) and isinstance(context, LaunchContext):
            names = [
                perform_substitutions(context, normalize_to_list_of_substitutions(name))
                for name, _ in include.launch_arguments
            ]
            self._overwritten = {name: context.launch_configurations.get(name) for name in names}
        return super().get_launch_arguments_with_include_launch_description_actions(
            *arguments, **options
        )

    def _start(self, context: LaunchContext) -> list[Action]:
        given = self._take_arguments(context.launch_configurations)
        folder = Path(tempfile.mkdtemp(prefix="wsn_localization_"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            specs = self._graph.resolve(given, folder)
        for warning in caught:
            get_logger(PACKAGE).warning(str(warning.message))
        return _actions(specs)

    def _take_arguments(self, shared: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments that were passed or inherited, and put back the parent's values."""
        given = {name: shared[name] for name in self._graph.arguments if name in shared}
        passed = self._overwritten
        self._overwritten = None
        if passed is None:
            return given
        if "namespace" not in passed:
            given.pop("namespace", None)  # the parent's is its robot's, and ours is the swarm's
        if "params_file" not in passed and not Path(given.get("params_file", "")).is_file():
            given.pop("params_file", None)
        for name, before in passed.items():
            given[name] = shared.pop(name)
            if before is not None:
                shared[name] = before
        return given


def _actions(specs: Sequence[Spec]) -> list[Action]:
    """Return the actions that start the processes. Those after a blocking one await its exit."""
    if not specs:
        return []
    first = specs[0]
    rest = _actions(specs[1:])
    if isinstance(first, ProcessSpec) and first.blocking:
        return [_action(first, lambda _, context: [] if context.is_shutdown else rest)]
    return [_action(first, partial(_on_exit, first)), *rest]


def _on_exit(spec: Spec, event: Any, context: LaunchContext) -> list[Action]:
    """Make the launch exit with 1 if a node failed, and end it if it cannot go on without it."""
    if context.is_shutdown:
        return []
    is_node = isinstance(spec, NodeSpec)
    if event.returncode not in (0, -signal.SIGINT) and (is_node or spec.essential):
        # The launch service exits with 1 once its loop has reported an error.
        message = f"{spec.name} failed with exit code {event.returncode}"
        context.asyncio_loop.call_exception_handler({"message": message})
    refused = isinstance(spec, NodeSpec) and (spec.package, event.returncode) == (PACKAGE, _REFUSED)
    return [Shutdown(reason=f"{spec.name} ended")] if spec.essential or refused else []


def _action(spec: Spec, on_exit: Any) -> Action:
    common = {"name": spec.name, "output": "screen", "on_exit": on_exit}
    if isinstance(spec, ProcessSpec):
        return ExecuteProcess(
            cmd=list(spec.command), additional_env=dict(spec.environment), **common
        )
    return Node(
        package=spec.package,
        executable=spec.executable,
        namespace=spec.namespace,
        parameters=list(spec.parameter_files),
        remappings=list(spec.remappings.items()),
        arguments=list(spec.arguments),
        **common,
    )
