"""What must happen before a node imports ROS. It imports none itself."""

from __future__ import annotations

import os
import signal
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

_NO_ROS = (
    "rclpy is missing: run `source /opt/ros/<distro>/setup.bash`, "
    "or start the command with scripts/with-ros"
)
_NO_MESSAGES = (
    "wsn_localization_msgs is not built: in your workspace run `ln -s "
    "wsn_localization/wsn_localization_msgs src/ && colcon build && source install/setup.bash`, "
    "or start the command with scripts/with-ros"
)


def prepare() -> None:
    """If this process is a node, say what it lacks, and let an early Ctrl-C end it quietly."""
    program = Path(sys.argv[0]).name if sys.argv else ""
    if program != "-m" and not (Path(__file__).parent / f"{program}.py").exists():
        return
    for module, advice in (("rclpy", _NO_ROS), ("wsn_localization_msgs.msg", _NO_MESSAGES)):
        if not _installed(module):
            sys.exit(f"error: {advice}")
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # idle BLAS threads spin, and starve other nodes


def _installed(module: str) -> bool:
    try:
        spec = find_spec(module)
    except ImportError:
        return False
    return spec is not None and spec.origin is not None  # a checkout's folder has no origin
