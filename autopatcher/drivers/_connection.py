"""What the drivers' connections have in common."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Protocol

from autopatcher.devices import DeviceError

_KEPT_ENTRIES = 4000
_LONGEST_ENTRY = 400


class TrafficLog:
    """The latest traffic of one connection: `>` was sent, `<` was received and `!` is a remark."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: deque[tuple[float, str, int]] = deque(maxlen=_KEPT_ENTRIES)

    def add(self, entry: str) -> None:
        entry = entry[:_LONGEST_ENTRY]
        with self._lock:
            # A fault that repeats must not push out what led to it.
            if self._entries and self._entries[-1][1] == entry:
                first_s, _, count = self._entries[-1]
                self._entries[-1] = (first_s, entry, count + 1)
            else:
                self._entries.append((time.time(), entry, 1))

    def text(self) -> str:
        with self._lock:
            entries = list(self._entries)
        return "\n".join(
            f"{datetime.fromtimestamp(time_s).time().isoformat('milliseconds')} {entry}"
            + (f" (×{count})" if count > 1 else "")
            for time_s, entry, count in entries
        )


class Connection(Protocol):
    """An open port, folder, board or core. Making one opens it, or raises a `DeviceError`."""

    @property
    def name(self) -> str: ...

    @property
    def traffic(self) -> TrafficLog: ...

    def version(self) -> str:
        """What the other end said of itself when the connection was opened."""

    def reconnect(self) -> None:
        """Mend the connection if it has failed. The devices made from it stay valid."""

    def close(self) -> None:
        """Leave the devices safe and let go. Raises no `DeviceError`."""


@contextmanager
def failing_as(device: str) -> Iterator[None]:
    """Report a shared connection's failure under the name of the device that was asked."""
    try:
        yield
    except DeviceError as error:
        raise DeviceError(device, error.problem) from error


def first_line(error: BaseException) -> str:
    """Vendor libraries explain themselves over many lines; the operator gets one."""
    lines = str(error).strip().splitlines()
    return lines[0].rstrip(". ") if lines else type(error).__name__
