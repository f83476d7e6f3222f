"""A microscope and its pipettes, with the loops that keep them measured."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from threading import Thread
from typing import Self

from pydantic import Field, model_validator

from autopatcher.core import Clock, InputError, Repeating, Settings, Vector
from autopatcher.devices import Camera, DeviceError, Positioner
from autopatcher.rig._chamber import Chamber, SafetySettings
from autopatcher.rig._clamp import ClampSettings
from autopatcher.rig._microscope import Microscope, MicroscopeSettings
from autopatcher.rig._pipette import Pipette, PipetteDevices, PipetteSettings
from autopatcher.rig._pressure import PressureSettings
from autopatcher.rig._tip_sight import TipSettings

_ACQUIRE_S = 0.01
_MEASURE_S = 0.1
_POLL_S = 0.1
_log = logging.getLogger(__name__)


class RigSettings(Settings):
    """What the rig is made of, and its limits."""

    microscope: MicroscopeSettings = Field(default_factory=MicroscopeSettings)
    safety: SafetySettings = Field(default_factory=SafetySettings)
    pressure: PressureSettings = Field(default_factory=PressureSettings)
    clamp: ClampSettings = Field(default_factory=ClampSettings)
    tip: TipSettings = Field(default_factory=TipSettings)
    pipettes: tuple[PipetteSettings, ...] = Field(default_factory=lambda: (PipetteSettings(),), max_length=8)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({pipette.name for pipette in self.pipettes}) < len(self.pipettes):
            raise ValueError("each of the pipettes needs a name of its own")
        ranges = [*self.safety.stage_limits_um, self.safety.focus_limits_um]
        if any(
            low >= high for low, high in ranges + [r for pipette in self.pipettes for r in pipette.limits_um]
        ):
            raise ValueError(
                "in limits_um, stage_limits_um and focus_limits_um each lowest must be below its highest"
            )
        if self.safety.floor_clearance_um >= self.safety.slice_thickness_um:
            raise ValueError("safety.floor_clearance_um must be less than safety.slice_thickness_um")
        if max(self.safety.bath_speed_um_s, self.safety.tissue_speed_um_s) > self.safety.travel_speed_um_s:
            raise ValueError("safety.travel_speed_um_s must be at least the bath and tissue speeds")
        if self.safety.max_reading_age_s < self.clamp.window_s + 2 * _MEASURE_S:
            shortest = self.clamp.window_s + 2 * _MEASURE_S
            raise ValueError(
                f"safety.max_reading_age_s must be at least {shortest:.2f} with this clamp.pulse_ms"
            )
        return self


@dataclass(frozen=True)
class RigDevices:
    camera: Camera
    focus: Positioner
    stage: Positioner | None
    pipettes: Sequence[PipetteDevices]


class Rig:
    """Use it as a context manager: entering starts the loops, and leaving halts and vents."""

    def __init__(self, devices: RigDevices, clock: Clock, settings: RigSettings) -> None:
        self.clock = clock
        self.settings = settings
        self.chamber = Chamber(settings.safety)
        self.microscope = Microscope(
            devices.camera, devices.focus, devices.stage, self.chamber, clock, settings.microscope
        )
        self.pipettes = [
            Pipette(
                index, own, self.microscope, self.chamber, clock, place, settings.pressure, settings.clamp
            )
            for index, (own, place) in enumerate(zip(devices.pipettes, settings.pipettes, strict=False))
        ]
        self.microscope.tips_um = self._tips_um
        self.microscope.cell_attached = self._cell_attached
        self.faults: dict[str, DeviceError] = {}
        """What the background loops last failed with, by loop; an entry goes when its loop works again."""
        self.on_unexpected: Callable[[Exception], None] | None = None
        """Told when a background loop begins to fail in a way that nobody foresaw."""
        self._loops: list[Repeating] = []

    def __enter__(self) -> Self:
        try:
            for pipette in self.pipettes:
                pipette.pressure.vent()
                pipette.motion.read_motors_um()
                pipette.clamp.refresh()
                self._poll(f"{pipette.name} acquisition", pipette.acquire, _ACQUIRE_S)
                self._poll(f"{pipette.name} monitor", pipette.monitor.analyse, _MEASURE_S)
                self._poll(f"{pipette.name} gain", pipette.clamp.lower_gain_if_clipped)
                self._poll(f"{pipette.name} position", pipette.motion.read_motors_um)
            self.microscope.read_position_um()
            self._poll("microscope position", self.microscope.read_position_um)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> list[DeviceError]:
        """Halt, vent and end the loops. Returns what could not be done."""
        failures = _try_all([*(pipette.pressure.vent for pipette in self.pipettes), *self._stops(None)])
        while self._loops:
            self._loops.pop().stop()
        return failures

    def make_safe(self, pipettes: Sequence[Pipette] | None = None) -> list[DeviceError]:
        """Reach the safe pressure and halt all motion. One dead device does not keep the others from it.

        With `pipettes`, the others and the microscope go on: they may be at work on another attempt.
        """
        chosen = self.pipettes if pipettes is None else pipettes
        return _try_all([*(pipette.make_pressure_safe for pipette in chosen), *self._stops(pipettes)])

    def reconfigure(self, settings: RigSettings) -> None:
        """Take on new limits while idle."""
        old = self.settings
        if [pipette.name for pipette in settings.pipettes] != [pipette.name for pipette in old.pipettes]:
            raise InputError("The list of pipettes cannot change while the rig is open: save it and restart")
        if settings.microscope.focus_up_is_positive != old.microscope.focus_up_is_positive:
            raise InputError("The focus direction cannot change while the rig is open: save it and restart")
        self.settings, self.chamber.settings, self.microscope.settings = (
            settings,
            settings.safety,
            settings.microscope,
        )
        for pipette, place in zip(self.pipettes, settings.pipettes, strict=False):
            pipette.motion.limits_um = place.limits_um
            pipette.pressure.settings = settings.pressure
            pipette.clamp.settings, pipette.monitor.window_s = settings.clamp, settings.clamp.window_s

    def _stops(self, pipettes: Sequence[Pipette] | None) -> list[Callable[[], None]]:
        if pipettes is None:
            return [*self._stops(self.pipettes), *(device.stop for device in self.microscope.positioners())]
        return [pipette.motion.manipulator.stop for pipette in pipettes]

    def _tips_um(self) -> list[Vector]:
        return [tip for pipette in self.pipettes if (tip := pipette.motion.last_tip_um()) is not None]

    def _cell_attached(self) -> bool:
        return any(pipette.holds_cell() and pipette.motion.in_tissue() for pipette in self.pipettes)

    def _poll(self, name: str, task: Callable[[], object], period_s: float = _POLL_S) -> None:
        self._loops.append(self.clock.every(period_s, partial(self._guarded, name, task), name))

    def _guarded(self, name: str, task: Callable[[], object]) -> None:
        try:
            task()
            self.faults.pop(name, None)
        except DeviceError as error:
            self.faults[name] = error
        except Exception as error:
            if self.on_unexpected is None:
                raise
            if name not in self.faults:
                self.faults[name] = DeviceError(name, f"failed unexpectedly: {error!r}")
                self.on_unexpected(error)


def _try_all(actions: Sequence[Callable[[], None]]) -> list[DeviceError]:
    """All at once, so that a device that has fallen silent does not hold up the stop of another."""
    failures: dict[int, DeviceError] = {}

    def run(number: int) -> None:
        try:
            actions[number]()
        except DeviceError as error:
            failures[number] = error
        except Exception as error:
            failures[number] = DeviceError("Making the rig safe", f"failed unexpectedly: {error!r}")
            _log.exception("Unexpected error while making the rig safe")

    # Plain threads: an executor takes no work once the interpreter has begun to exit.
    threads = [Thread(target=run, args=(number,), name="make safe") for number in range(len(actions))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return [failures[number] for number in sorted(failures)]
