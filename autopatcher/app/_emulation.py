"""Serving the emulated devices, with a settings file that points the real drivers at them."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from autopatcher.app._config import Config
from autopatcher.app._hardware import hardware_for
from autopatcher.app._simulation import Simulation
from autopatcher.app._tissue import TissueImage
from autopatcher.core import Clock, InputError

if TYPE_CHECKING:
    from autopatcher.sim.emulators import EmulatedRig, Wiring


@dataclass(frozen=True)
class Emulation:
    config: Config
    """The given settings, with the emulators as their hardware."""
    devices: "EmulatedRig"

    def command(self, line: str) -> str:
        """Start the fault that `line` names, or end all with `clear`. Returns what was done."""
        from autopatcher.sim.emulators import Fault

        name = line.strip().upper().replace("-", "_").replace(" ", "_")
        if name == "CLEAR":
            self.devices.clear_faults()
            return "The faults are cleared"
        if name not in Fault.__members__:
            known = ", ".join(fault.lower() for fault in Fault.__members__)
            raise InputError(f"{line.strip()!r} is not a fault. Type clear, or one of {known}")
        self.devices.inject(Fault[name])
        return f"Started {name.lower()}"


@contextmanager
def emulate_rig(
    config: Config,
    clock: Clock,
    *,
    controller: Literal["sm5", "sm10"] = "sm5",
    calibrated: bool = True,
    tissue: TissueImage | None = None,
    wiring: "Wiring | None" = None,
) -> Iterator[Emulation]:
    """`clock` must be a `WallClock`. `calibrated` gives the rig the calibrations of a day before."""
    from autopatcher.sim.emulators import EmulatedRig, Wiring

    simulation = Simulation(config, clock, tissue)
    with (
        tempfile.TemporaryDirectory(prefix="autopatcher-emulated-", ignore_cleanup_errors=True) as scratch,
        EmulatedRig(simulation.world, Path(scratch), controller=controller, wiring=wiring or Wiring()) as rig,
    ):
        calibrations = Path(scratch) / "calibrations.json"
        if calibrated:
            simulation.calibrations().save(calibrations)
        changes = {
            "hardware": hardware_for(rig.addresses).model_dump(),
            "files": {"calibrations": str(calibrations)},
            "rig": {"pipettes": config.rig.model_dump()["pipettes"][:1]},
        }
        yield Emulation(config.changed(changes, "The emulated rig"), rig)
