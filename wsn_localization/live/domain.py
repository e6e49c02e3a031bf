"""A DDS domain of one's own, on this machine only, for the demo, tests and benchmarks."""

from __future__ import annotations

import os
import random
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..core.errors import LocalizationError

_DOMAINS = range(1, 101)  # the ports of higher ones lie among Linux's ephemeral ports


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Yield the environment variables that keep ROS traffic apart. The caller's own stand."""
    with ExitStack() as claims:
        variables = {"ROS_DOMAIN_ID": os.environ.get("ROS_DOMAIN_ID") or str(_claim(claims))}
        if os.environ.get("ROS_DISTRO") == "humble":
            name, value = "ROS_LOCALHOST_ONLY", "1"
        else:
            name, value = "ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"
        yield {**variables, name: os.environ.get(name) or value}


def _claim(claims: ExitStack) -> int:
    """Find a domain with no participant, and hold its last port so that others pass it by."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        first_port = 7400 + 250 * domain  # as the RTPS standard lays them out
        try:
            _bound(first_port + 10).close()
            claims.enter_context(_bound(first_port + 249))
        except OSError:
            continue
        return domain
    raise LocalizationError("no DDS domain is free: set ROS_DOMAIN_ID")


def _bound(port: int) -> socket.socket:
    claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        claim.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        raise
    return claim
