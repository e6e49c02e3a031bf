"""Imports point one way: each part may use only the parts on earlier lines."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parent.parent / "wsn_localization"
LAYERS = """
    __version__ core
    estimation
    simulation mspa range_free
    static
    solver
    tracking
    io
    experiments live
    cli nodes
    __init__ __main__
"""
TRACKING_STAGES = """
    column_table config diagnostics estimate saved_frame site_description
    nodes
    inputs
    models
    smoothing
    filtering model_selection scheduler
    initialization
    output
    handover
    still
    monitoring
    pipeline
    tracker
    deferred logs
    __init__
"""
ROS = ("rclpy", "launch", "launch_ros", "rosidl_runtime_py", "builtin_interfaces")
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def part_of(module):
    return module.with_suffix("").parts[0]


def imported(module):
    """Yield the dotted name of everything that a module imports, anywhere in its code."""
    for node in ast.walk(ast.parse((PACKAGE / module).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [PACKAGE.name, *module.parts][: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "layers"), [("", LAYERS), ("tracking", TRACKING_STAGES)], ids=["package", "tracking"]
)
def test_a_part_uses_only_lower_parts(folder, layers):
    ranks = {part: rank for rank, line in enumerate(layers.splitlines()) for part in line.split()}
    prefix = [PACKAGE.name, *Path(folder).parts]
    upward = [
        f"{module} imports {'.'.join(name)}"
        for module in MODULES
        if module.is_relative_to(folder)
        for name in imported(module)
        if name[: len(prefix)] == prefix
        and (used := name[len(prefix)]) != (own := part_of(module.relative_to(folder)))
        and ranks[used] >= ranks[own]
    ]
    assert not upward


def test_only_the_nodes_import_ros():
    users = {
        part_of(module)
        for module in MODULES
        for name in imported(module)
        if name[0] in ROS or name[0].endswith("_msgs")
    }
    assert users == {"nodes"}
