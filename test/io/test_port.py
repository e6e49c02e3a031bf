"""A radio on a real pseudo-terminal: starting it, losing it, and what is said when it fails."""

import errno
import termios
import time
from types import SimpleNamespace

import pytest
from radio_streams import RADIOS, Terminal, ranges_from

from wsn_localization.core.errors import LocalizationError
from wsn_localization.io.radios import port as ports
from wsn_localization.io.radios.port import PortConfig, RadioPort

serial = pytest.importorskip("serial")
LEC, FRAME = (RADIOS[name].prints(0, ranges_from((2, 1))) for name in ("lec", "node_frame3"))


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """A port on a clock of the test's own, so that no result depends on the machine's load."""
    terminal, lines, clock = Terminal(tmp_path / "radio"), [], [0.0]
    monkeypatch.setattr(
        ports, "time", SimpleNamespace(monotonic=lambda: clock[0], sleep=time.sleep)
    )

    def run(port, seconds, radio=lambda: b""):
        """Let time pass, while `radio` gives what is printed in each tenth of a second."""
        records = []
        for _ in range(round(10 * seconds)):
            clock[0] += 0.1
            if data := radio():
                terminal.write(data)
            deadline = time.monotonic() + 30
            while data and port.is_open and port._port.in_waiting < len(data):
                assert time.monotonic() < deadline
            records += port.read()
        return records

    def opened(**settings):
        made.append(RadioPort(str(terminal.link), PortConfig(**settings), lines.append))
        made[-1].open()
        return made[-1]

    made = []
    yield SimpleNamespace(terminal=terminal, lines=lines, run=run, opened=opened)
    for port in made:
        port.close()
    terminal.unplug()


def test_a_radio_that_is_sending_is_sent_nothing(bench):
    assert len(bench.run(bench.opened(start_command="INITF"), 10, lambda: LEC)) == 400
    assert bench.terminal.listen() == b""


def test_a_dwm1001_is_brought_into_its_shell_and_started_once(bench):
    answered = set()

    def radio():
        heard = bench.terminal.listen()
        answer = {b"\r": b"\x40\x01\x01", b"\r\r": b"Help: ?\r\ndwm> "}.get(heard, b"")
        answer = b"" if heard in answered else answer
        answered.add(heard)
        return LEC if heard.endswith(b"lec\r") else answer

    assert bench.run(bench.opened(), 15, radio)
    assert bench.terminal.listen() == b"\r\rlec\r"


def test_a_silent_radio_gets_only_the_start_command_and_the_user_a_remedy(bench):
    bench.run(bench.opened(start_command="INITF -MULTI -PADDR=[1,2]"), 13)
    assert set(bench.terminal.listen().splitlines()) == {b"INITF -MULTI -PADDR=[1,2]"}
    assert "no ranges yet" in bench.lines[-1]


@pytest.mark.parametrize("command", ["SAVE", "INITF\rSAVE", "AT+SETCFG=0,0,1,1", "aps 1 2 3"])
def test_a_command_that_could_change_a_radio_is_refused(command):
    with pytest.raises(LocalizationError, match="is not sent"):
        PortConfig(start_command=command)


def test_the_baud_rate_is_found_or_named_as_the_fault(bench):
    def radio():
        is_right = termios.tcgetattr(bench.terminal.master)[4] == termios.B921600
        return FRAME if is_right else bytes(range(0xE0, 0xF0))

    port = bench.opened()
    assert bench.run(port, 3, radio)
    assert "Nooploop LinkTrack at 921600 baud" in bench.lines[-1]
    port.close()
    with pytest.raises(LocalizationError, match=r"no format at 115200 baud: give .* --baud"):
        bench.run(bench.opened(baud=115200), 5, radio)
    assert bench.terminal.listen() == b""


def test_a_format_that_is_not_read_is_called_that(bench):
    with pytest.raises(LocalizationError, match="BU01, a format that is not read"):
        bench.run(bench.opened(), 2, lambda: b"an0:3.25m\r\n")


def test_an_unplugged_port_is_reported_and_reopened_and_its_halves_are_not_joined(bench):
    port = bench.opened()
    bench.run(port, 0.1, lambda: LEC + LEC[:32])
    bench.terminal.unplug()
    bench.run(port, 2)
    assert "the port was lost" in bench.lines[-1]
    bench.terminal.plug()
    bench.run(port, 1)
    records = bench.run(port, 0.1, lambda: b"9.99\r\n" + LEC)
    assert [record.distance for record in records] == ranges_from((2, 1)).tolist()
    assert "reading DWM1001 lec" in bench.lines[-1]


def test_a_port_that_cannot_be_opened_gets_its_remedy(bench, monkeypatch):
    bench.opened()
    with pytest.raises(LocalizationError, match="busy: close the serial monitor"):
        bench.opened()
    bench.terminal.unplug()
    with pytest.raises(LocalizationError, match="no such port: plug the radio in"):
        bench.opened()

    def forbidden(*_, **__):  # the tests may run as root, to whom nothing is forbidden
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", forbidden)
    with pytest.raises(LocalizationError, match="usermod -aG dialout"):
        bench.opened()
