"""A short form of benchmarks/network_faults: three hosts, and no demand on the time to recover."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "network_faults"


def can_make_hosts():
    trial = ["unshare", "--net", "ip", "link", "add", "name", "trial", "type", "veth"]
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    return tools and subprocess.run(trial, capture_output=True).returncode == 0


@pytest.mark.skipif(not can_make_hosts(), reason="network namespaces need root and iproute2")
def test_three_hosts_get_over_loss_deaths_and_a_partition_in_one_frame(ros):
    loss = 0.3 if shutil.which("nft") else 0
    options = ["--hosts=3", "--still=4", f"--loss={loss}", "--pause=3", "--partition=4"]
    script = ros.run(sys.executable, SCRIPT, *options, "--limit=60")
    assert script.wait(600) == 0, script.output()
    assert "healing" in script.output()
