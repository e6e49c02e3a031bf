"""Starts and stops a graph's processes where `ros2 launch` is not installed."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import LocalizationError
from .graph import PACKAGE, Graph, NodeSpec, ProcessSpec, Spec, installed, with_parameter_file

_KILL_TIMEOUT = 15.0  # seconds between Ctrl-C and a kill
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}


class Process:
    """A running program whose output goes to a file."""

    def __init__(
        self, name: str, command: Sequence[str], environment: Mapping[str, str], log: Path
    ) -> None:
        self.name = name
        self._log = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )

    @property
    def alive(self) -> bool:
        """Whether it is still running."""
        return self.popen.poll() is None

    def output(self) -> str:
        """Return all that it has printed."""
        return self._log.read_text(encoding="utf-8", errors="replace")

    def stop(self) -> int:
        """Send SIGINT, as Ctrl-C does, and return the exit code."""
        self.popen.send_signal(signal.SIGINT)
        return self.wait()

    def kill(self) -> None:
        """Send SIGKILL, and wait for the process to end."""
        self.popen.kill()
        self.popen.wait()

    def wait(self, timeout: float = _KILL_TIMEOUT) -> int:
        """Return its exit code, and kill it if it has not ended in `timeout` seconds."""
        try:
            self.popen.wait(timeout)
        except subprocess.TimeoutExpired:
            self.kill()
        return self.popen.returncode


class Launcher:
    """Owns the processes that it starts: leaving the `with` block ends them all."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        self.processes: list[Process] = []
        self.folder = Path(tempfile.mkdtemp(prefix="wsn_localization_"))
        logs = {"ROS_LOG_DIR": str(self.folder / "log")}
        self.environment = {**_ONE_THREAD, **logs, **os.environ, **(environment or {})}

    def __enter__(self) -> Launcher:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)

    def launch(self, graph: Graph, **arguments: Any) -> dict[str, Process]:
        """Start every process of a graph, and return them by name."""
        started = {}
        for spec in graph.resolve(arguments, self._new_folder()):
            started[spec.name] = self._start(spec, ())
            if isinstance(spec, ProcessSpec) and spec.blocking:
                started[spec.name].popen.wait()
        return started

    def start(self, spec: Spec, prefix: Sequence[str] = ()) -> Process:
        """Start one process. `prefix` stands before its command, as `ip netns exec a` would."""
        if isinstance(spec, NodeSpec):
            spec = with_parameter_file(spec, self._new_folder())
        return self._start(spec, prefix)

    def stop(self) -> None:
        """Send SIGINT to every process, and wait for them all to end."""
        for process in self.processes:
            process.popen.send_signal(signal.SIGINT)
        for process in self.processes:
            process.wait()

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def _start(self, spec: Spec, prefix: Sequence[str]) -> Process:
        if isinstance(spec, NodeSpec):
            spec = ProcessSpec(spec.name, _command(spec))
        log = self.folder / f"{len(self.processes)}.log"
        environment = {**self.environment, **spec.environment}
        try:
            self.processes.append(Process(spec.name, [*prefix, *spec.command], environment, log))
        except OSError as error:
            raise LocalizationError(f"cannot start {error.filename}: {error.strerror}") from None
        return self.processes[-1]


def _command(spec: NodeSpec) -> list[str]:
    command = [*_program(spec), *spec.arguments, "--ros-args"]
    for old, new in {"__node": spec.name, "__ns": spec.namespace, **spec.remappings}.items():
        command += ["-r", f"{old}:={new}"]
    for path in spec.parameter_files:
        command += ["--params-file", path]
    return command


def _program(spec: NodeSpec) -> list[str]:
    if spec.package == PACKAGE:
        return [sys.executable, "-m", f"{PACKAGE}.nodes.{spec.executable}"]
    return [str(installed("lib", spec.package, spec.executable))]
