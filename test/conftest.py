"""Fixtures for all tests. Those under nodes/ need ROS 2, and are skipped without it."""

import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
sys.path.insert(0, str(TESTS / "support"))


class NeedsRos(pytest.Module):
    def collect(self):
        pytest.skip("needs ROS 2: run scripts/test", allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    if module_path.parent == TESTS / "nodes" and not find_spec("rclpy"):
        return NeedsRos.from_parent(parent, path=module_path)
    return None


@pytest.fixture
def shared_data():
    """The folder of measured networks, which is no part of the repository."""
    folder = TESTS.parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured networks are not in ../shared/data")
    return folder


@pytest.fixture
def ros():
    """A `Harness` in a DDS domain of its own. No node that it starts may hit a bug."""
    from ros_harness import Harness

    from wsn_localization.nodes.probe import private_probe

    with private_probe(Harness) as harness:
        yield harness
        harness.launcher.stop()
        output = harness.output()
    assert "Traceback" not in output, output
    assert "internal error" not in output, output
