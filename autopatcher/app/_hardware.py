"""Opening the real drivers, on a rig or on the emulators. Nothing here falls back on the simulator."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from autopatcher.app._hardware_settings import STAGE, HardwareSettings, PipetteHardware
from autopatcher.core import Clock, InputError, validate_settings
from autopatcher.devices import Daq, DeviceError, Positioner
from autopatcher.drivers import Connection
from autopatcher.drivers.heka import HekaAmplifier, HekaSettings, PatchMaster
from autopatcher.drivers.luigs_neumann import MotorController
from autopatcher.drivers.micromanager import MicroManager, MicroManagerSettings
from autopatcher.drivers.nidaq import Board, DaqSettings
from autopatcher.rig import PipetteDevices, RigDevices

if TYPE_CHECKING:
    from autopatcher.sim.emulators import Addresses

__all__ = [
    "Hardware",
    "HardwareSettings",
    "PipetteHardware",
    "hardware_for",
    "open_board",
    "open_hardware",
    "open_microscope",
]

_Opened = TypeVar("_Opened", bound=Connection)


@dataclass(frozen=True)
class Hardware:
    devices: RigDevices
    pixel_size_um: float | None
    """As Micro-Manager knew it when it was opened."""
    amplifiers: Sequence[HekaAmplifier]
    """The pipettes' amplifiers again, for recording through PatchMaster."""
    connections: Sequence[Connection]

    def reconnect(self) -> None:
        """Reopen whatever has failed, in place. All are tried before the first failure is raised."""
        failures = []
        for connection in self.connections:
            try:
                connection.reconnect()
            except DeviceError as error:
                failures.append(error)
        if failures:
            first, *others = failures
            raise DeviceError(first.device, "; ".join([first.problem, *map(str, others)])) from first

    def traffic(self) -> str:
        """The latest wire traffic, under a heading per connection."""
        return "\n\n".join(f"== {each.name}\n{each.traffic.text()}" for each in self.connections)

    def versions(self) -> dict[str, str]:
        return {connection.name: connection.version() for connection in self.connections}


@contextmanager
def open_hardware(settings: HardwareSettings, clock: Clock) -> Iterator[Hardware]:
    """Open every device or none. Leaving halts, vents and puts the controllers' speeds back."""
    if settings.kind != "real":
        raise InputError('hardware.kind is "simulator": set it to "real" to use the devices')
    connections: list[Connection] = []
    with ExitStack() as opened:

        def keep(connection: _Opened) -> _Opened:
            opened.callback(connection.close)
            connections.append(connection)
            return connection

        # The boards come first: until they are written to, every valve may be open.
        daqs: dict[DaqSettings, Daq] = {}
        for wirings in settings.boards():
            board = keep(open_board(wirings, clock))
            daqs |= {wiring: board.daq(index) for index, wiring in enumerate(wirings)}
        amplifiers: dict[HekaSettings, HekaAmplifier] = {}
        for headstages in settings.patchmasters():
            patchmaster = keep(PatchMaster(headstages[0]))
            amplifiers |= {headstage: HekaAmplifier(patchmaster, headstage) for headstage in headstages}
        microscope = keep(open_microscope(settings.microscope))
        drives = _open_drives(settings, clock, keep)
        pipettes = [
            PipetteDevices(drives[name], amplifiers[own.amplifier], daqs[own.daq])
            for name, own in zip(settings.drives(), settings.pipettes, strict=False)
        ]
        yield Hardware(
            RigDevices(microscope.camera, microscope.focus, drives.get(STAGE, microscope.stage), pipettes),
            microscope.pixel_size_um(),
            [amplifiers[own.amplifier] for own in settings.pipettes],
            connections,
        )


def open_microscope(settings: MicroManagerSettings) -> MicroManager:
    """The microscope alone. The caller closes it."""
    if settings.route != "emulator":
        return MicroManager(settings)
    from autopatcher.sim.emulators import connect_core

    return MicroManager(settings, partial(connect_core, settings.emulator))


def open_board(wirings: Sequence[DaqSettings], clock: Clock) -> Board:
    """One entry of `HardwareSettings.boards` alone. The caller closes it."""
    if not wirings[0].emulator:
        return Board(wirings, clock)
    from autopatcher.sim.emulators import connect_nidaqmx

    return Board(wirings, clock, connect_nidaqmx(wirings[0].emulator))


def _open_drives(
    settings: HardwareSettings, clock: Clock, keep: Callable[[MotorController], MotorController]
) -> dict[str, Positioner]:
    positioners: dict[str, Positioner] = {}
    for port in settings.controllers:
        if drives := {name: axes for name, axes in settings.drives().items() if axes.controller == port.name}:
            controller = keep(MotorController(port, drives, clock))
            positioners |= {name: controller.positioner(name) for name in drives}
    return positioners


def hardware_for(addresses: "Addresses") -> HardwareSettings:
    """Settings that point the real drivers at an emulated rig."""
    pipette = {
        "manipulator": {"units": addresses.manipulator_units},
        "amplifier": {"folder": str(addresses.patchmaster_folder)},
        "daq": {"device": addresses.daq_device, "emulator": addresses.daq_address},
    }
    values = {
        "kind": "real",
        "microscope": {"route": "emulator", "emulator": addresses.microscope_address},
        "controllers": [{"model": addresses.controller, "port": addresses.serial_url}],
        "stage": {"units": addresses.stage_units},
        "pipettes": [pipette],
    }
    return validate_settings(HardwareSettings, values, "The emulated rig")
