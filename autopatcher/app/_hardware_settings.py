"""The `[hardware]` table: which devices a real rig has, and where they are plugged in."""

from collections.abc import Callable, Hashable, Iterable
from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from autopatcher.core import Settings
from autopatcher.drivers.heka import HekaSettings
from autopatcher.drivers.luigs_neumann import AxesSettings, ControllerSettings
from autopatcher.drivers.micromanager import MicroManagerSettings
from autopatcher.drivers.nidaq import DaqSettings, check_shared_board

_Item = TypeVar("_Item")
_LOOPBACK = ("socket://127.", "socket://localhost:")
STAGE = "Stage"


class PipetteHardware(Settings):
    """The devices of the pipette that has the same place in `rig.pipettes`."""

    manipulator: AxesSettings = Field(default_factory=AxesSettings)
    amplifier: HekaSettings
    daq: DaqSettings = Field(default_factory=DaqSettings)


class HardwareSettings(Settings):
    """The devices of a real rig. Without pipettes it is a microscope."""

    kind: Literal["simulator", "real"] = Field(
        "simulator", description="simulator, or real for these devices"
    )
    microscope: MicroManagerSettings = Field(default_factory=MicroManagerSettings)
    controllers: tuple[ControllerSettings, ...] = Field((), max_length=9, description="One per serial port")
    stage: AxesSettings | None = None
    """A stage on one of the controllers."""
    pipettes: tuple[PipetteHardware, ...] = Field((), max_length=8, description="The devices of each pipette")

    @property
    def emulated(self) -> bool:
        """Whether any device is an emulator, so that nothing measured is real."""
        return (
            self.microscope.route == "emulator"
            or any(pipette.daq.emulator for pipette in self.pipettes)
            or any(controller.port.lower().startswith(_LOOPBACK) for controller in self.controllers)
        )

    def drives(self) -> dict[str, AxesSettings]:
        """Every manipulator, then the stage if a controller has it, by the name to show."""
        drives = {f"Manipulator {number}": own.manipulator for number, own in enumerate(self.pipettes, 1)}
        return drives if self.stage is None else {**drives, STAGE: self.stage}

    def drives_on(self, port: ControllerSettings) -> dict[str, AxesSettings]:
        return {name: axes for name, axes in self.drives().items() if axes.controller == port.name}

    def boards(self) -> list[list[DaqSettings]]:
        """The pipettes' wirings, by board."""
        return _grouped((own.daq for own in self.pipettes), lambda daq: (daq.emulator, daq.device.lower()))

    def patchmasters(self) -> list[list[HekaSettings]]:
        """The pipettes' headstages, by PatchMaster."""
        return _grouped((own.amplifier for own in self.pipettes), lambda amplifier: amplifier.folder)

    @model_validator(mode="after")
    def _drives_fit_the_controllers(self) -> Self:
        names = [controller.name for controller in self.controllers]
        _refuse_twice(f"the controller name {name}" for name in names)
        _refuse_twice(f"the port {controller.port}" for controller in self.controllers)
        if self.stage is not None and self.microscope.use_stage:
            raise ValueError(
                "there is one stage: remove the table stage, or set microscope.use_stage = false"
            )
        for name, axes in self.drives().items():
            if len(axes.units) != (needed := 2 if name == STAGE else 3):
                raise ValueError(f"{name} needs {needed} units, not {len(axes.units)}")
            if axes.controller not in names:
                raise ValueError(f"{name} is on the controller {axes.controller}, which controllers lacks")
        _refuse_twice(
            f"unit {unit} of {axes.controller}" for axes in self.drives().values() for unit in axes.units
        )
        return self

    @model_validator(mode="after")
    def _pipettes_share_no_channel(self) -> Self:
        for wirings in self.boards():
            check_shared_board(wirings)
        for headstages in self.patchmasters():
            _refuse_twice(f"headstage {amplifier.headstage}" for amplifier in headstages)
        return self


def _grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    groups: dict[Hashable, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _refuse_twice(things: Iterable[str]) -> None:
    for same in _grouped(things, str):
        if len(same) > 1:
            raise ValueError(f"{same[0]} is used twice")
