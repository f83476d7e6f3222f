"""The operator's commands to one pipette: choosing cells, running the state machine, and working by hand."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from typing import TypeVar

from autopatcher.app._lane import Lane
from autopatcher.app._live import History
from autopatcher.app._workstation import Workstation
from autopatcher.core import CancelToken, Point, point
from autopatcher.patching import (
    PAUSE,
    TAKE_OVER,
    AttemptResult,
    OperatorNeeded,
    Outcome,
    Patcher,
    Phase,
    RecordingProtocol,
    Target,
)
from autopatcher.rig import Clamp, CleanerPositions, PipetteCalibration, SafetyError, Sighting, TubePositions

_Result = TypeVar("_Result")
_FIRST_READINGS_S = 2.0


class PipetteControl:
    def __init__(
        self,
        station: Workstation,
        patcher: Patcher,
        new_lane: Callable[[str], Lane],
        tell: Callable[[str], None],
    ) -> None:
        self.patcher = patcher
        self.pipette = patcher.pipette
        self.history = History(patcher)
        self.targets: tuple[Target, ...] = ()
        """The cells still to be tried, in order."""
        self.tried: tuple[Target, ...] = ()
        self.keep_cell = True
        """Stay in whole cell until the operator retracts."""
        self._station = station
        self._tell = tell
        self._motion_lane, self._pressure_lane, self._clamp_lane, self._choice_lane = (
            new_lane(f"{self.pipette.name} {purpose}")
            for purpose in ("motion", "pressure", "amplifier", "targets")
        )
        self._automatic = self._unattended = False
        self._targets_lock = threading.Lock()

    @property
    def doing(self) -> str | None:
        return self._motion_lane.doing

    @property
    def running(self) -> bool:
        """The state machine has the pipette."""
        return self._automatic

    @property
    def waits_on_cell(self) -> bool:
        """A whole cell is kept until the operator retracts."""
        return self.keep_cell and not self._unattended

    def why_not_move(self) -> str | None:
        """Why the operator cannot move the pipette just now."""
        if self.running or self.patcher.status().interruption == PAUSE:
            return "An attempt is under way: take over first"
        return f"Busy: {self.doing.lower()}" if self.doing else None

    def why_not_adjust(self) -> str | None:
        """Why the operator cannot set the pressure or the amplifier just now."""
        status = self.patcher.status()
        if (self.running or status.interruption == PAUSE) and status.phase is not Phase.WHOLE_CELL:
            return "An attempt is under way: take over first"
        return None

    def choose(self, target: Target, *, add: bool = False) -> Future[None]:
        """Make this the next cell, or `add` it to those chosen. One that cannot be reached is refused."""

        def job(_: CancelToken) -> None:
            self.patcher.check_target(target)
            self.edit_targets(lambda targets: [*targets, target] if add else [target])

        return self._choice_lane.submit("Checking the cell", job)

    def clear_targets(self) -> None:
        self.edit_targets(lambda _: ())

    def edit_targets(self, change: Callable[[list[Target]], Iterable[Target]]) -> None:
        """The queue may be running, and taking cells off the list."""
        with self._targets_lock:
            self.targets = tuple(change(list(self.targets)))

    def start(self, phase: Phase = Phase.BATH, *, unattended: bool = False) -> Future[None]:
        """Patch the chosen cells in turn; the first attempt begins at `phase`.

        `unattended` keeps no cell waiting for the operator, whatever `keep_cell` says.
        """

        def job(cancel: CancelToken) -> None:
            self._unattended = unattended
            self._work_through(cancel, phase)

        return self._automate("Patching", job)

    def resume(self, phase: Phase | None = None) -> Future[None]:
        """Go on with the open attempt, from where it was or from `phase`, and then with the other cells."""

        def job(cancel: CancelToken) -> None:
            if self._carry_on(self.patcher.resume(cancel, phase), cancel):
                self._work_through(cancel, Phase.BATH)

        return self._automate("Patching", job)

    def pause(self) -> None:
        if self.running:
            self._motion_lane.cancel(PAUSE)

    def take_over(self) -> Future[None]:
        """Pause, and unlock the manual controls."""
        if self.running:
            self._motion_lane.cancel(TAKE_OVER)
        return self._motion_lane.submit("Handing over", lambda _: self.patcher.take_over())

    def retract(self) -> Future[None] | None:
        """Leave the cell and the slice, whatever is going on, and clean the pipette."""
        if self.running and self.patcher.status().phase in (Phase.RECORD, Phase.WHOLE_CELL):
            self.patcher.release_cell()
            return None
        return self._interrupt_for(Phase.RETRACT, "Retracting")

    def retract_when_measured(self) -> Future[None]:
        """After a start: the first readings tell whether a cell is attached, which must be left slowly."""

        def job(cancel: CancelToken) -> None:
            self._station.rig.clock.sleep(_FIRST_READINGS_S, cancel)
            self.patcher.start(None, cancel, phase=Phase.RETRACT)

        return self._automate("Retracting", job)

    def clean(self) -> Future[None]:
        return self._interrupt_for(Phase.CLEAN, "Cleaning")

    def why_not_record(self) -> str | None:
        if self.running and self.patcher.status().phase is Phase.WHOLE_CELL:
            return None
        if self.doing:
            return f"Busy: {self.doing.lower()}"
        if not self.pipette.holds_cell():
            return "No cell is attached"
        latest = self.pipette.monitor.latest_valid
        is_open = latest is not None and latest.reading().whole_cell
        return None if is_open else "The test pulse shows no whole cell: break in, or switch C-slow off"

    def record(self, protocols: Sequence[RecordingProtocol]) -> Future[None] | None:
        """Run these on the attached cell, whoever patched it, and go on holding it."""
        if refusal := self.why_not_record():
            return self._refuse(refusal)
        clamp = self.pipette.clamp
        for protocol in protocols:
            holding = protocol.holding(clamp.state.holding_mv if clamp.state else 0.0)
            for stimulus in protocol.stimuli():
                clamp.settings.check_sweep(stimulus, holding)
        asked = self.patcher.desk.asked
        asked.clear()
        asked.extend(protocols)
        if self.running:
            return None

        def job(cancel: CancelToken) -> None:
            try:
                if self.patcher.status().phase is None:
                    result = self.patcher.start(None, cancel, phase=Phase.RECORD, keep_cell=True)
                else:
                    result = self.patcher.resume(cancel, Phase.RECORD, keep_cell=True)
            except SafetyError:
                asked.clear()
                raise
            self._carry_on(result, cancel)

        return self._automate("Recording", job)

    def expel(self) -> Future[None]:
        """Take a harvest that is still in the pipette to the tube."""
        return self._interrupt_for(Phase.EXPEL, "Expelling")

    def after_stop(self, reason: str) -> None:
        """Close an attempt that was paused when the stop came."""
        self._motion_lane.submit("Stopping", lambda _: self.patcher.abandon(reason))

    def by_hand(self, name: str, job: Callable[[CancelToken], _Result]) -> Future[_Result]:
        """Any job that moves or recalibrates the pipette. It is refused, not queued, while another runs."""
        if refusal := self.why_not_move():
            return self._refuse(refusal)
        return self._motion_lane.submit(name, job)

    def move_to(self, tip_um: Point) -> Future[None]:
        def job(cancel: CancelToken) -> None:
            route = self.pipette.motion.route_to(tip_um)
            if any(map(self._station.rig.chamber.in_tissue, route)):
                self._protect_tip(cancel)
            self._station.note("manual", "Tip to x {:.1f}, y {:.1f}, z {:.1f} µm".format(*tip_um))
            self.pipette.motion.move_to(tip_um, cancel)

        return self.by_hand("Moving the pipette", job)

    def move_by(self, offset_um: Point) -> Future[None]:
        """In the stage frame."""

        def job(cancel: CancelToken) -> None:
            limits = self._station.rig.settings.safety
            far = max(map(abs, offset_um)) >= 1000
            if self._station.rig.chamber.in_tissue(self.pipette.motion.tip_um() + offset_um):
                self._protect_tip(cancel)
            self._station.note("manual", "Tip by x {:+.1f}, y {:+.1f}, z {:+.1f} µm".format(*offset_um))
            self.pipette.motion.move_by(
                offset_um, limits.travel_speed_um_s if far else limits.bath_speed_um_s, cancel
            )

        return self.by_hand("Moving the pipette", job)

    def move_motors_by(self, offset_um: Point) -> Future[None]:
        """On the motor axes; works before calibration too."""
        return self.by_hand(
            "Moving the pipette", lambda cancel: self.pipette.motion.move_motors_by(offset_um, cancel)
        )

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
            self.pipette.cleaner = positions
            self._station.keep_calibrations(f"The cleaner of {self.pipette.name} was taught")

        return self.by_hand("Teaching the cleaner", job)

    def teach_tube(self, positions: TubePositions) -> Future[None]:
        def job(_: CancelToken) -> None:
            self.pipette.tube = positions
            self._station.keep_calibrations(f"The tube of {self.pipette.name} was taught")

        return self.by_hand("Teaching the tube", job)

    def change_pipette(self) -> Future[None]:
        return self.by_hand(
            "Changing the pipette", lambda cancel: self._station.change_pipette(self.pipette, cancel)
        )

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

    def _protect_tip(self, cancel: CancelToken) -> None:
        pressure = self.pipette.pressure
        if not self.pipette.motion.in_tissue() and pressure.target_mbar <= 0:
            pressure.hold(self.patcher.settings.approach.pressure_mbar)
            pressure.wait_settled(cancel)

    def _refuse(self, reason: str) -> Future[_Result]:
        def job(_: CancelToken) -> _Result:
            raise SafetyError(reason)

        return self._choice_lane.submit("Refusing", job)

    def _automate(
        self, name: str, job: Callable[[CancelToken], None], *, queued: bool = False
    ) -> Future[None]:
        if self.doing and not queued:
            return self._refuse(f"Busy: {self.doing.lower()}")

        def automatic(cancel: CancelToken) -> None:
            self._automatic = True
            try:
                job(cancel)
            finally:
                self._automatic = False

        return self._motion_lane.submit(name, automatic)

    def _interrupt_for(self, phase: Phase, name: str) -> Future[None]:
        def job(cancel: CancelToken) -> None:
            if self.patcher.status().phase is None:
                self.patcher.start(None, cancel, phase=phase)
            else:
                self._carry_on(self.patcher.resume(cancel, phase), cancel)

        self._motion_lane.cancel(PAUSE)
        return self._automate(name, job, queued=True)

    def _work_through(self, cancel: CancelToken, phase: Phase) -> None:
        while True:
            target = self.targets[0] if self.targets else None
            if phase is Phase.BATH and self.pipette.uses >= self.patcher.settings.clean.max_uses:
                raise OperatorNeeded(f"Change the pipette: {self.patcher.pipette_change_reason()}")
            before = self.patcher.status().attempt_id
            try:
                result = self.patcher.start(target, cancel, phase=phase, keep_cell=self.waits_on_cell)
            finally:
                if self.patcher.status().attempt_id not in (before, None):
                    self._cross_off(target)
            if not self._carry_on(result, cancel):
                return
            phase = Phase.BATH

    def _cross_off(self, target: Target | None) -> None:
        if target is not None:
            self.tried += (target,)
            self.edit_targets(lambda targets: (other for other in targets if other is not target))

    def _carry_on(self, result: AttemptResult | None, cancel: CancelToken) -> bool:
        """Announce a result, and say whether to go to the next cell."""
        if result is None:
            return False
        self._tell(str(result))
        if cancel.cancelled or result.outcome is Outcome.NOT_IN_BATH or not self.targets:
            return False
        if reason := self.patcher.pipette_change_reason():
            raise OperatorNeeded(f"Change the pipette: {reason}")
        return True
