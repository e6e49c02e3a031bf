"""Hosts in network namespaces of their own, on a switch that has no way out. Needs root."""

from __future__ import annotations

import os
import subprocess
import time
from collections.abc import Collection
from pathlib import Path

from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.launch.graph import ProcessSpec
from wsn_localization.live.launch.launcher import Launcher

_LIFETIME = "900"  # seconds after which a namespace ends even if this program was killed
_IDLE_SHARE = 0.3  # of the processors' time


def wait_for_idle_time(patience: float) -> None:
    """Wait for a second in which this computer, which does the work of all hosts, is not busy."""

    def idle_seconds() -> float:
        return float(Path("/proc/uptime").read_text().split()[1]) / (os.cpu_count() or 1)

    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        before = idle_seconds()
        time.sleep(1.0)
        if idle_seconds() - before > _IDLE_SHARE:
            return


class Namespace:
    """It lasts as long as the process that holds it, so nothing is left behind."""

    def __init__(self, launcher: Launcher) -> None:
        holder = launcher.start(ProcessSpec("namespace", ["unshare", "--net", "sleep", _LIFETIME]))
        self.pid = holder.popen.pid
        self.prefix = ["nsenter", "--net", "--target", str(self.pid)]
        while holder.alive and Path(f"/proc/{self.pid}/comm").read_text() != "sleep\n":
            time.sleep(0.01)
        if not holder.alive:
            raise LocalizationError(f"cannot make a network namespace: {holder.output().strip()}")

    def run(self, program: str, script: str) -> None:
        """Feed a script to `ip` or `nft` in this namespace."""
        command = [*self.prefix, program, "-batch" if program == "ip" else "-f", "-"]
        result = subprocess.run(command, input=script, text=True, capture_output=True)
        if result.returncode:
            raise LocalizationError(f"{program} failed: {result.stderr.strip()}")


class Switch:
    """Joins `count` hosts, and can split them or make them lose packets."""

    def __init__(self, launcher: Launcher, count: int) -> None:
        self._own = Namespace(launcher)
        self.hosts = [Namespace(launcher) for _ in range(count)]
        for side in ("side0", "side1"):
            self._own.run("ip", f"link add {side} up type bridge mcast_snooping 0\n")
        for number, host in enumerate(self.hosts):
            self._own.run("ip", f"link add port{number} up type veth peer eth0 netns {host.pid}\n")
            host.run(
                "ip",
                f"address add 192.0.2.{number + 1}/24 dev eth0\n"
                "link set lo up\nlink set eth0 up\nroute add 224.0.0.0/4 dev eth0\n"
                "ntable change name arp_cache dev eth0 queue 3\n",  # see docs/hosts.md
            )
        self.split(())

    def split(self, apart: Collection[int]) -> None:
        """Cut these hosts off from the others. With none, all are joined."""
        ports = range(len(self.hosts))
        self._own.run("ip", "".join(f"link set port{k} master side{k in apart:d}\n" for k in ports))

    def lose(self, share: float) -> None:
        """Drop this share of the IP packets that reach each host, fragments counted singly."""
        rule = f'iifname "eth0" numgen random mod 100 < {round(100 * share)} drop'
        for host in self.hosts:
            chain = f"chain loss {{\ntype filter hook prerouting priority -500\n{rule}\n}}"
            host.run("nft", f"table ip faults {{\n{chain}\n}}\n")

    def bytes_sent(self) -> list[int]:
        """Return what each host has sent so far."""
        tables = (Path(f"/proc/{host.pid}/net/dev").read_text() for host in self.hosts)
        return [int(table.split("eth0:")[1].split()[8]) for table in tables]
