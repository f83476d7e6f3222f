"""Telling a calibrated pipette where its tip now is, from what the camera sees."""

from dataclasses import dataclass

from autopatcher.core import CancelToken, length
from autopatcher.rig._errors import NotSeenError, SafetyError
from autopatcher.rig._pipette import Pipette
from autopatcher.rig._rig import Rig
from autopatcher.rig._tip_sight import TipFinder, TipSight


@dataclass(frozen=True, eq=False)
class TipUpdate:
    sight: TipSight
    correction_um: float


class ImplausibleTipError(NotSeenError):
    """A tip was seen, but so far off that only the operator may accept it."""

    def __init__(self, update: TipUpdate, limit_um: float) -> None:
        super().__init__(
            f"The tip was seen {update.correction_um:.0f} µm from where it should be, "
            f"and over {limit_um:g} µm is implausible."
        )
        self.update = update


def update_tip_by_sight(rig: Rig, pipette: Pipette, cancel: CancelToken, *, search: bool = True) -> TipUpdate:
    """Find the tip and correct the calibration. The pipette does not move, and on doubt nothing changes."""
    motion, settings = pipette.motion, rig.settings.tip
    if motion.calibration is None:
        raise SafetyError("The pipette is not calibrated: calibrate it first")
    if pipette.holds_cell():
        raise SafetyError("A cell is attached: retract before updating the tip")
    expected_um = motion.calibration.to_stage(motion.read_motors_um())
    finder = TipFinder(rig.microscope, settings, cancel, motion.axis)
    if not motion.tip_confirmed:
        sight = finder.search(expected_um)
    else:
        try:
            sight = finder.sight(expected_um, settings.max_correction_um)
        except NotSeenError:
            if not search or motion.in_tissue():
                raise
            sight = finder.search(expected_um)
    update = TipUpdate(sight, length(expected_um - sight.tip_um))
    limit_um = settings.max_correction_um if motion.tip_confirmed else settings.max_update_um
    if update.correction_um > limit_um:
        raise ImplausibleTipError(update, limit_um)
    motion.update_tip(sight.tip_um)
    return update
