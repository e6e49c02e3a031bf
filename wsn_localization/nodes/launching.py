"""A graph as a description for `ros2 launch`."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ..live.launch.graph import Graph, ProcessSpec, Spec


def launch_description(graph: Graph) -> LaunchDescription:
    """Return what a launch file's `generate_launch_description` returns."""

    def actions(context: LaunchContext) -> list[Action]:
        folder = Path(tempfile.mkdtemp(prefix="wsn_localization_"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        given = {name: context.launch_configurations[name] for name in graph.arguments}
        return _actions(graph.resolve(given, folder))

    declarations = [
        DeclareLaunchArgument(name, default_value=item.default_text, description=item.description)
        for name, item in graph.arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def _actions(specs: Sequence[Spec]) -> list[Action]:
    if not specs:
        return []
    first, rest = specs[0], _actions(specs[1:])
    if isinstance(first, ProcessSpec) and first.gate:
        opening = OpaqueFunction(function=lambda context: [] if context.is_shutdown else rest)
        return [_action(first, [opening])]
    ending = [Shutdown(reason=f"{first.name} ended")] if first.essential else None
    return [_action(first, ending), *rest]


def _action(spec: Spec, on_exit: list[Action] | None) -> Action:
    common = {"name": spec.name, "output": "screen"}
    if isinstance(spec, ProcessSpec):
        environment = dict(spec.environment)
        return ExecuteProcess(
            cmd=list(spec.command), additional_env=environment, on_exit=on_exit, **common
        )
    return Node(
        package=spec.package,
        executable=spec.executable,
        namespace=spec.namespace,
        parameters=list(spec.parameter_files),
        remappings=list(spec.remappings.items()),
        arguments=list(spec.arguments),
        on_exit=on_exit,
        **common,
    )
