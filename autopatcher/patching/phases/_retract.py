"""Retraction: slowly off the cell, then out of the slice along the axis."""

from autopatcher.core import Settings, ranged
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import Phase, PhaseEnd


class RetractSettings(Settings):
    """The way out."""

    slow_um: float = ranged(25.0, 0, 100, "Drawn back slowly and without pressure, while a cell is attached")
    slow_speed_um_s: float = ranged(2.0, 0.1, 20, "Speed of that part")
    pressure_mbar: float = ranged(50.0, 0, 300, "Applied for the rest, unless the pipette holds a harvest")


def retract(attempt: Attempt, settings: RetractSettings, *, then_clean: bool) -> PhaseEnd:
    pipette, motion = attempt.pipette, attempt.pipette.motion
    if pipette.holds_cell():
        attempt.say("Drawing slowly away from the cell")
        pipette.pressure.vent()
        distance_um = min(settings.slow_um, motion.way_out_um())
        motion.withdraw(
            distance_um, settings.slow_speed_um_s, attempt.cancel, lambda: not pipette.holds_cell()
        )
    if motion.in_tissue() and not pipette.holds_sample:
        # Not waited for: an empty supply must not keep the pipette in the tissue.
        attempt.cancel.check()
        pipette.pressure.hold(settings.pressure_mbar, on_cell=True)
    motion.withdraw(motion.way_out_um(), attempt.rig.settings.safety.bath_speed_um_s, attempt.cancel)
    pipette.clamp.prepare_for_bath()
    after = Phase.EXPEL if pipette.holds_sample else Phase.CLEAN if then_clean else None
    return PhaseEnd(after, "the tip is out of the slice")
