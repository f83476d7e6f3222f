"""Two-bath cleaning: detergent in and out, a rinse, and back to where the tip was."""

from pydantic import Field

from autopatcher.core import Settings, Vector, length, ranged, vector
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import AttemptFailed, Phase, PhaseEnd
from autopatcher.patching.phases._bath import BathCheckSettings, measure_open_tip, require_sound_tip
from autopatcher.rig import SafetyError, TipCondition

_SLOW_NEAR_SLICE_UM = 200.0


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
    pipette, motion, chamber = attempt.pipette, attempt.pipette.motion, attempt.rig.chamber
    if pipette.cleaner is None:
        raise SafetyError("The cleaner's positions are not taught")
    if motion.in_tissue():
        return PhaseEnd(Phase.RETRACT, "the tip must leave the slice first")
    calibration, taught = motion.require_calibration(), pipette.cleaner
    clear, detergent, rinse = map(
        calibration.to_stage, (taught.clear_um, taught.detergent_um, taught.rinse_um)
    )
    if attempt.home_um is None:
        above_slice = chamber.way_out(vector(chamber.require_surface()), motion.axis)
        near = length(motion.tip_um() - above_slice) < chamber.settings.chamber_radius_um / 4
        attempt.home_um = motion.tip_um() if near else above_slice
    home = attempt.home_um
    near_home = home + (clear - home) * min(_SLOW_NEAR_SLICE_UM / max(length(clear - home), 1e-6), 1.0)
    view_um = attempt.rig.microscope.read_position_um()

    attempt.say("Going to the detergent")
    pipette.clamp.prepare_for_bath()
    if chamber.contains(motion.tip_um()):
        _go(attempt, clear)
    if taught.microscope_um is not None:
        _go(attempt, _level_with(motion.tip_um(), clear))
        attempt.rig.microscope.move_to(taught.microscope_um, attempt.cancel)
    _dip(attempt, detergent, clear)
    attempt.say("Washing in the detergent")
    pipette.condition = TipCondition.DETERGENT
    _apply(attempt, settings.suction_mbar, settings.fill_s)
    for _ in range(settings.cycles):
        _apply(attempt, settings.pressure_mbar, settings.cycle_s)
        _apply(attempt, settings.suction_mbar, settings.cycle_s)
    _apply(attempt, settings.pressure_mbar, settings.expel_s)
    pipette.pressure.vent()

    attempt.say("Rinsing")
    _dip(attempt, rinse, clear)
    _apply(attempt, settings.pressure_mbar, settings.rinse_s)
    pipette.condition = TipCondition.CLEAN

    attempt.say("Returning to the slice")
    attempt.pressurise(bath.pressure_mbar)
    _go(attempt, _level_with(rinse, clear))
    _go(attempt, clear)
    if taught.microscope_um is not None:
        attempt.rig.microscope.move_to(view_um, attempt.cancel)
    _go(attempt, near_home)
    _go(attempt, home, chamber.settings.bath_speed_um_s)
    attempt.home_um = None
    try:
        resistance_mohm = measure_open_tip(attempt, bath)
        require_sound_tip(attempt, resistance_mohm, bath)
    except AttemptFailed as failure:
        # This is news of the pipette; the attempt keeps its outcome.
        if pipette.condition is TipCondition.CLEAN:
            pipette.condition = TipCondition.CLOGGED
        return PhaseEnd(None, f"after cleaning, {failure.reason}")
    return PhaseEnd(None, f"clean, {resistance_mohm:.2f} MΩ")


def _level_with(place_um: Vector, clear_um: Vector) -> Vector:
    return vector((place_um[0], place_um[1], max(place_um[2], clear_um[2])))


def _go(attempt: Attempt, place_um: Vector, speed_um_s: float | None = None) -> None:
    motion = attempt.pipette.motion
    motion.move_by(
        place_um - motion.tip_um(),
        speed_um_s or attempt.rig.settings.safety.travel_speed_um_s,
        attempt.cancel,
    )


def _dip(attempt: Attempt, bath_um: Vector, clear_um: Vector) -> None:
    """Straight up, across over the rims, and straight down."""
    _go(attempt, _level_with(attempt.pipette.motion.tip_um(), clear_um))
    _go(attempt, _level_with(bath_um, clear_um))
    _go(attempt, bath_um)


def _apply(attempt: Attempt, mbar: float, seconds: float) -> None:
    """The baths are not grounded, so there are no readings to wait on."""
    attempt.pressurise(mbar)
    attempt.rig.clock.sleep(seconds, attempt.cancel)
    if attempt.pipette.pressure.fault is not None:
        raise attempt.pipette.pressure.fault
