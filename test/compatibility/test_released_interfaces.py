"""A program written against release 0.1.0 keeps working. The running nodes are in test/nodes."""

from importlib.util import find_spec

import public_surface
import pytest

DESCRIPTIONS = {
    "python": public_surface.python_lines,
    "command": public_surface.command_lines,
    "message": public_surface.message_lines,
    "launch": public_surface.launch_lines,
}


@pytest.mark.parametrize("kind", DESCRIPTIONS)
def test_everything_that_was_released_is_still_there(kind):
    released = public_surface.released(kind)
    assert released
    assert sorted(released.difference(DESCRIPTIONS[kind]())) == []


@pytest.mark.parametrize("name", public_surface.NODES)
def test_each_node_keeps_the_module_that_python_dash_m_starts(name):
    assert find_spec(f"wsn_localization.nodes.{name}")
