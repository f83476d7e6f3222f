"""The serial port itself: bytes in and out, and what to tell the operator when it fails."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from autopatcher.devices import DeviceError
from autopatcher.drivers._connection import TrafficLog, first_line
from autopatcher.drivers.luigs_neumann._settings import ControllerSettings

_READ_SLICE_S = 0.005
_WRITE_LIMIT_S = 3.0
"""Long, because pyserial also fails a write that went out if the process stalled meanwhile."""
_MOST_STRAY_BYTES = 4096
_LOST = "the port was lost: check the cable, then reconnect"


@dataclass(frozen=True)
class SerialPort:
    port: str
    description: str


def list_serial_ports() -> list[SerialPort]:
    """The ports of this computer. None is opened."""
    from serial.tools.list_ports import comports

    return [SerialPort(port.device, port.description) for port in sorted(comports())]


class Port:
    def __init__(self, settings: ControllerSettings, traffic: TrafficLog) -> None:
        self._settings = settings
        self._traffic = traffic
        self._serial: Any = None

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def open(self) -> None:
        import serial

        self.close()
        try:
            self._serial = serial.serial_for_url(
                self._settings.port,
                baudrate=115_200 if self._settings.model == "sm10" else 38_400,
                timeout=_READ_SLICE_S,
                write_timeout=_WRITE_LIMIT_S,
                exclusive=True,
            )
        except (OSError, ValueError) as error:
            self._traffic.add(f"! {first_line(error)}")
            present = ", ".join(found.port for found in list_serial_ports()) or "none"
            raise DeviceError(
                self._settings.label,
                "the port cannot be opened: check its name and cable, and that no other program has it "
                f"(ports on this computer: {present})",
            ) from error

    def close(self) -> None:
        serial, self._serial = self._serial, None
        if serial is not None:
            # pyserial leaves the socket of a socket:// port open if the other end has reset it.
            socket = getattr(serial, "_socket", None)
            with suppress(OSError):
                serial.close()
            if socket is not None:
                socket.close()

    def write(self, frame: bytes) -> None:
        try:
            self._opened().write(frame)
        except OSError as error:
            raise self._lose(error) from error
        self._traffic.add(f"> {frame.hex(' ')}")

    def read(self, count: int) -> bytes:
        """Up to `count` bytes, after a few milliseconds at most."""
        try:
            return bytes(self._opened().read(count))
        except OSError as error:
            raise self._lose(error) from error

    def drain(self) -> bool:
        """Throw away what nobody asked for; say whether there was any."""
        stray = b""
        try:
            while len(stray) < _MOST_STRAY_BYTES and (count := self._opened().in_waiting):
                stray += self.read(count)
        except OSError as error:
            raise self._lose(error) from error
        if stray:
            self._traffic.add(f"< {stray.hex(' ')} (unasked)")
        return bool(stray)

    def _opened(self) -> Any:
        if self._serial is None:
            raise DeviceError(self._settings.label, _LOST)
        return self._serial

    def _lose(self, error: OSError) -> DeviceError:
        self._traffic.add(f"! {first_line(error)}")
        self.close()
        return DeviceError(self._settings.label, _LOST)
