"""Serving the emulated devices, with a settings file that points the real drivers at them."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from autopatcher.app._config import Config
from autopatcher.app._hardware_settings import HardwareSettings
from autopatcher.app._simulation import Simulation
from autopatcher.app._tissue import TissueImage
from autopatcher.core import CancelToken, Clock, InputError, validate_settings, wait_until
from autopatcher.devices import Valve

if TYPE_CHECKING:
    from autopatcher.sim.emulators import Addresses, EmulatedRig, Wiring

_MODEL_CELL_MOHM = 10.0
_CHANGE_CLEARANCE_UM, _WHEEL_UM_S, _LIFT_LIMIT_S = 150.0, 500.0, 30.0


@dataclass(frozen=True)
class Emulation:
    config: Config
    """The given settings, with the emulators as their hardware."""
    devices: "EmulatedRig"

    def commands(self) -> list[str]:
        from autopatcher.sim.emulators import Fault

        return ["clear", "look", "model_cell", *Fault]

    def command(self, line: str) -> str:
        """Start the fault that `line` names, or do another of the `commands`. Returns what was done."""
        from autopatcher.sim.emulators import Fault

        name = line.strip().lower().replace("-", "_").replace(" ", "_")
        if name not in self.commands():
            raise InputError(f"{line.strip()!r} is not one of {', '.join(self.commands())}")
        if name == "look":
            return self.look()
        if name == "clear":
            self.devices.clear_faults()
            self.devices.connect_model_cell(None)
            return "The faults are cleared, and the pipette is on the headstage"
        if name == "model_cell":
            self.devices.connect_model_cell(_MODEL_CELL_MOHM)
            return f"A model cell of {_MODEL_CELL_MOHM:g} MΩ is on the headstage"
        self.devices.inject(Fault(name))
        return f"Started {name}"

    def fit_new_pipette(self, cancel: CancelToken) -> None:
        """As an operator would: wind the manipulator up, since the new one may be longer, and change it."""
        world = self.devices.world
        station = world.stations[0]
        with world.present():
            lift_um = world.slice.tissue.surface_z_um(0, 0) + _CHANGE_CLEARANCE_UM - station.tip_um[2]
            station.axes.start(2, station.axes.motor_um[2] + max(lift_um, 0.0), _WHEEL_UM_S)
        wait_until(world.clock, lambda: not station.axes.moving, _LIFT_LIMIT_S, cancel)
        with world.present():
            station.fit_new_pipette()

    def look(self) -> str:
        """What a person beside the rig would see, to answer the doctor's questions by."""
        world = self.devices.world
        with world.present():
            forwards, left, up = world.stations[0].axes.load_um
            return (
                f"The gauge reads {world.stations[0].pneumatics.pipette_mbar:z.0f} mbar. The holder is "
                f"{forwards:z.0f} µm forwards, {left:z.0f} left and {up:z.0f} up. "
                f"The objective is {world.focus.load_um[0]:z.0f} µm up."
            )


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


def _miswiring() -> "Wiring":
    """A rig with one mistake of each kind, to practise the guided steps on."""
    from autopatcher.sim.emulators import Wiring

    return Wiring(
        reversed_units=frozenset({2, 4}),
        inverted_valves=frozenset({Valve.TANK_VENT, Valve.PIPETTE_VENT}),
        sensor_mbar_per_v=400.0,
        current_monitor_factor=0.5,
        pixel_size_known=False,
    )


@contextmanager
def emulate_rig(
    config: Config,
    clock: Clock,
    *,
    controller: Literal["sm5", "sm10"] = "sm5",
    calibrated: bool = True,
    tissue: TissueImage | None = None,
    miswired: bool = False,
) -> Iterator[Emulation]:
    """`clock` must be a `WallClock`. `calibrated` gives the rig the calibrations of a day before."""
    from autopatcher.sim.emulators import EmulatedRig, Wiring

    simulation, wiring = Simulation(config, clock, tissue), _miswiring() if miswired else Wiring()
    with (
        tempfile.TemporaryDirectory(prefix="autopatcher-emulated-", ignore_cleanup_errors=True) as scratch,
        EmulatedRig(simulation.world, Path(scratch), controller=controller, wiring=wiring) as rig,
    ):
        calibrations = Path(scratch) / "calibrations.json"
        if calibrated and not miswired:
            simulation.calibrations().save(calibrations)
        changes = {
            "hardware": hardware_for(rig.addresses).model_dump(),
            "files": {"calibrations": str(calibrations)},
            "rig": {"pipettes": config.rig.model_dump()["pipettes"][:1]},
        }
        yield Emulation(config.changed(changes, "The emulated rig"), rig)
