"""The runner: takes a pipette through the phases, and leaves the rig safe on every way out."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from autopatcher.core import AutopatcherError, Cancelled, CancelToken, Point, length, point
from autopatcher.diary import Session
from autopatcher.ephys import DetectionSettings
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._cell_finder import CellFinder, CellMemory
from autopatcher.patching._follower import CellTrack
from autopatcher.patching._logbook import Logbook
from autopatcher.patching._outcome import (
    AttemptFailed,
    AttemptResult,
    OperatorNeeded,
    Outcome,
    Phase,
    PhaseEnd,
    Target,
)
from autopatcher.patching._protocol import PatchSettings, cleans_by_itself, run_phase
from autopatcher.patching._readiness import check_start, check_target, pipette_change_reason
from autopatcher.patching._rescue import Rescue
from autopatcher.patching.recording._desk import RecordingDesk
from autopatcher.rig import Measurement, Pipette, Rig, SafetyError, TipCondition

PAUSE = "paused"
"""Cancel with this reason, or with `TAKE_OVER`, to keep the attempt open. Any other reason stops it."""
TAKE_OVER = "taken over by hand"

_MAX_PHASES = 200
_HOLDING = (Phase.RECORD, Phase.WHOLE_CELL)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PatchStatus:
    """The one model of the attempt that the window draws from."""

    attempt_id: int | None
    phase: Phase | None
    """The phase running, or the one that was interrupted; None when no attempt is open."""
    interruption: str | None
    """`PAUSE` or `TAKE_OVER` while the open attempt waits."""
    target: Target | None
    path_um: tuple[Point, ...]
    activity: str
    ended: tuple[tuple[Phase, str], ...]
    """The phases of the latest attempt so far, each with why it ended."""
    outcome: Outcome | None
    reason: str
    track: CellTrack | None = None
    prepares: bool = False
    """The phase is the cleaning that `start` does first. Once it is resumed to its end, start again."""
    broke_off: bool = False
    """The latest phase was ended by a stop, a pause or a fault."""


class Patcher:
    """One thread at a time calls `start`, `resume` and `abandon`. Any thread may ask for the `status`."""

    def __init__(
        self,
        rig: Rig,
        pipette: Pipette,
        session: Session,
        settings: PatchSettings,
        detection: DetectionSettings,
        finder: CellFinder | None = None,
    ) -> None:
        self.rig = rig
        self.pipette = pipette
        self.settings = settings
        self.detection = detection
        self.log = Logbook(session)
        self.desk = RecordingDesk(session)
        self.rescue = Rescue(self.log, self.desk, pipette.index)
        self._memory = CellMemory(rig, finder) if finder else None
        self._attempt: Attempt | None = None
        self._phase: Phase | None = None
        self._interruption: str | None = None
        self._ended: tuple[tuple[Phase, str], ...] = ()
        pipette.monitor.listeners.append(self._log_reading)

    def status(self) -> PatchStatus:
        attempt, phase = self._attempt, self._phase
        return PatchStatus(
            attempt_id=attempt.id if attempt else None,
            phase=phase,
            interruption=self._interruption,
            target=attempt.target if attempt else None,
            path_um=tuple(map(point, attempt.path_um)) if attempt and phase else (),
            activity=attempt.activity if attempt and phase else "",
            ended=self._ended,
            outcome=attempt.outcome if attempt else None,
            reason=attempt.reason if attempt else "",
            track=attempt.follower.track if attempt and attempt.follower and phase else None,
            prepares=bool(attempt and phase and attempt.prepares),
            broke_off=bool(attempt and attempt.broke_off),
        )

    def check_target(self, target: Target) -> tuple[Point, Point]:
        """Raise `SafetyError` if it cannot be reached; else return the path to it."""
        return check_target(self.rig, self.pipette, target, self.settings)

    def pipette_change_reason(self) -> str | None:
        return pipette_change_reason(self.pipette, self.settings)

    def start(
        self,
        target: Target | None,
        cancel: CancelToken,
        *,
        phase: Phase = Phase.BATH,
        keep_cell: bool = False,
    ) -> AttemptResult | None:
        """Run an attempt from `phase` to its end. Returns None if it was paused or taken over.

        With `keep_cell` the whole-cell phase lasts until `release_cell`. Starting at retraction or
        cleaning is no attempt, and returns None too. A fault is raised once the rig is safe.
        """
        if self._phase is not None:
            raise SafetyError("An attempt is still open: resume it or stop it first")
        check_start(self.rig, self.pipette, target, phase, self.settings)
        if phase is Phase.BATH:
            self.desk.save_waiting()
        if phase is Phase.BATH and self.pipette.condition is not TipCondition.CLEAN:
            if cleans_by_itself(self.pipette, self.settings):
                self._open(None, Phase.CLEAN).prepares = True
                self._run(Phase.CLEAN, cancel)
                if cancel.cancelled:
                    return None
            if self.pipette.condition in (TipCondition.USED, TipCondition.BROKEN):
                raise SafetyError(
                    f"The tip is {self.pipette.condition} and will not seal: clean or change the pipette"
                )
        self._open(target, phase).keep_cell = keep_cell
        return self._run(phase, cancel)

    def resume(
        self, cancel: CancelToken, phase: Phase | None = None, *, keep_cell: bool = False
    ) -> AttemptResult | None:
        """Go on with the open attempt, from where it was interrupted or from `phase`."""
        if self._attempt is None or self._phase is None:
            raise SafetyError("There is no attempt to resume")
        phase = phase or self._phase
        check_start(self.rig, self.pipette, self._attempt.target, phase, self.settings)
        if phase is Phase.RETRACT:
            self._conclude_if_open(self._attempt, Outcome.STOPPED, "retracted by the operator")
        self._attempt.resumed = True
        self._attempt.keep_cell |= keep_cell
        return self._run(phase, cancel)

    def take_over(self) -> None:
        """Hand a paused attempt to the operator."""
        if self._attempt is not None and self._phase is not None:
            self._interruption = TAKE_OVER
            self._attempt.record(manual=True)

    def release_cell(self) -> None:
        """End the time in whole cell, once a running sweep is over. Any thread may call this."""
        if self._attempt is not None and self._phase in _HOLDING:
            self._attempt.release.set()

    def abandon(self, reason: str) -> AttemptResult | None:
        """Stop a paused attempt where it is."""
        if self._attempt is None or self._phase is None:
            return None
        self._make_safe(self._attempt)
        return self._close(self._attempt, Outcome.STOPPED, reason)

    def _open(self, target: Target | None, phase: Phase) -> Attempt:
        now_s, attempt_id = self.rig.clock.now(), None
        if phase not in (Phase.RETRACT, Phase.EXPEL, Phase.CLEAN):
            tip = self.pipette.motion.tip_um()
            place = target.position_um if target else point(tip)
            attempt_id = self.log.session.begin_attempt(
                now_s,
                pipette=self.pipette.index,
                target_um=place,
                target_depth_um=self.rig.chamber.depth_um(place),
                target_distance_um=length(tip - place),
                target_source=target.source if target else "by hand",
            )
        attempt = Attempt(
            self.rig, self.pipette, self.log, self.detection, target, attempt_id, now_s, self.desk
        )
        attempt.resumed, attempt.cleaning_asked = phase is not Phase.BATH, phase is Phase.CLEAN
        attempt.memory = self._memory
        attempt.record(detection_index=target.detection_index if target else None)
        self._attempt, self._ended = attempt, ()
        return attempt

    def _run(self, first: Phase, cancel: CancelToken) -> AttemptResult | None:
        attempt = self._attempt
        assert attempt is not None
        attempt.cancel, attempt.detection = cancel, self.detection
        attempt.release.clear()
        self._interruption = None
        phase: Phase | None = first
        try:
            while phase is not None:
                if sum(ended not in _HOLDING for ended, _ in self._ended) > _MAX_PHASES:
                    raise AutopatcherError(f"The attempt went through {_MAX_PHASES} phases without ending")
                phase = self._run_phase(attempt, phase).next_phase
                attempt.resumed = False
        except Cancelled as cancelled:
            self._make_safe(attempt, restore_clamp=cancel.reason not in (PAUSE, TAKE_OVER))
            if cancel.reason not in (PAUSE, TAKE_OVER):
                return self._close(attempt, Outcome.STOPPED, str(cancelled))
            self._interruption = PAUSE
            if cancel.reason == TAKE_OVER:
                self.take_over()
            return None
        except OperatorNeeded:
            self._make_safe(attempt, restore_clamp=False)
            self._interruption = TAKE_OVER
            raise
        except BaseException as error:
            self._make_safe(attempt)
            stopped = isinstance(error, KeyboardInterrupt | SystemExit)
            self._close(
                attempt, Outcome.STOPPED if stopped else Outcome.ERROR, str(error) or type(error).__name__
            )
            raise
        self._make_safe(attempt)
        return self._close(attempt, Outcome.STOPPED, "ended by the operator")

    def _run_phase(self, attempt: Attempt, phase: Phase) -> PhaseEnd:
        self._phase, attempt.activity, attempt.broke_off = phase, "", False
        # A cell that is being recorded or left needs no diary; going for a new one does.
        if self.log.fault is not None and phase in (Phase.BATH, Phase.APPROACH, Phase.HUNT):
            raise self.log.fault
        end_phase = self.log.phase(attempt.id, attempt.now(), phase.value)
        end = PhaseEnd(None, "")
        try:
            attempt.cancel.check()
            end = run_phase(phase, attempt, self.settings)
        except AttemptFailed as failure:
            self.pipette.make_pressure_safe()
            attempt.conclude(failure.outcome, failure.reason)
            end = PhaseEnd(None if failure.outcome is Outcome.NOT_IN_BATH else Phase.RETRACT, failure.reason)
        except BaseException as error:
            # The diary may be slow, so the pressure goes first.
            with suppress(AutopatcherError):
                self.pipette.make_pressure_safe()
            attempt.broke_off = True
            end = PhaseEnd(None, str(error) or type(error).__name__)
            raise
        finally:
            self._ended += ((phase, end.reason),)
            end_phase(attempt.now(), end.reason)
            self.rescue.copy_to_spare()
        return end

    def _make_safe(self, attempt: Attempt, *, restore_clamp: bool = True) -> None:
        """Halted, at the safe pressure, and with the clamp as the bath wants it unless a cell is attached."""
        problems: list[AutopatcherError] = list(self.rig.make_safe([self.pipette]))
        state = self.pipette.clamp.state
        try:
            if restore_clamp and not self.pipette.holds_cell() and state is not None and state.holding_mv:
                self.pipette.clamp.prepare_for_bath()
        except AutopatcherError as error:
            problems.append(error)
        for problem in problems:
            _log.error("Could not make the rig safe: %s", problem)
            self.log.event(attempt.now(), "error", f"While making the rig safe: {problem}", attempt.id)

    def _conclude_if_open(self, attempt: Attempt, outcome: Outcome, reason: str) -> None:
        if attempt.outcome is None and attempt.id is not None:
            attempt.conclude(outcome, reason)

    def _close(self, attempt: Attempt, fallback: Outcome, reason: str) -> AttemptResult | None:
        self._phase = self._interruption = None
        self.desk.asked.clear()
        if attempt.id is None:
            return None
        self._conclude_if_open(attempt, fallback, reason)
        self.log.write(partial(self.log.session.end_attempt, attempt.id, attempt.now()))
        return AttemptResult(
            attempt.id, attempt.outcome or fallback, attempt.reason, attempt.now() - attempt.started_s
        )

    def _log_reading(self, measurement: Measurement) -> None:
        attempt = self._attempt if self._phase else None
        self.log.reading(self.pipette, measurement, attempt.id if attempt else None)
