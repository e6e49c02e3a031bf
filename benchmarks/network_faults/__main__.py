"""Hosts in network namespaces lose packets, a master, their leader and each other.

    scripts/with-ros python benchmarks/network_faults    # as root

After each fault, every host must be told again that 95 % of the nodes it can reach are `ok`,
within 0.5 m of the truth in the frame of the start, by one leader, until the next fault. At
last a host that has no merger is cut off, and its robot must keep its pose and its transform.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from hosts import Switch, wait_for_idle_time
from radios import RATE
from verdict import SAME_PLACE, SHARE, Judge, Terms, View
from yard import Yard

from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.launch.graph import NodeSpec, ProcessSpec
from wsn_localization.live.launch.launcher import Launcher

_HERE = Path(__file__).resolve().parent
_CONFIG = _HERE.parent.parent / "config"
_ENVIRONMENT = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",  # which is the switch, and leads nowhere
    "ROS_LOCALHOST_ONLY": "0",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # or shared memory would get past the switch
}
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_LONGEST_DISCOVERY = 1.5  # seconds for each running host
_START_PATIENCE = 180.0  # seconds
_RECENT_OUTPUT = 20_000  # characters; reading all of it would take processor time from the hosts
_SETTLING = 25.0  # seconds, in which the traffic of discovery dies down
_ANNOUNCEMENT_PERIOD = 20.0  # seconds: that of the profiles, so the bandwidth includes one
_STEADY = 1.0  # seconds
_LIMIT = 5.0  # seconds


class Script:
    """Each host runs its radios, an agent for them and a merger."""

    def __init__(self, launcher: Launcher, args: argparse.Namespace) -> None:
        self._args, self._yard = args, Yard(args.hosts, args.still)
        self._switch = Switch(launcher, args.hosts)
        self._dead = launcher.folder / "dead"
        self._dead.write_text(" ".join(self._yard.at(0).ids))  # until every host has started
        self._killed: dict[int, float] = {}
        self._users, self._agents, self._mergers = [], [], []
        for number, host in enumerate(self._switch.hosts):
            order = {"host": number, "hosts": args.hosts, "still": args.still}
            text = json.dumps(
                {**order, "dead_file": str(self._dead), "shared_ranges": args.shared_ranges}
            )
            radios = ProcessSpec("radios", [sys.executable, str(_HERE / "radios.py"), text])
            own = {"node_ids": self._yard.radios[number]}
            agent = NodeSpec("cluster_agent", own, f"agent_{number}", namespace="wsn")
            merger = NodeSpec(
                "frame_merger",
                {"rate": RATE, "robot_tf_topic": "/{id}/tf"},
                f"merger_{number}",
                namespace="wsn",
            )
            self._users.append(launcher.start(radios, host.prefix))
            self._agents.append(launcher.start(agent, host.prefix))
            self._mergers.append(launcher.start(merger, host.prefix))
            wait_for_idle_time(_LONGEST_DISCOVERY * (number + 1))
        self._dead.write_text("")

    def play(self) -> bool:
        """Cause each fault in turn, and say whether every recovery was quick enough."""
        args, everyone = self._args, range(self._args.hosts)
        self._judge = self._converge()
        print(f"{'fault':<16}{'recovery':>10}{'mean error':>12}{'sent per host':>16}")
        passed = [self._watch("none", _ANNOUNCEMENT_PERIOD, [everyone])]
        if args.no_faults:
            return all(passed)
        if args.loss:
            self._switch.lose(args.loss)
            passed.append(self._watch(f"{args.loss:.0%} loss", args.pause, [everyone]))
        victim = (self._leader() + 1) % args.hosts
        self._agents[victim].kill()
        self._dead.write_text(" ".join(self._yard.radios[victim]))
        passed.append(self._watch("killed master", args.pause, [everyone]))
        leaderless = self._leader()
        self._mergers[leaderless].kill()
        self._killed[leaderless] = time.time()
        passed.append(self._watch("killed leader", args.pause, [everyone]))
        sides = self._sides(victim)
        self._switch.split(sides[0])
        passed.append(self._watch("partition", args.partition, sides))
        self._switch.split(())
        passed.append(self._watch("healing", args.pause, [everyone]))
        return all([*passed, self._cut_off(leaderless)])

    def _cut_off(self, host: int) -> bool:
        """Cut a host off from all others, and say whether its robot carried on."""
        start = time.time()
        self._switch.split([host])
        time.sleep(self._args.partition)
        view, end = self._views()[host], time.time()
        gap, errors = view.transform_gap(start, end), self._judge.pose_errors(view, start, end)
        worst, last = max(errors, default=np.inf), view.poses[-1]["stamp"] if errors else start
        print(
            f"cut off for {end - start:.0f} s: {len(errors)} poses, at worst {worst:.2f} m off;"
            f" {gap:.1f} s without a transform"
        )
        slack = max(self._args.limit - _LIMIT, 0.0)  # for a loaded machine
        return worst < SAME_PLACE and gap <= slack and end - last < _STEADY + slack

    def _converge(self) -> Judge:
        deadline, count = time.time() + _START_PATIENCE, len(self._yard.at(0))
        well_since = time.time()
        while (now := time.time()) < deadline:
            views = [
                View(user.output()[-_RECENT_OUTPUT:].partition("\n")[2]) for user in self._users
            ]
            placed = (len(view.last_positions(now).get("ok", ())) for view in views)
            if min(placed) < SHARE * count or not all(view.poses for view in views):
                well_since = now
            elif now - well_since > _SETTLING:
                return Judge(self._yard, views[0].positions[-1])
            time.sleep(1.0)
        raise LocalizationError("the nodes were not localized before the first fault")

    def _watch(self, fault: str, seconds: float, sides: Sequence[Collection[int]]) -> bool:
        """Watch for that long, and on until all is well or the limit has passed."""
        start, before = time.time(), self._switch.bytes_sent()
        time.sleep(seconds)
        while True:
            end, after = time.time(), self._switch.bytes_sent()
            (recovery, cause), error = self._assess(sides, start, end)
            if recovery < end - start - _STEADY or recovery > self._args.limit:
                break
            time.sleep(_STEADY)
        passed = recovery <= self._args.limit
        sent = np.subtract(after, before) / (end - start) / 1000
        print(
            f"{fault:<16}{recovery:>8.1f} s{error:>10.2f} m"
            f"{sent.min():>5.0f} to {sent.max():.0f} kB/s, {sent.mean():.0f} on average"
            f"{'' if passed else f'  ! {cause}'}"
        )
        return passed

    def _assess(
        self, sides: Sequence[Collection[int]], start: float, end: float
    ) -> tuple[tuple[float, str], float]:
        """Return the slowest host's time to recover, its last fault, and the final mean error."""
        views, dead = self._views(), self._dead.read_text().split()
        recovery, errors = (0.0, ""), []
        for side in sides:
            ids = {name for host in side for name in self._yard.radios[host]}.difference(dead)
            mergers = [self._terms(host) for host in side]
            for host in side:
                seconds, fault = self._judge.recovery(views[host], mergers, ids, start, end)
                recovery = max(recovery, (seconds, f"host {host}: {fault}"))
                errors.extend(self._judge.errors(views[host].last_positions(end), ids))
        return recovery, float(np.mean(errors))

    def _sides(self, without_radios: int) -> list[list[int]]:
        """Split the hosts in two, with live radios and a live merger on each side."""
        hosts = sorted(
            range(self._args.hosts), key=lambda k: (k == without_radios, self._mergers[k].alive)
        )
        return [hosts[::2], hosts[1::2]]

    def _views(self) -> list[View]:
        return [View(user.output()) for user in self._users]

    def _leader(self) -> int:
        return max(
            range(self._args.hosts), key=lambda host: self._terms(host).leads_at(time.time())
        )

    def _terms(self, host: int) -> Terms:
        return Terms(self._mergers[host].output(), self._killed.get(host, np.inf))


def main() -> int:
    """Run the script, and return 1 if a recovery was too slow or a node hit a bug."""
    parser = argparse.ArgumentParser("network_faults", description=__doc__)
    parser.add_argument("--hosts", type=int, default=6, choices=range(3, 13))
    parser.add_argument("--still", type=int, default=2, help="still radios on each host")
    parser.add_argument("--loss", type=float, default=0.3, help="needs nftables, unless it is 0")
    parser.add_argument("--pause", type=float, default=15.0, help="seconds between faults")
    parser.add_argument("--partition", type=float, default=20.0, help="seconds that it lasts")
    parser.add_argument("--limit", type=float, default=_LIMIT, help="seconds allowed for recovery")
    parser.add_argument("--no-faults", action="store_true", help="only measure the bandwidth")
    parser.add_argument("--shared-ranges", action="store_true", help="send them all on /wsn/ranges")
    parser.add_argument(
        "--dds",
        choices=("wifi", "multicast", "plain"),
        default="wifi",
        help="the profile in config/",
    )
    args = parser.parse_args()
    variables = () if args.dds == "plain" else _PROFILE_VARIABLES
    profile = dict.fromkeys(variables, str(_CONFIG / f"fastdds_{args.dds}.xml"))
    with Launcher({**_ENVIRONMENT, **profile}) as launcher:
        try:
            passed = Script(launcher, args).play()
        except LocalizationError as error:
            print(f"error: {error}", file=sys.stderr)
            passed = False
        logs = [line for one in launcher.processes for line in one.output().splitlines()]
    logs = [line for line in logs if not line.startswith("{") and "PROFILES_FILE" not in line]
    if not passed or any("internal error" in line or "Traceback" in line for line in logs):
        print("\n".join(logs), file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
