"""One board, shared by the pipettes that are wired to it."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from autopatcher.core import Clock
from autopatcher.devices import Daq, DeviceError, SampleBlock, Valve
from autopatcher.drivers._connection import TrafficLog, failing_as
from autopatcher.drivers.nidaq._inputs import INPUT_LIMIT_V, InputStream
from autopatcher.drivers.nidaq._library import list_boards, real_library
from autopatcher.drivers.nidaq._settings import DaqSettings
from autopatcher.drivers.nidaq._valves import ValveLines

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _PipetteDaq:
    name: str
    input_limit_v: float
    take: Callable[[], list[SampleBlock]]
    write: Callable[[frozenset[Valve]], None]

    def read_blocks(self) -> list[SampleBlock]:
        return self.take()

    def set_valves(self, opened: frozenset[Valve]) -> None:
        self.write(opened)


class Board:
    """An open board. The safe valve pattern is the first thing written to it and the last."""

    def __init__(self, wirings: Sequence[DaqSettings], clock: Clock, library: Any = None) -> None:
        """`wirings` has one entry per pipette, and `library` stands in for the module nidaqmx."""
        device = wirings[0].device
        self.name = f"NI board {device}"
        self.traffic = TrafficLog()
        self._wirings = wirings
        self._clock = clock
        self._library = library or real_library()
        with failing_as(self.name):
            boards = list_boards(self._library)
        found = next((board for board in boards if board.device.lower() == device.lower()), None)
        if found is None:
            present = ", ".join(board.device for board in boards) or "none"
            problem = "there is no board of this name: check its cable, and its name in NI MAX"
            raise DeviceError(self.name, f"{problem} (boards on this computer: {present})")
        self._version = f"{found.product}, NI-DAQmx {found.driver_version}"
        self._valves = ValveLines(self.name, self._library, wirings, self.traffic)
        try:
            self._inputs = self._start_inputs(after_gap=False)
        except BaseException:
            with suppress(DeviceError):
                self._valves.close()
            raise

    def daq(self, pipette: int) -> Daq:
        """The inputs and valves of one entry of `wirings`."""
        limit_v = INPUT_LIMIT_V / self._wirings[pipette].current_monitor_scale
        return _PipetteDaq(
            self.name, limit_v, lambda: self._inputs.take(pipette), partial(self._valves.set, pipette)
        )

    def version(self) -> str:
        return self._version

    def reconnect(self) -> None:
        if self._inputs.fault is None:
            self._valves.refresh()
            return
        self._inputs.close()
        self._inputs = self._start_inputs(after_gap=True)

    def close(self) -> None:
        try:
            self._valves.close()
        except DeviceError as error:
            _log.warning("%s; its valves may not be in their safe state", error)
        finally:
            self._inputs.close()

    def _start_inputs(self, *, after_gap: bool) -> InputStream:
        self._valves.make_safe()
        return InputStream(
            self.name,
            self._library,
            self._wirings,
            self._clock,
            self.traffic,
            self._go_safe,
            after_gap=after_gap,
        )

    def _go_safe(self) -> None:
        with suppress(DeviceError):
            self._valves.make_safe()
