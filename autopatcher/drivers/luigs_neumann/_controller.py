"""A controller, and the manipulators and stage that share its port."""

import logging
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from autopatcher.core import Clock
from autopatcher.devices import DeviceError, Positioner
from autopatcher.drivers._connection import failing_as
from autopatcher.drivers.luigs_neumann._axis import Axis
from autopatcher.drivers.luigs_neumann._frames import Command, Request
from autopatcher.drivers.luigs_neumann._link import Link
from autopatcher.drivers.luigs_neumann._settings import AxesSettings, ControllerSettings

_log = logging.getLogger(__name__)


class _Drive:
    """The `Positioner` of one manipulator or stage."""

    def __init__(self, name: str, link: Link, model: str, settings: AxesSettings) -> None:
        self.name = name
        self._link = link
        with failing_as(name):
            self.axes = [Axis(link, name, model, settings, index) for index in range(len(settings.units))]
        self.min_speed_um_s = max(axis.speeds.gear_for(0).speed_um_s for axis in self.axes)
        self._stops = 0
        self._starting = threading.Lock()

    def position_um(self) -> tuple[float, ...]:
        with failing_as(self.name):
            return tuple(axis.sign * axis.position_um() for axis in self.axes)

    def move_to(self, target_um: Sequence[float], speed_um_s: float) -> None:
        if len(target_um) != len(self.axes) or not all(map(math.isfinite, [*target_um, speed_um_s])):
            raise DeviceError(self.name, f"it cannot move to {list(target_um)} µm at {speed_um_s} µm/s")
        stops = self._stops

        def stopped_since() -> bool:
            return self._stops != stops

        with self._starting, self._halting_on_failure():
            gears = [axis.select_speed(speed_um_s, stopped_since) for axis in self.axes]
            for axis, gear, target in zip(self.axes, gears, target_um, strict=True):
                axis.start(gear, axis.sign * target, stopped_since)

    def is_moving(self) -> bool:
        with self._halting_on_failure():
            # Every axis is asked, so that one at its limit switch is noticed while the others run.
            return any([axis.is_moving() for axis in self.axes])  # noqa: C419

    def stop(self) -> None:
        self._stops += 1
        for axis in self.axes:
            axis.give_up_target()
        with failing_as(self.name):
            self._link.stop([axis.unit for axis in self.axes])

    @contextmanager
    def _halting_on_failure(self) -> Iterator[None]:
        with failing_as(self.name):
            try:
                yield
            except DeviceError:
                with suppress(DeviceError):
                    self.stop()
                raise


class MotorController:
    """An open controller. It moves nothing by itself, and closing puts back the speeds that it found."""

    def __init__(
        self, settings: ControllerSettings, drives: Mapping[str, AxesSettings], clock: Clock
    ) -> None:
        """`drives` are the manipulators and stages on this port, at least one, by the name to show."""
        self.name = settings.label
        first_unit = next(iter(drives.values())).units[0]
        self._link = Link(settings, first_unit, clock)
        self.traffic = self._link.traffic
        try:
            self._link.open()
            self._drives = {
                name: _Drive(f"{name} ({self.name})", self._link, settings.model, axes)
                for name, axes in drives.items()
            }
            self._version = "firmware not reported"
            if settings.model != "sm10":
                with suppress(DeviceError):
                    firmware = self._link.ask(Request(Command.FIRMWARE, first_unit))
                    self._version = f"interface firmware {'.'.join(map(str, firmware))}"
        except BaseException:
            self._link.close()
            raise

    def positioner(self, name: str) -> Positioner:
        return self._drives[name]

    def version(self) -> str:
        return self._version

    def reconnect(self) -> None:
        """After a failure every axis is halted, since a move goes on without the link."""
        with suppress(DeviceError):
            if not self._link.has_failed:
                self._link.ask(Request(Command.PRESENT, self._axes()[0].unit))
        if self._link.has_failed:
            self._link.open()
            for drive in self._drives.values():
                drive.stop()
        for axis in self._axes():
            axis.require_power()

    def close(self) -> None:
        try:
            self._link.stop([axis.unit for axis in self._axes()])
            for axis in self._axes():
                axis.restore_speeds()
        except DeviceError as error:
            _log.warning("%s; it may still have the speeds that Autopatcher set", error)
        finally:
            self._link.close()

    def _axes(self) -> list[Axis]:
        return [axis for drive in self._drives.values() for axis in drive.axes]
