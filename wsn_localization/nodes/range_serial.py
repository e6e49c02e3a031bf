"""A radio on a serial port in, `ranges` out."""

from __future__ import annotations

import sys

from ..core.errors import LocalizationError
from ..io.radios.port import RadioPort, SerialConfig
from .common.base import ERROR, OK, WARN, WsnNode, run
from .sources.range_output import RangeOutput

_POLLING_PERIOD = 0.02  # seconds, and so the most by which a stamp is late
_DIAGNOSTICS_PERIOD = 1.0


class RangeSerial(WsnNode):
    """Outlives a port that is missing or unplugged, and reads it as soon as it is there."""

    def __init__(self) -> None:
        super().__init__("range_serial")
        config = self.settings(SerialConfig())
        if not config.port:
            raise LocalizationError("name the radio's port: port:=/dev/ttyACM0")
        self._port = RadioPort(config.port, config, self._log, config.from_id)
        self._output = RangeOutput(self)
        self.every(_POLLING_PERIOD, self._read)
        self.every(_DIAGNOSTICS_PERIOD, self._report_state)

    def finish(self) -> None:
        self._port.close()

    def _read(self) -> None:
        self._output.publish(self._port.read(), self.now())

    def _log(self, line: str) -> None:
        if self._port.fault:
            self.get_logger().warning(line)
        else:
            self.get_logger().info(line)

    def _report_state(self) -> None:
        port, decoder = self._port, self._port.decoder
        level = ERROR if not port.is_open else WARN if port.fault or not decoder.format else OK
        summary = port.fault or (f"reading {decoder.format}" if decoder.format else "listening")
        values = {"port": port.path, "baud": port.baud, "readings": self._output.count}
        self.diagnose(level, summary, {**values, **decoder.dropped})


def main() -> int:
    """Run the node."""
    return run(RangeSerial)


if __name__ == "__main__":
    sys.exit(main())
