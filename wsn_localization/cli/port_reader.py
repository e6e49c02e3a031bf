"""A thread that reads a radio, so that ranges get their time of arrival during a slow update."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..core.errors import LocalizationError
from ..io.radios.port import PortConfig, RadioPort
from ..io.records import Record

_POLLING_PERIOD = 0.005  # seconds, and so the most by which a stamp is late


class PortReader:
    """Reads from the start of a `with` block to its end. Its methods are for the calling thread."""

    def __init__(
        self, path: str, config: PortConfig, own_id: str, record: str, notify: Callable[[str], None]
    ) -> None:
        """`record` names a file for the raw bytes. `notify` is called from `take`."""
        self._items: queue.SimpleQueue[list[Record] | str | Exception] = queue.SimpleQueue()
        self.port = RadioPort(path, config, self._items.put, own_id, self._save)
        self._notify = notify
        self._record_path = record
        self._record: BinaryIO | None = None
        self._epoch = time.time() - time.monotonic()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._read, daemon=True)

    def __enter__(self) -> PortReader:
        self.port.open()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self.port.close()
        if self._record:
            with suppress(OSError):  # it was reported when the write failed
                self._record.close()

    def now(self) -> float:
        """Return Unix time, on a clock that is never set back."""
        return self._epoch + time.monotonic()

    def take(self) -> list[Record]:
        """Return the ranges since the last call, with their times of arrival."""
        records = []
        for item in [self._items.get() for _ in range(self._items.qsize())]:
            if isinstance(item, Exception):
                raise item
            if isinstance(item, str):
                self._notify(item)
            else:
                records += item
        return records

    def _read(self) -> None:
        has_ranges, last_error = False, ""
        while not self._stopping.is_set():
            try:
                if records := self.port.read(_POLLING_PERIOD):
                    now = self.now()
                    has_ranges = True
                    self._items.put([record._replace(time=now) for record in records])
            except LocalizationError as error:
                # Once there are ranges, the run goes on, so that they are not lost.
                if str(error) != last_error:
                    self._items.put(str(error) if has_ranges else error)
                last_error = str(error)
            except Exception as error:
                self._items.put(error)
                return

    def _save(self, data: bytes) -> None:
        """An older recording is replaced only once the radio has sent something."""
        if not self._record_path:
            return
        try:
            self._record = self._record or Path(self._record_path).open("wb")  # noqa: SIM115
            self._record.write(data)
            self._record.flush()
        except OSError as error:
            self._items.put(f"{self._record_path}: the recording stops: {error.strerror}")
            self._record_path = ""
