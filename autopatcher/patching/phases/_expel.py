"""Expelling a harvest into the tube, whose ID goes into the diary."""

from contextlib import suppress
from functools import partial

from autopatcher.core import Settings, ranged
from autopatcher.diary import DiaryError
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import OperatorNeeded, Phase, PhaseEnd
from autopatcher.patching.phases._trip import apply, come_home, dip, go, rise, set_out
from autopatcher.rig import SafetyError, locate_places


class ExpelSettings(Settings):
    """Emptying the pipette into the tube."""

    pressure_mbar: float = ranged(600.0, 50, 2000, "Drives the harvest out")
    pressure_s: float = ranged(4.0, 0.1, 60, "Time at it, per round")
    suction_mbar: float = ranged(-350.0, -800, 0, "Flushes the tip with the tube's buffer between rounds")
    suction_s: float = ranged(1.0, 0, 30, "Time at it")
    rounds: int = ranged(5, 1, 50, "Rounds of pressure")


def expel(attempt: Attempt, settings: ExpelSettings, *, then_clean: bool) -> PhaseEnd:
    pipette, desk = attempt.pipette, attempt.desk
    if pipette.motion.in_tissue():
        return PhaseEnd(Phase.RETRACT, "the tip must leave the slice first")
    with suppress(DiaryError):  # A harvest spoils, so it does not wait for the disk.
        if desk.owner_of(desk.tube_id) not in (None, desk.sample_attempt):
            desk.tube_id = ""  # Another pipette has used it since it was set.
    if pipette.holds_sample and not desk.tube_id:
        raise OperatorNeeded(
            "The pipette holds a harvest. Put a fresh tube in place, enter its ID under Record, and Resume"
        )
    if pipette.tube is None:
        return _leave_to_the_operator(attempt, "no tube is taught")
    try:
        clear, tube = locate_places(pipette.tube, pipette.motion.require_calibration(), attempt.rig.chamber)
    except SafetyError as mistaught:
        return _leave_to_the_operator(attempt, f"the tube is taught wrongly ({mistaught})")
    reason = "back from the tube"
    set_out(attempt, clear)
    if pipette.holds_sample:
        attempt.say(f"Expelling into tube {desk.tube_id}")
        dip(attempt, tube, clear)
        # Written first: from now on the tube may hold some of it, whatever stops the rest.
        _note_tube(attempt)
        apply(attempt, settings.pressure_mbar, settings.pressure_s)
        for _ in range(settings.rounds - 1):
            apply(attempt, settings.suction_mbar, settings.suction_s)
            apply(attempt, settings.pressure_mbar, settings.pressure_s)
        pipette.pressure.vent()
        pipette.holds_sample, reason = False, f"expelled into tube {_use_tube(attempt)}"
    rise(attempt, clear)
    go(attempt, clear)
    come_home(attempt, clear)
    return PhaseEnd(Phase.CLEAN if then_clean else None, reason)


def _leave_to_the_operator(attempt: Attempt, why: str) -> PhaseEnd:
    return PhaseEnd(None, f"{why}: empty the pipette into tube {_use_tube(attempt)} by hand")


def _note_tube(attempt: Attempt) -> None:
    """A harvest may outlive its attempt, after a stop."""
    desk, log = attempt.desk, attempt.log
    if desk.sample_attempt is not None:
        log.write(partial(log.session.update_attempt, desk.sample_attempt, tube_id=desk.tube_id))


def _use_tube(attempt: Attempt) -> str:
    _note_tube(attempt)
    tube_id, attempt.desk.tube_id = attempt.desk.tube_id, ""
    return tube_id
