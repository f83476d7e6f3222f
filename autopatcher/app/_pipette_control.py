"""The operator's commands to one pipette: choosing cells and running the state machine."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future

from autopatcher.app._hand_control import HandControl
from autopatcher.app._lane import Lane
from autopatcher.app._live import History
from autopatcher.app._workstation import Workstation
from autopatcher.core import CancelToken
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
from autopatcher.rig import SafetyError

_FIRST_READINGS_S = 2.0


class PipetteControl(HandControl):
    def __init__(
        self,
        station: Workstation,
        patcher: Patcher,
        new_lane: Callable[[str], Lane],
        tell: Callable[[str], None],
        call: Callable[[str], None],
    ) -> None:
        """`tell` gives the operator news, and `call` fetches them."""
        super().__init__(station, patcher, new_lane)
        self.history = History(patcher)
        self.targets: tuple[Target, ...] = ()
        """The cells still to be tried, in order."""
        self.tried: tuple[Target, ...] = ()
        self.keep_cell = True
        """Stay in whole cell until the operator retracts."""
        self._tell, self._call = tell, call
        self._unattended = False
        self._targets_lock = threading.Lock()

    @property
    def waits_on_cell(self) -> bool:
        """A whole cell is kept until the operator retracts."""
        return self.keep_cell and not self._unattended

    def choose(self, target: Target, *, add: bool = False) -> Future[None]:
        """Make this the next cell, or `add` it to those chosen. One that cannot be reached is refused."""

        def job(_: CancelToken) -> None:
            self.patcher.check_target(target)
            self.edit_targets(lambda targets: _with_cell(targets, target) if add else [target])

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
            prepares = phase is None and self.patcher.status().prepares
            result = self.patcher.resume(cancel, phase)
            if self._carry_on(result, cancel) or (prepares and self.targets and not cancel.cancelled):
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
            if self.pipette.motion.in_tissue():
                self.patcher.start(None, cancel, phase=Phase.RETRACT)

        return self._automate("Retracting", job)

    def clean(self) -> Future[None]:
        return self._interrupt_for(Phase.CLEAN, "Cleaning")

    def why_not_record(self) -> str | None:
        if self.running and self.patcher.status().phase is Phase.WHOLE_CELL:
            return None
        if busy := self.why_busy():
            return busy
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

    def _automate(
        self, name: str, job: Callable[[CancelToken], None], *, queued: bool = False
    ) -> Future[None]:
        if not queued and (busy := self.why_busy()):
            return self._refuse(busy)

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
            if phase is Phase.BATH and target is not None:
                self._require_reachable(target)
            before = self.patcher.status().attempt_id
            try:
                result = self.patcher.start(target, cancel, phase=phase, keep_cell=self.waits_on_cell)
            finally:
                if self.patcher.status().attempt_id not in (before, None):
                    self._cross_off(target)
            if not self._carry_on(result, cancel):
                return
            phase = Phase.BATH

    def _require_reachable(self, target: Target) -> None:
        """It was when it was chosen, but the surface or the limits may have changed since."""
        try:
            self.patcher.check_target(target)
        except SafetyError as error:
            raise SafetyError(f"{error}. Choose another cell, or veto this one in the queue") from error

    def _cross_off(self, target: Target | None) -> None:
        if target is not None:
            self.tried += (target,)
            self.edit_targets(lambda targets: (other for other in targets if other is not target))

    def _carry_on(self, result: AttemptResult | None, cancel: CancelToken) -> bool:
        """Announce a result, and say whether to go to the next cell."""
        if result is None:
            return False
        self._tell(str(result))
        if cancel.cancelled:
            return False
        if result.outcome is Outcome.NOT_IN_BATH:
            raise OperatorNeeded(str(result))
        if not self.targets:
            if self._unattended:
                self._unattended = False
                self._call("The queue is finished")
            return False
        if reason := self.patcher.pipette_change_reason():
            raise OperatorNeeded(f"Change the pipette: {reason}")
        return True


def _with_cell(targets: list[Target], new: Target) -> list[Target]:
    """A second click on a chosen cell does not have it patched twice."""
    known = any(math.dist(new.position_um, each.position_um) < each.radius_um for each in targets)
    return targets if known else [*targets, new]
