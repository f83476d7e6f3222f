"""One pipette: its motion, pressure, amplifier and monitor, and the safe state that they share."""

from collections import deque
from dataclasses import dataclass
from enum import StrEnum

from pydantic import Field

from autopatcher.core import Clock, Point, Settings, point
from autopatcher.devices import Amplifier, AmplifierState, ClampMode, Daq, DeviceError, Positioner
from autopatcher.ephys import PulseFit
from autopatcher.rig._chamber import Chamber
from autopatcher.rig._clamp import Clamp, ClampSettings
from autopatcher.rig._microscope import Microscope
from autopatcher.rig._monitor import Measurement, PulseMonitor
from autopatcher.rig._motion import Interlocks, SafeMotion
from autopatcher.rig._places import CleanerPositions, TubePositions
from autopatcher.rig._pressure import PressureRegulator, PressureSettings

_ATTACHED_MOHM = 30.0
_AIR_MOHM = 30_000.0
_Limits = tuple[float, float]


class PipetteSettings(Settings):
    """One pipette's place on the rig."""

    name: str = Field(
        "Pipette 1", min_length=1, description="Shown in the window; calibrations are kept by it"
    )
    limits_um: tuple[_Limits, _Limits, _Limits] = Field(
        ((-24_000, 24_000),) * 3, description="Lowest and highest reading of motor axes X, Y and Z"
    )


@dataclass(frozen=True)
class PipetteDevices:
    manipulator: Positioner
    amplifier: Amplifier
    daq: Daq


class TipCondition(StrEnum):
    CLEAN = "clean"
    USED = "used"
    """It has touched a cell, and will not seal again until it is cleaned."""
    CLOGGED = "clogged"
    BROKEN = "broken"
    DETERGENT = "holds detergent"
    """A cleaning was cut short: it must not enter the bath before it is rinsed."""


@dataclass(frozen=True)
class PipetteStatus:
    """Everything the window shows of a pipette, gathered without asking a device."""

    name: str
    tip_um: Point | None
    axis: Point | None
    motors_um: Point
    depth_um: float | None
    in_tissue: bool
    pressure_mbar: float | None
    target_mbar: float
    fit: PulseFit | None
    """None unless it is valid and recent."""
    amplifier: AmplifierState | None
    holds_cell: bool
    condition: TipCondition
    uses: int
    warning: str | None


class Pipette:
    def __init__(
        self,
        index: int,
        devices: PipetteDevices,
        microscope: Microscope,
        chamber: Chamber,
        clock: Clock,
        settings: PipetteSettings,
        pressure: PressureSettings,
        clamp: ClampSettings,
    ) -> None:
        self.index = index
        self.name = settings.name
        self.cleaner: CleanerPositions | None = None
        self.tube: TubePositions | None = None
        self.holds_sample = False
        """Something was harvested, and positive pressure would blow it out."""
        self.condition = TipCondition.CLEAN
        self.uses = 0
        self.fresh_mohm: float | None = None
        """This pipette's first resistance in the bath."""
        self.monitor = PulseMonitor(clock, devices.daq.input_limit_v, clamp.window_s)
        self.clamp = Clamp(devices.amplifier, self.monitor, clock, clamp)
        self.pressure = PressureRegulator(devices.daq, clock, pressure, self.holds_cell)
        interlocks = Interlocks(self.stale_reason, self.holds_cell)
        self.motion = SafeMotion(
            devices.manipulator, settings.limits_um, microscope, chamber, interlocks, clock
        )
        self._daq = devices.daq
        self._chamber = chamber
        self._sealed_votes: deque[bool] = deque(maxlen=3)
        self.sealed = False
        """What the last valid readings showed. In current clamp there are none, so it stays."""
        self.monitor.listeners.append(self._note_seal)

    def holds_cell(self) -> bool:
        """Judged from the readings alone, so it guards a cell that was patched by hand too."""
        located = self.motion.last_tip_um() is not None and self._chamber.surface_um is not None
        return self.sealed and (self.motion.in_tissue() or not located)

    def stale_reason(self) -> str | None:
        if self.pressure.fault is not None:
            return str(self.pressure.fault)
        return self.monitor.stale_reason(self._chamber.settings.max_reading_age_s)

    def replaced(self) -> None:
        """A new pipette was fitted: its tip is somewhere else."""
        self.condition, self.uses, self.fresh_mohm = TipCondition.CLEAN, 0, None
        self.motion.tip_confirmed = self.sealed = self.holds_sample = False

    def recover(self) -> None:
        """After its devices were reopened."""
        if self.pressure.fault is not None:
            self.pressure.hold(0.0)
        self.motion.read_motors_um()
        self.clamp.refresh()
        if self.clamp.state is not None and self.clamp.state.mode is ClampMode.VOLTAGE:
            self.clamp.set_test_pulse(True)
        self.make_pressure_safe()

    def safe_pressure_mbar(self) -> float:
        """A gentle outflow keeps an open tip clean. A cell, a seal, a sample and detergent get none."""
        tip = self.motion.last_tip_um()
        sealing = self.motion.in_tissue() and self.pressure.target_mbar <= 0
        away = tip is not None and not self._chamber.contains(tip)
        filled = self.holds_sample or self.condition is TipCondition.DETERGENT
        vented = self.holds_cell() or sealing or away or filled
        return 0.0 if vented or self.pressure.fault else self.pressure.settings.safe_mbar

    def make_pressure_safe(self) -> None:
        if mbar := self.safe_pressure_mbar():
            self.pressure.hold(mbar)
        else:
            self.pressure.vent()

    def acquire(self) -> None:
        """Pass new samples to the regulator and the monitor."""
        try:
            blocks = self._daq.read_blocks()
        except DeviceError as error:
            self.pressure.fail(error)
            return
        self.pressure.feed(blocks[-1] if blocks else None)
        for block in blocks:
            self.monitor.feed(block)

    def status(self) -> PipetteStatus:
        tip, calibration = self.motion.last_tip_um(), self.motion.calibration
        warning, measurement = self.stale_reason(), self.monitor.latest_valid
        fit = measurement.fit if measurement and warning is None else None
        if fit is not None and (fit.hum_pa or 0) > self.clamp.settings.hum_warning_pa:
            warning = f"mains hum of {fit.hum_pa:.0f} pA: check the grounding"
        return PipetteStatus(
            name=self.name,
            tip_um=None if tip is None else point(tip),
            axis=calibration.axis if calibration else None,
            motors_um=point(self.motion.motors_um),
            depth_um=None if tip is None else self._chamber.depth_um(tip),
            in_tissue=self.motion.in_tissue(),
            pressure_mbar=self.pressure.pipette_mbar if self.pressure.fresh else None,
            target_mbar=self.pressure.target_mbar,
            fit=fit,
            amplifier=self.clamp.state,
            holds_cell=self.holds_cell(),
            condition=self.condition,
            uses=self.uses,
            warning=warning,
        )

    def _note_seal(self, measurement: Measurement) -> None:
        if not measurement.valid:
            return
        reading = measurement.reading()
        self._sealed_votes.append(bool(reading.whole_cell) or _ATTACHED_MOHM < reading.total_mohm < _AIR_MOHM)
        if len(self._sealed_votes) == 3 and len(set(self._sealed_votes)) == 1:
            self.sealed = self._sealed_votes[0]
        if self.condition is TipCondition.CLEAN and self.holds_cell() and self.motion.in_tissue():
            self.condition = TipCondition.USED
