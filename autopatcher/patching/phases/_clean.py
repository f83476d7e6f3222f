"""Two-bath cleaning: detergent in and out, a rinse, and back to where the tip was."""

from pydantic import Field

from autopatcher.core import Settings, ranged
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import AttemptFailed, Phase, PhaseEnd
from autopatcher.patching.phases._bath import BathCheckSettings, measure_open_tip, require_sound_tip
from autopatcher.patching.phases._trip import apply, come_home, dip, go, rise, set_out
from autopatcher.rig import SafetyError, TipCondition, locate_places


class CleanSettings(Settings):
    """Cleaning between cells."""

    enabled: bool = Field(
        True, description="Clean after each attempt, once the cleaner's positions are taught"
    )
    suction_mbar: float = ranged(-300.0, -800, -50, "Draws detergent in")
    pressure_mbar: float = ranged(1000.0, 100, 2000, "Blows it out")
    fill_s: float = ranged(4.0, 0, 60, "First suction in the detergent")
    cycles: int = ranged(5, 0, 50, "Rounds of pressure and suction")
    cycle_s: float = ranged(1.0, 0.1, 30, "Time at each, per round")
    expel_s: float = ranged(10.0, 1, 120, "Last pressure in the detergent")
    rinse_s: float = ranged(10.0, 1, 120, "Pressure in the rinse")
    max_uses: int = ranged(10, 1, 1000, "Ask for a new pipette after this many cells")


def clean(attempt: Attempt, settings: CleanSettings, bath: BathCheckSettings) -> PhaseEnd:
    pipette, motion = attempt.pipette, attempt.pipette.motion
    if pipette.cleaner is None:
        raise SafetyError("The cleaner's positions are not taught")
    if motion.in_tissue():
        return PhaseEnd(Phase.RETRACT, "the tip must leave the slice first")
    taught = pipette.cleaner
    clear, detergent, rinse = locate_places(taught, motion.require_calibration(), attempt.rig.chamber)
    view_um = attempt.rig.microscope.read_position_um()

    attempt.say("Going to the detergent")
    pipette.clamp.prepare_for_bath()
    set_out(attempt, clear)
    if taught.microscope_um is not None:
        rise(attempt, clear)
        attempt.rig.microscope.move_to(taught.microscope_um, attempt.cancel)
    dip(attempt, detergent, clear)
    attempt.say("Washing in the detergent")
    pipette.condition = TipCondition.DETERGENT
    apply(attempt, settings.suction_mbar, settings.fill_s)
    for _ in range(settings.cycles):
        apply(attempt, settings.pressure_mbar, settings.cycle_s)
        apply(attempt, settings.suction_mbar, settings.cycle_s)
    apply(attempt, settings.pressure_mbar, settings.expel_s)
    pipette.pressure.vent()

    attempt.say("Rinsing")
    dip(attempt, rinse, clear)
    apply(attempt, settings.pressure_mbar, settings.rinse_s)
    pipette.condition = TipCondition.CLEAN

    attempt.say("Returning to the slice")
    attempt.pressurise(bath.pressure_mbar)
    rise(attempt, clear)
    go(attempt, clear)
    if taught.microscope_um is not None:
        attempt.rig.microscope.move_to(view_um, attempt.cancel)
    come_home(attempt, clear)
    try:
        resistance_mohm = measure_open_tip(attempt, bath)
        require_sound_tip(attempt, resistance_mohm, bath)
    except AttemptFailed as failure:
        # This is news of the pipette; the attempt keeps its outcome.
        if pipette.condition is TipCondition.CLEAN:
            pipette.condition = TipCondition.CLOGGED
        return PhaseEnd(None, f"after cleaning, {failure.reason}")
    return PhaseEnd(None, f"clean, {resistance_mohm:.2f} MΩ")
