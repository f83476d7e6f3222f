"""What stands where the module `nidaqmx` would. Names, defaults and errors are that package's own."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

from autopatcher.sim.emulators._remote import Connection, Refusal

_READ_POLL_S = 0.002
_READ_ERRORS = ("SAMPLES_NO_LONGER_AVAILABLE", "INPUT_FIFO_OVERFLOW_2", "SAMPLES_NOT_YET_AVAILABLE")

Call = Callable[..., Any]


def connect_nidaqmx(address: str) -> Any:
    """An object with the `Task` and `system.System` of `nidaqmx`, for the emulated board at `address`."""
    import nidaqmx

    return SimpleNamespace(
        Task=partial(Task, address),
        system=SimpleNamespace(System=SimpleNamespace(local=partial(System, address))),
        constants=nidaqmx.constants,
        errors=nidaqmx.errors,
        DaqError=nidaqmx.DaqError,
        __version__=nidaqmx.__version__,
    )


def _daq_error(name: str, message: str) -> Exception:
    from nidaqmx.error_codes import DAQmxErrors
    from nidaqmx.errors import DaqError, DaqReadError

    code = DAQmxErrors.__members__.get(name, DAQmxErrors.INVALID_ATTRIBUTE_VALUE)
    error: Exception = DaqReadError(message, code, 0) if name in _READ_ERRORS else DaqError(message, code)
    return error


@contextmanager
def _vendor_errors() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise _daq_error(refusal.kind, str(refusal)) from None
    except OSError as error:
        raise _daq_error("DEV_CANNOT_BE_ACCESSED", f"The emulated board does not answer: {error}") from None


def _names(channels: str) -> list[str]:
    from nidaqmx.utils import unflatten_channel_string

    return list(unflatten_channel_string(channels))


class DriverVersion(NamedTuple):
    major_version: int
    minor_version: int
    update_version: int


class Devices(list[SimpleNamespace]):
    @property
    def device_names(self) -> list[str]:
        return [device.name for device in self]

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self.device_names:
            raise _daq_error("INVALID_DEVICE_ID", f"Device identifier is invalid: {key}")
        return self[self.device_names.index(key)]


@dataclass(frozen=True)
class System:
    _address: str
    driver_version = DriverVersion(24, 5, 0)

    @property
    def devices(self) -> Devices:
        with Task(self._address) as task:
            return Devices(SimpleNamespace(**facts) for facts in task._call("devices"))


@dataclass(frozen=True)
class AnalogInputs:
    _call: Call

    def add_ai_voltage_chan(
        self,
        physical_channel: str,
        name_to_assign_to_channel: str = "",
        terminal_config: Any = None,
        min_val: float = -5.0,
        max_val: float = 5.0,
        units: Any = None,
    ) -> SimpleNamespace:
        configuration = "DEFAULT" if terminal_config is None else terminal_config.name
        self._call("add_inputs", _names(physical_channel), configuration, min_val, max_val)
        return SimpleNamespace(name=name_to_assign_to_channel or physical_channel)


@dataclass(frozen=True)
class DigitalOutputs:
    _call: Call

    def add_do_chan(
        self, lines: str, name_to_assign_to_lines: str = "", line_grouping: Any = None
    ) -> SimpleNamespace:
        self._call(
            "add_lines", _names(lines), line_grouping is not None and line_grouping.name == "CHAN_PER_LINE"
        )
        return SimpleNamespace(name=name_to_assign_to_lines or lines)


@dataclass(frozen=True)
class Timing:
    _call: Call

    def cfg_samp_clk_timing(
        self,
        rate: float,
        source: str = "",
        active_edge: Any = None,
        sample_mode: Any = None,
        samps_per_chan: int = 1000,
    ) -> None:
        self._call(
            "set_clock", rate, sample_mode is not None and sample_mode.name == "CONTINUOUS", samps_per_chan
        )

    @property
    def samp_clk_rate(self) -> Any:
        return self._call("facts")["rate_hz"]


class InStream:
    __slots__ = ("_call",)

    def __init__(self, call: Call) -> None:
        self._call = call

    @property
    def avail_samp_per_chan(self) -> int:
        return int(self._call("facts")["available"])

    @property
    def input_buf_size(self) -> int:
        return int(self._call("facts")["buffer_size"])

    @input_buf_size.setter
    def input_buf_size(self, samples: int) -> None:
        self._call("set_buffer_size", samples)


class Task:
    def __init__(self, address: str, new_task_name: str = "") -> None:
        self.name = new_task_name
        self._closed = False
        with _vendor_errors():
            self._connection = Connection(address)
        self.ai_channels = AnalogInputs(self._call)
        self.do_channels = DigitalOutputs(self._call)
        self.timing = Timing(self._call)
        self.in_stream = InStream(self._call)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        self._call("start")

    def stop(self) -> None:
        self._call("stop")

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self._connection.call("close")
        self._connection.close()

    def read(self, number_of_samples_per_channel: int | None = None, timeout: float = 10.0) -> Any:
        """Volts as lists [channel][sample]. A lone channel, or an uncounted sample, is not nested."""
        count = 1 if number_of_samples_per_channel is None else number_of_samples_per_channel
        deadline_s = time.monotonic() + timeout
        while (volts := self._call("try_read", count)) is None:
            if timeout >= 0 and time.monotonic() >= deadline_s:
                raise _daq_error("SAMPLES_NOT_YET_AVAILABLE", "Some samples have not yet been acquired.")
            time.sleep(_READ_POLL_S)
        if number_of_samples_per_channel is None:
            volts = volts[:, 0]
        return (volts[0] if len(volts) == 1 else volts).tolist()

    def write(self, data: Any, auto_start: bool = True, timeout: float = 10.0) -> int:
        """Set the lines, from one value per channel."""
        self._call("write", [int(value) for value in data] if hasattr(data, "__len__") else [int(data)])
        return 1

    def _call(self, name: str, *arguments: object) -> Any:
        if self._closed:
            raise _daq_error("INVALID_TASK", "Task specified is invalid or does not exist.")
        with _vendor_errors():
            return self._connection.call(name, *arguments)
