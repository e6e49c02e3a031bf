"""A graph as a description for `ros2 launch`."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ..live.graph import Graph, ProcessSpec, Spec


def launch_description(graph: Graph) -> LaunchDescription:
    """Return what a launch file's `generate_launch_description` returns."""

    def actions(context: LaunchContext) -> list[Action]:
        folder = Path(tempfile.mkdtemp(prefix="wsn_localization_"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        given = {name: context.launch_configurations[name] for name in graph.arguments}
        return [_action(spec) for spec in graph.resolve(given, folder)]

    declarations = [
        DeclareLaunchArgument(name, default_value=item.default_text, description=item.description)
        for name, item in graph.arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def _action(spec: Spec) -> Action:
    common = {"name": spec.name, "output": "screen"}
    on_exit = [Shutdown(reason=f"{spec.name} ended")] if spec.essential else None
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
