import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.simulation.gazebo.releases import RELEASES, installed_release


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Empty the PATH, and return a function that puts a program with one answer on it."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")

    def write(name, answer):
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)

    return write


def test_without_the_simulator_it_says_what_to_install(install):
    install("gz", "Invalid arguments")  # Gazebo Classic's
    with pytest.raises(LocalizationError, match="sudo apt install ros-jazzy-ros-gz"):
        installed_release()


def test_the_release_of_the_ros_distribution_comes_first(install, monkeypatch):
    install("ign", "6.7.0")
    assert installed_release() == RELEASES["fortress"]
    install("gz", "8.14.0")
    assert installed_release() == RELEASES["harmonic"]
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert installed_release() == RELEASES["fortress"]
    assert installed_release("harmonic") == RELEASES["harmonic"]
    with pytest.raises(LocalizationError, match="unknown release 'classic'"):
        installed_release("classic")
