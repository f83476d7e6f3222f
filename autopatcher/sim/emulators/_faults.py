"""What can be made to go wrong."""

import math
import threading
from enum import StrEnum


class Fault(StrEnum):
    LOST_BYTE = "lost_byte"
    """The controller obeys, but one byte of its reply never arrives."""
    GARBLED_BYTE = "garbled_byte"
    """The controller obeys, but one bit of its reply is flipped."""
    NAK = "nak"
    """The controller refuses the request."""
    SILENCE = "silence"
    """The controller obeys, but does not reply."""
    STALE_REPLY = "stale_reply"
    """The reply to the previous request arrives again, just ahead of the right one."""
    LATE_REPLY = "late_reply"
    """The controller obeys, but replies after the host's usual time-out."""
    SERIAL_UNPLUGGED = "serial_unplugged"
    """The port fails. A move in progress goes on."""
    LIMIT_SWITCH = "limit_switch"
    """The first axis to move meets a limit switch where it stands. It can still back away."""
    PATCHMASTER_CLOSED = "patchmaster_closed"
    """Batch files go unanswered, and the test pulse ends."""
    USB_UNPLUGGED = "usb_unplugged"
    """The board vanishes with its tasks. It comes back with every line high."""
    BUFFER_OVERFLOW = "buffer_overflow"
    """A running input task loses samples, and fails until it is restarted."""
    EMPTY_SUPPLY = "empty_supply"
    """The compressed air has run out."""
    DEAD_CAMERA = "dead_camera"
    """Snaps fail and the live stream dries up."""


COUNTABLE_FAULTS = frozenset(
    {
        Fault.LOST_BYTE,
        Fault.GARBLED_BYTE,
        Fault.NAK,
        Fault.SILENCE,
        Fault.STALE_REPLY,
        Fault.LATE_REPLY,
        Fault.BUFFER_OVERFLOW,
    }
)


class Faults:
    """The faults in force, each with the number of times that it may still strike."""

    def __init__(self) -> None:
        self._left: dict[Fault, float] = {}
        self._lock = threading.Lock()

    def __contains__(self, fault: Fault) -> bool:
        return self._left.get(fault, 0) > 0

    def add(self, fault: Fault, times: int | None = None) -> None:
        if times is not None and fault not in COUNTABLE_FAULTS:
            raise ValueError(f"{fault} lasts until it is cleared, so it takes no count")
        with self._lock:
            self._left[fault] = math.inf if times is None else times

    def clear(self) -> None:
        with self._lock:
            self._left.clear()

    def strikes(self, fault: Fault) -> bool:
        """Use up one occurrence of `fault`, if it is in force."""
        with self._lock:
            if fault not in self:
                return False
            self._left[fault] -= 1
            return True
