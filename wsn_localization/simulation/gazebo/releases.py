"""What Gazebo's releases call things: Fortress still has the names of Ignition."""

from __future__ import annotations

import os
import subprocess
from dataclasses import dataclass

from ...core.errors import LocalizationError

_ANSWER_SECONDS = 60


@dataclass(frozen=True)
class Release:
    """The command of a Gazebo release, and the prefixes of its plugins and messages."""

    command: tuple[str, str]
    library: str
    namespace: str
    messages: str


RELEASES = {
    "harmonic": Release(("gz", "sim"), "gz-sim", "gz::sim", "gz.msgs"),
    "fortress": Release(("ign", "gazebo"), "ignition-gazebo", "ignition::gazebo", "ignition.msgs"),
}
"""`harmonic` also stands for every later release."""


def paired_release() -> str:
    """Return the release that goes with the sourced ROS distribution."""
    return "fortress" if os.environ.get("ROS_DISTRO") == "humble" else "harmonic"


def installed_release(wanted: str = "auto") -> Release:
    """Return the wanted release, or for `auto` any that is installed, the paired one first."""
    if wanted != "auto" and wanted not in RELEASES:
        raise LocalizationError(
            f"unknown release {wanted!r}: choose from auto, {', '.join(RELEASES)}"
        )
    names = dict.fromkeys([paired_release(), *RELEASES]) if wanted == "auto" else [wanted]
    for name in names:
        if _answers(RELEASES[name]):
            return RELEASES[name]
    commands = " or ".join(f"`{' '.join(RELEASES[name].command)}`" for name in names)
    raise LocalizationError(f"Gazebo is not installed (no {commands}): {install_hint('ros-gz')}")


def install_hint(package: str) -> str:
    """Say how to install a ROS package from its Debian name, such as `ros-gz`."""
    return f"run `sudo apt install ros-{os.environ.get('ROS_DISTRO') or '$ROS_DISTRO'}-{package}`"


def _answers(release: Release) -> bool:
    """Whether the simulator gives its version. Gazebo Classic and bare tools have a `gz` too."""
    try:
        answer = subprocess.run(
            [*release.command, "--versions"], capture_output=True, timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return answer.returncode == 0 and answer.stdout.strip()[:1].isdigit()
