"""Opening the real drivers, on a rig or on the emulators. Nothing here falls back on the simulator."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from autopatcher.app._hardware_settings import STAGE, HardwareSettings
from autopatcher.core import Clock, InputError
from autopatcher.devices import Daq, DeviceError, Positioner
from autopatcher.drivers import Connection
from autopatcher.drivers.heka import HekaAmplifier, HekaSettings, PatchMaster
from autopatcher.drivers.luigs_neumann import MotorController
from autopatcher.drivers.micromanager import MicroManager, MicroManagerSettings
from autopatcher.drivers.nidaq import Board, DaqSettings
from autopatcher.rig import PipetteDevices, RigDevices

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
        return "\n\n".join(map(traffic_of, self.connections))

    def versions(self) -> dict[str, str]:
        return {connection.name: connection.version() for connection in self.connections}


def traffic_of(connection: Connection) -> str:
    return f"== {connection.name}\n{connection.traffic.text()}"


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
        if drives := settings.drives_on(port):
            controller = keep(MotorController(port, drives, clock))
            positioners |= {name: controller.positioner(name) for name in drives}
    return positioners
