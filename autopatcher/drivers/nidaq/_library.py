"""The nidaqmx package: finding boards, and its errors in the operator's words."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from autopatcher.devices import DeviceError
from autopatcher.drivers._connection import first_line

OVERFLOWS = (-200279, -200361)
READ_TIMED_OUT = -200284

_UNPLUGGED = "the board was unplugged or reset: plug it in again, then reconnect"
_UNSUPPORTED = "the board cannot sample like this: check board_rate_hz, terminals and active_drive"
_PROBLEMS = {
    -50103: "another program is using the board: close it",
    -50405: "a USB transfer was lost: unplug the board, plug it in again, then reconnect",
    -201003: _UNPLUGGED,
    -88705: _UNPLUGGED,
    -88709: _UNPLUGGED,
    -200220: "there is no board of this name: check its cable, and its name in NI MAX",
    -200170: "the board lacks one of the inputs or valve lines in the settings",
    -200077: _UNSUPPORTED,
    -200081: _UNSUPPORTED,
}


@dataclass(frozen=True)
class BoardInfo:
    device: str
    product: str
    driver_version: str


def real_library() -> Any:
    import nidaqmx
    import nidaqmx.system

    return nidaqmx


def list_boards(library: Any = None) -> list[BoardInfo]:
    """The boards that NI's driver sees, or a `DeviceError` without it. `library` stands in for nidaqmx."""
    with explained("NI board"):
        system = (library or real_library()).system.System.local()
        version = ".".join(map(str, system.driver_version))
        return [BoardInfo(device.name, device.product_type, version) for device in system.devices]


@contextmanager
def explained(device: str) -> Iterator[None]:
    from nidaqmx import errors

    try:
        yield
    except (errors.DaqNotFoundError, errors.DaqNotSupportedError) as error:
        raise DeviceError(
            device, "NI's driver is not installed: install NI-DAQmx from ni.com (Windows or Linux)"
        ) from error
    except errors.DaqError as error:
        problem = _PROBLEMS.get(error.error_code, first_line(error))
        raise DeviceError(device, f"{problem} (NI error {error.error_code})") from error
    except (errors.Error, OSError) as error:
        raise DeviceError(device, f"NI's driver failed: {first_line(error)}") from error


def discard(task: Any) -> None:
    """Close a task whose board may be gone."""
    if task is not None:
        with suppress(DeviceError), explained(""):
            task.close()
