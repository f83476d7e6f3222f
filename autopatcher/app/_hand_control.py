"""Working one pipette by hand: moves, calibration, pressure and amplifier, and when each is refused."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from autopatcher.app._control import Control
from autopatcher.app._lane import Lane
from autopatcher.app._workstation import Workstation
from autopatcher.core import CancelToken, Point, VectorLike, point
from autopatcher.patching import PAUSE, Patcher, Phase
from autopatcher.rig import (
    Clamp,
    CleanerPositions,
    PipetteCalibration,
    SafetyError,
    Sighting,
    TipCondition,
    TubePositions,
    locate_places,
)

_Result = TypeVar("_Result")


class HandControl(Control):
    def __init__(self, station: Workstation, patcher: Patcher, new_lane: Callable[[str], Lane]) -> None:
        self.patcher = patcher
        self.pipette = patcher.pipette
        self._station = station
        self._motion_lane, self._pressure_lane, self._clamp_lane, self._choice_lane = (
            new_lane(f"{self.pipette.name} {purpose}")
            for purpose in ("motion", "pressure", "amplifier", "targets")
        )
        self._automatic = False
        super().__init__(self._motion_lane)

    @property
    def running(self) -> bool:
        """The state machine has the pipette."""
        return self._automatic

    def why_not_move(self) -> str | None:
        """Why the operator cannot move the pipette just now."""
        if self.running or self.patcher.status().interruption == PAUSE:
            return "An attempt is under way: take over first"
        return self.why_busy()

    def why_not_adjust(self) -> str | None:
        """Why the operator cannot set the pressure or the amplifier just now."""
        status = self.patcher.status()
        if (self.running or status.interruption == PAUSE) and status.phase is not Phase.WHOLE_CELL:
            return "An attempt is under way: take over first"
        return None

    def by_hand(self, name: str, job: Callable[[CancelToken], _Result]) -> Future[_Result]:
        """Any job that moves or recalibrates the pipette. It is refused, not queued, while another runs."""
        if refusal := self.why_not_move():
            return self._refuse(refusal)
        return self._motion_lane.submit(name, job)

    def move_to(self, tip_um: Point) -> Future[None]:
        def job(cancel: CancelToken) -> None:
            self._protect_tip(self.pipette.motion.route_to(tip_um)[-1], cancel)
            self._station.note("manual", "Tip to x {:.1f}, y {:.1f}, z {:.1f} µm".format(*tip_um))
            self.pipette.motion.move_to(tip_um, cancel)

        return self.by_hand("Moving the pipette", job)

    def move_by(self, offset_um: Point) -> Future[None]:
        """In the stage frame."""

        def job(cancel: CancelToken) -> None:
            limits = self._station.rig.settings.safety
            far = max(map(abs, offset_um)) >= 1000
            self._protect_tip(self.pipette.motion.tip_um() + offset_um, cancel)
            self._station.note("manual", "Tip by x {:+.1f}, y {:+.1f}, z {:+.1f} µm".format(*offset_um))
            self.pipette.motion.move_by(
                offset_um, limits.travel_speed_um_s if far else limits.bath_speed_um_s, cancel
            )

        return self.by_hand("Moving the pipette", job)

    def move_motors_by(self, offset_um: Point) -> Future[None]:
        """On the motor axes; works before calibration too."""

        def job(cancel: CancelToken) -> None:
            motion = self.pipette.motion
            motors_um = motion.read_motors_um() + offset_um
            if motion.calibration and motion.tip_confirmed:
                self._protect_tip(motion.calibration.to_stage(motors_um), cancel)
            self._station.note("manual", "Motors by X {:+.1f}, Y {:+.1f}, Z {:+.1f} µm".format(*offset_um))
            motion.move_motors_by(offset_um, cancel)

        return self.by_hand("Moving the pipette", job)

    def update_tip(self, tip_um: Point) -> Future[None]:
        def job(_: CancelToken) -> None:
            self.pipette.motion.update_tip(tip_um)
            self._station.keep_calibrations(f"The tip of {self.pipette.name} was updated")

        return self.by_hand("Updating the tip", job)

    def sight_tip(self, tip_um: Point) -> Future[Sighting]:
        """Pair the place where the tip is seen with what the motors read now."""
        return self.by_hand(
            "Reading the motors", lambda _: Sighting(point(self.pipette.motion.read_motors_um()), tip_um)
        )

    def calibrate(self, calibration: PipetteCalibration) -> Future[None]:
        def job(_: CancelToken) -> None:
            self.pipette.motion.calibrate(calibration)
            self._station.keep_calibrations(f"{self.pipette.name} was calibrated")

        return self.by_hand("Calibrating", job)

    def teach_cleaner(self, positions: CleanerPositions) -> Future[None]:
        def job(_: CancelToken) -> None:
            self._check_places(positions)
            self.pipette.cleaner = positions
            self._station.keep_calibrations(f"The cleaner of {self.pipette.name} was taught")

        return self.by_hand("Teaching the cleaner", job)

    def teach_tube(self, positions: TubePositions) -> Future[None]:
        def job(_: CancelToken) -> None:
            self._check_places(positions)
            self.pipette.tube = positions
            self._station.keep_calibrations(f"The tube of {self.pipette.name} was taught")

        return self.by_hand("Teaching the tube", job)

    def _check_places(self, positions: CleanerPositions | TubePositions) -> None:
        """They are checked again before each trip, when the pipette is sure to be calibrated."""
        if calibration := self.pipette.motion.calibration:
            locate_places(positions, calibration, self._station.rig.chamber)

    def change_pipette(self, fit: Callable[[CancelToken], None] | None = None) -> Future[None]:
        """`fit` does the operator's handwork first, where the rig is emulated."""

        def job(cancel: CancelToken) -> None:
            if fit and not self.pipette.motion.in_tissue():
                fit(cancel)
            self._station.change_pipette(self.pipette, cancel)

        return self.by_hand("Changing the pipette", job)

    def set_pressure(self, mbar: float, *, on_cell: bool = False) -> Future[None]:
        """`on_cell` is the operator's confirmation of positive pressure on an attached cell."""
        text = f"Pressure {mbar:+g} mbar"
        return self._adjust(
            self._pressure_lane, text, lambda: self.pipette.pressure.hold(mbar, on_cell=on_cell)
        )

    def pulse_pressure(self, mbar: float, duration_s: float, *, on_cell: bool = False) -> Future[None]:
        text, pressure = f"Pulse of {mbar:+g} mbar for {duration_s:g} s", self.pipette.pressure
        return self._adjust(
            self._pressure_lane, text, lambda: pressure.pulse(mbar, duration_s, on_cell=on_cell)
        )

    def adjust_clamp(self, text: str, change: Callable[[Clamp], None]) -> Future[None]:
        """`text` says in the diary what `change` does."""
        return self._adjust(self._clamp_lane, text, lambda: change(self.pipette.clamp))

    def _adjust(self, lane: Lane, text: str, action: Callable[[], None]) -> Future[None]:
        def job(cancel: CancelToken) -> None:
            if refusal := self.why_not_adjust():
                raise SafetyError(refusal)
            action()
            if cancel.cancelled:
                # A stop came between the check and the command.
                self.pipette.make_pressure_safe()
            self._station.note("manual", text)

        return lane.submit(text, job)

    def _protect_tip(self, destination_um: VectorLike, cancel: CancelToken) -> None:
        """A tip enters the slice under pressure, and so only with nothing in it that must stay there."""
        pipette, pressure = self.pipette, self.pipette.pressure
        if pipette.motion.in_tissue() or not self._station.rig.chamber.in_tissue(destination_um):
            return
        if pipette.holds_sample or pipette.condition is TipCondition.DETERGENT:
            content = "a harvest" if pipette.holds_sample else "detergent"
            raise SafetyError(f"The pipette holds {content}, so it may not enter the slice")
        if pressure.target_mbar <= 0:
            pressure.hold(self.patcher.settings.approach.pressure_mbar)
            pressure.wait_settled(cancel)

    def _refuse(self, reason: str) -> Future[_Result]:
        def job(_: CancelToken) -> _Result:
            raise SafetyError(reason)

        return self._choice_lane.submit("Refusing", job)
