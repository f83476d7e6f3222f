"""The digital task that holds the valve lines of every pipette on a board."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from autopatcher.devices import SAFE_VALVES, DeviceError, Valve
from autopatcher.drivers._connection import TrafficLog
from autopatcher.drivers._owner import OwnerThread
from autopatcher.drivers.nidaq._library import discard, explained
from autopatcher.drivers.nidaq._settings import DaqSettings

_WRITE_LIMIT_S = 1.0
_OPEN_LIMIT_S = 10.0


class ValveLines:
    """A board that is plugged in again has all lines high, so every write tries to get the task back."""

    def __init__(self, name: str, library: Any, wirings: Sequence[DaqSettings], traffic: TrafficLog) -> None:
        self._name = name
        self._library = library
        self._wirings = wirings
        self._traffic = traffic
        self._task: Any = None
        self._opened = [SAFE_VALVES] * len(wirings)
        self._owner = OwnerThread(name)

    def set(self, pipette: int, opened: frozenset[Valve]) -> None:
        self._owner.call(lambda: self._write({pipette: opened}), 3 * _WRITE_LIMIT_S)

    def make_safe(self) -> None:
        safe = dict.fromkeys(range(len(self._wirings)), SAFE_VALVES)
        self._owner.call(lambda: self._write(safe), _OPEN_LIMIT_S)

    def refresh(self) -> None:
        """Write the present pattern again."""
        self._owner.call(lambda: self._write({}), _OPEN_LIMIT_S)

    def close(self) -> None:
        try:
            self.make_safe()
        finally:
            with suppress(DeviceError):
                self._owner.call(self._drop_task, _OPEN_LIMIT_S)
            self._owner.close()

    def _write(self, changes: dict[int, frozenset[Valve]]) -> None:
        wanted = [changes.get(pipette, opened) for pipette, opened in enumerate(self._opened)]
        if self._task is not None:
            with suppress(DeviceError):
                self._try_write(wanted)
                return
        self._try_write(wanted)

    def _try_write(self, wanted: list[frozenset[Valve]]) -> None:
        try:
            with explained(self._name):
                if self._task is None:
                    self._open_task()
                self._put(wanted)
        except DeviceError as error:
            self._traffic.add(f"! {error.problem}")
            self._drop_task()
            raise

    def _open_task(self) -> None:
        from nidaqmx.constants import DigitalDriveType, LineGrouping

        self._task = self._library.Task()
        for wiring in self._wirings:
            for line in wiring.valve_lines:
                channel = self._task.do_channels.add_do_chan(
                    f"{wiring.device}/{line}", line_grouping=LineGrouping.CHAN_PER_LINE
                )
                if wiring.active_drive:
                    channel.do_output_drive_type = DigitalDriveType.ACTIVE_DRIVE
        self._put([SAFE_VALVES] * len(self._wirings))
        self._task.start()

    def _put(self, wanted: list[frozenset[Valve]]) -> None:
        levels = [
            (valve in opened) == open_when_high
            for wiring, opened in zip(self._wirings, wanted, strict=True)
            for valve, open_when_high in zip(Valve, wiring.valve_open_when_high, strict=True)
        ]
        self._task.write(levels, auto_start=True, timeout=_WRITE_LIMIT_S)
        self._opened = wanted
        self._traffic.add(f"> valve lines {''.join('1' if high else '0' for high in levels)}")

    def _drop_task(self) -> None:
        task, self._task, self._opened = self._task, None, [SAFE_VALVES] * len(self._wirings)
        discard(task)
