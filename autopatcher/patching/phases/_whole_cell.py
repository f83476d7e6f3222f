"""With the cell open: check and improve the access, then hold the cell."""

import itertools
from collections.abc import Callable

from autopatcher.core import Settings, never, ranged, wait_until
from autopatcher.ephys import LossDetector
from autopatcher.patching._attempt import Attempt, Levels
from autopatcher.patching._outcome import AttemptFailed, Outcome, Phase, PhaseEnd

_LONGEST_RECORDING_S = 24 * 3600.0


class AccessSettings(Settings):
    """The access resistance, and how to lower it."""

    good_mohm: float = ranged(30.0, 5, 200, "Below this the recording is of high quality")
    max_mohm: float = ranged(100.0, 10, 500, "Above this it is rejected")
    suction_mbar: float = ranged(-25.0, -100, 0, "Applied in turn with the pressure below")
    pressure_mbar: float = ranged(15.0, 0, 40, "The only positive pressure that a whole cell gets")
    turn_s: float = ranged(6.0, 1, 60, "Longest time at each")
    limit_s: float = ranged(24.0, 0, 300, "Stop improving after this long; 0 for no improving")
    settle_s: float = ranged(1.0, 0.4, 30, "Measuring time after break-in")


class WholeCellSettings(Settings):
    """The time in whole cell."""

    hold_s: float = ranged(
        10.0, 0, 7200, "How long an unattended run keeps a cell at least; a loss within it is a failure"
    )


def check_access(
    attempt: Attempt, settings: AccessSettings, holding_mv: float, *, then_record: bool
) -> PhaseEnd:
    pipette = attempt.pipette
    if not pipette.holds_cell():
        raise AttemptFailed(Outcome.LOST_CELL, "no cell is attached")
    pipette.pressure.vent()
    if attempt.resumed:
        pipette.clamp.prepare_for_cell(holding_mv)
    access_mohm = _measure_access(attempt, settings, settings.settle_s)
    end_s = attempt.now() + settings.limit_s
    for mbar in itertools.cycle((settings.suction_mbar, settings.pressure_mbar)):
        if access_mohm < settings.good_mohm or attempt.now() >= end_s:
            break
        attempt.say(f"Access is {access_mohm:.0f} MΩ: trying {mbar:+g} mbar")
        pipette.pressure.hold(mbar, on_cell=True)
        turn_end_s = min(attempt.now() + settings.turn_s, end_s)
        while access_mohm >= settings.good_mohm and attempt.now() < turn_end_s:
            access_mohm = _measure_access(attempt, settings, 0.5)
    pipette.pressure.vent()
    if access_mohm > settings.max_mohm:
        raise AttemptFailed(
            Outcome.HIGH_ACCESS, f"access stays at {access_mohm:.0f} MΩ, over {settings.max_mohm:g}"
        )
    attempt.conclude(Outcome.WHOLE_CELL, f"access {access_mohm:.0f} MΩ")
    return PhaseEnd(Phase.RECORD if then_record or attempt.desk.asked else Phase.WHOLE_CELL, attempt.reason)


def _measure_access(attempt: Attempt, settings: AccessSettings, seconds: float) -> float:
    levels: Levels = attempt.measure(seconds)
    if not levels.whole_cell or levels.access_mohm is None:
        attempt.pipette.pressure.vent()
        levels = attempt.measure(2 * seconds)
    if not levels.whole_cell or levels.access_mohm is None:
        raise AttemptFailed(Outcome.LOST_CELL, f"the cell's transient is gone, at {levels.total_mohm:.0f} MΩ")
    attempt.record(
        access_mohm=levels.access_mohm,
        membrane_mohm=levels.membrane_mohm,
        capacitance_pf=levels.capacitance_pf,
        holding_pa=levels.holding_pa,
    )
    if attempt.outcome is not Outcome.WHOLE_CELL and levels.access_mohm <= settings.max_mohm:
        # Written at once, so that a stop or a crash while improving does not cost the result.
        attempt.conclude(Outcome.WHOLE_CELL, f"access {levels.access_mohm:.0f} MΩ")
    return levels.access_mohm


def hold_cell(attempt: Attempt, settings: WholeCellSettings, leave_by: Callable[[], Phase]) -> PhaseEnd:
    """Keep still. The operator may switch to current clamp, so missing readings are no fault here."""
    if attempt.outcome is not Outcome.WHOLE_CELL:
        return PhaseEnd(Phase.ACCESS, "the access has not been measured yet")
    began_s = attempt.now()
    lost = attempt.watch(LossDetector(attempt.detection.loss))
    if attempt.keep_cell:
        attempt.say("Whole cell. Record, then press Retract")
    _await_operator(
        attempt, _LONGEST_RECORDING_S if attempt.keep_cell else settings.hold_s - attempt.held_s, lost
    )
    attempt.held_s += attempt.now() - began_s
    held = f"{attempt.held_s:.0f} s"
    if lost() and attempt.held_s < settings.hold_s:
        attempt.conclude(Outcome.LOST_CELL, f"the cell was lost {held} after break-in")
    if lost() and attempt.keep_cell:
        # The operator's own protocols can look like a loss, so only the operator ends a recording.
        attempt.say("The cell seems lost. Press Retract when you are done")
        _await_operator(attempt, _LONGEST_RECORDING_S, never)
    if attempt.desk.asked and not attempt.release.is_set():
        return PhaseEnd(Phase.RECORD, "the operator asked for a recording")
    if lost():
        return PhaseEnd(Phase.RETRACT, f"the cell was lost after {held}")
    return PhaseEnd(leave_by(), f"held for {held}")


def _await_operator(attempt: Attempt, limit_s: float, until: Callable[[], bool]) -> None:
    def over() -> bool:
        return attempt.release.is_set() or bool(attempt.desk.asked) or until()

    wait_until(attempt.rig.clock, over, limit_s, attempt.cancel, poll_s=0.05)
