"""A radio on a serial port: opening it, finding its baud rate, starting its stream, reopening it.

Nothing is written to a radio that is already sending ranges.
"""

from __future__ import annotations

import errno
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import LocalizationError
from ...core.settings import Settings, setting
from ..config import FilePath
from ..optional import require
from ..records import Record
from .decoder import ADVICE, Decoder
from .dwm1001 import PROMPT

BAUD_RATES = (115_200, 921_600, 250_000)
"""Those of most radios, of Nooploop's, and of the MaUWB's anchor sketch."""

_LISTENING = 1.5  # seconds without a record before anything is tried; the slowest format has 1 Hz
_SILENCE = 5.0  # seconds after which a stream that was running counts as stopped
_REOPENING = 0.5  # seconds between attempts to open a port that was lost
_KEY_GAP = 0.1  # seconds between two returns; a DWM1001 enters its shell if they are within 1 s
_PATIENCE = 3  # attempts to start a stream before the user is told
_SAMPLE = 4096  # bytes that are kept to tell what an unrecognized stream is
_MOST_AT_ONCE = 1 << 16  # bytes
_FEWEST_BYTES = 32  # a DWM1001 outside its shell answers each return with three binary bytes
_NOT_TEXT = re.compile(rb"[^\t\n\r\x1b -~]")
_START_COMMAND = re.compile(r"le[cs]|(initf|respf)( [\w\[\],:= -]*)?", re.IGNORECASE | re.ASCII)
_PORT_NAME = re.compile(r"/dev/(tty|cu\.|rfcomm|serial/|pts/).*|COM\d+")


@dataclass(frozen=True)
class PortConfig(Settings):
    """How to talk to a radio."""

    baud: int = setting(0, "The baud rate; 0 tries 115200, 921600 and 250000", low=0, high=12e6)
    start_command: str = setting(
        "",
        "What starts a silent radio's stream, such as 'INITF -MULTI -ADDR=0 -PADDR=[1,2,3]' for "
        "a DWM3001CDK; a DWM1001 needs none",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start_command and not _START_COMMAND.fullmatch(self.start_command):
            raise LocalizationError(
                f"{self.start_command!r} is not sent: the start command may be lec, les, INITF or "
                "RESPF, which change none of a radio's stored settings"
            )


@dataclass(frozen=True)
class SerialConfig(PortConfig):
    """The parameters of `range_serial`."""

    port: str = setting("", "The radio's serial port, such as /dev/ttyACM0")
    from_id: str = setting("", "The id of the radio that measures; otherwise tag, or tagN")


def is_port(path: FilePath) -> bool:
    """Whether a path is a serial port, or is named like one that is unplugged."""
    with suppress(OSError, ValueError):
        if Path(path).exists():
            return Path(path).is_char_device()
    return bool(_PORT_NAME.fullmatch(str(path)))


class RadioPort:
    """Call `read` again and again. It never waits longer than it is told to."""

    def __init__(
        self,
        path: str,
        config: PortConfig,
        notify: Callable[[str], None],
        own_id: str = "",
        record: Callable[[bytes], object] | None = None,
    ) -> None:
        """`notify` gets each change of state as a line for the user, and `record` every byte."""
        self._serial = require("serial", "reading a serial port")
        self.path = path
        self.decoder = Decoder(own_id)
        self._config = config
        self._notify = notify
        self._record = record
        self._rates = (config.baud,) if config.baud else BAUD_RATES
        self._garbled = 0
        """Number of baud rates in a row that gave garbage."""
        self._port: Any = None
        self._sample = b""
        """The newest bytes since the last record or attempt."""
        self._keys: list[bytes] = []
        self._key_time = self._due = 0.0
        self._attempts = 0
        """Number of times that nothing came, since the port was opened or a record last did."""
        self._streaming = False
        self.fault = ""
        """Why no ranges are coming, with the remedy; empty while they are."""

    @property
    def baud(self) -> int:
        """The baud rate that is being tried or was found."""
        return self._rates[self._garbled % len(self._rates)]

    @property
    def is_open(self) -> bool:
        """Whether the port is open just now."""
        return self._port is not None

    def open(self) -> None:
        """Open the port, or raise an error that gives the remedy."""
        try:
            self._port = self._serial.Serial(self.path, self.baud, write_timeout=1, exclusive=True)
        except (OSError, ValueError) as error:
            raise LocalizationError(f"{self.path}: {_remedy(error)}") from None
        self._sample = b""
        self._keys = []
        self._attempts = 0
        self._due = time.monotonic() + _LISTENING

    def close(self) -> None:
        """Close the port. The radio keeps sending."""
        port = self._port
        self._port = None
        if port:
            with suppress(OSError):
                port.close()

    def read(self, timeout: float = 0.0) -> list[Record]:
        """Return the ranges that have arrived, waiting up to `timeout` seconds for a first byte.

        Raises `LocalizationError` if the bytes fit no format at any baud rate. It may be
        called again after that.
        """
        if not (self._port or self._reopened(timeout)):
            return []
        try:
            data = self._receive(timeout)
        except OSError as error:
            return self._lose(error)
        if data and self._record:
            self._record(data)
        before = self.decoder.messages
        records = self.decoder.feed(data)
        if self.decoder.messages > before:
            self._on_stream()
            return records
        self._sample = (self._sample + data)[-_SAMPLE:]
        try:
            self._start_stream()
        except OSError as error:
            return self._lose(error)
        return records

    def _receive(self, timeout: float) -> bytes:
        if timeout and not self._port.in_waiting:
            time.sleep(timeout)
        data = b""
        while len(data) < _MOST_AT_ONCE and (waiting := self._port.in_waiting):
            data += self._port.read(waiting)
        return data

    def _lose(self, error: OSError) -> list[Record]:
        self.close()
        self.decoder.discard_unfinished()
        self._due = time.monotonic() + _REOPENING
        self._report(f"the port was lost ({error.strerror or error}); waiting for it to return")
        return []

    def _reopened(self, timeout: float) -> bool:
        if time.monotonic() < self._due:
            time.sleep(timeout)
            return False
        self._due = time.monotonic() + _REOPENING
        try:
            self.open()
        except LocalizationError as error:
            if not self.fault or Path(self.path).exists():
                self._report(str(error).removeprefix(f"{self.path}: "))
            return False
        return True

    def _report(self, fault: str) -> None:
        if fault != self.fault:
            self.fault = fault
            self._notify(f"{self.path}: {fault}")

    def _on_stream(self) -> None:
        if self.fault or not self._streaming:
            self.fault = ""
            self._notify(f"{self.path}: reading {self.decoder.format} at {self.baud} baud")
        self._rates = (self.baud,)
        self._garbled = 0
        self._sample = b""
        self._keys = []
        self._attempts = 0
        self._streaming = True
        self._due = time.monotonic() + _SILENCE

    def _start_stream(self) -> None:
        """Take the next step towards a stream, while no record comes."""
        now = time.monotonic()
        if self._keys and now >= self._key_time:
            self._port.write(self._keys.pop(0))
            self._key_time = now + _KEY_GAP
        if now < self._due:
            return
        sample = self._sample
        self._sample = b""
        self._due = now + _LISTENING
        if not self.decoder.format and (cause := self.decoder.why_unread(sample)):
            raise LocalizationError(f"{self.path}: {cause}")
        if len(sample) >= _FEWEST_BYTES and len(_NOT_TEXT.findall(sample)) > len(sample) / 4:
            self._try_next_rate()
            return
        self._garbled %= len(self._rates)
        self._attempts += 1
        command = self._config.start_command or "lec"
        if not command.lower().startswith("le"):
            self._keys = [f"{command}\r\n".encode()]
            self._due = now + _SILENCE
        elif sample.rstrip().endswith(PROMPT):  # a second command would stop the stream again
            self._keys = [f"{command.lower()}\r".encode()]
            self._due = now + _SILENCE
        elif len(sample) < _FEWEST_BYTES and self.decoder.format[:7] in ("", "DWM1001"):
            self._keys = [b"\r", b"\r"]
        if self._streaming and not self.fault:
            self._report("the ranges have stopped: are the other radios on and in reach?")
        elif self._attempts == _PATIENCE:
            self._report(_no_ranges(sample))

    def _try_next_rate(self) -> None:
        self._garbled += 1
        with suppress(Exception):  # as termios raises it for a lost port, which the next read finds
            self._port.baudrate = self.baud
            self._port.reset_input_buffer()
        if self._garbled > len(self._rates):
            self._garbled %= len(self._rates)
            raise LocalizationError(
                f"{self.path}: its bytes fit no format at {' or '.join(map(str, self._rates))} "
                "baud: give the radio's baud rate as --baud, or as baud:= in ROS"
            )


def _no_ranges(sample: bytes) -> str:
    if len(sample) >= _FEWEST_BYTES:
        text = sample.decode(errors="replace").strip()[-60:]
        return f"it prints {text!r}, which is no range in a format that is read. {ADVICE}"
    return (
        "no ranges yet: check that this is the tag and that its anchors are on; "
        "a DWM3001CDK needs a start command, such as INITF"
    )


def _remedy(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        tools = require("serial.tools.list_ports", "listing serial ports")
        found = ", ".join(sorted(port.device for port in tools.comports() if port.vid))
        return f"no such port: plug the radio in (USB ports now present: {found or 'none'})"
    if number in (errno.EACCES, errno.EPERM):
        return "permission denied: run `sudo usermod -aG dialout $USER`, then log in again"
    if number in (errno.EBUSY, errno.EAGAIN):
        return "the port is busy: close the serial monitor or other program that uses it"
    return f"cannot be used as a serial port: {error}"
