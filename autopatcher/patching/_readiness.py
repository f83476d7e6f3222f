"""What must hold before a phase may start. Nothing here moves anything."""

from autopatcher.core import Point, point
from autopatcher.patching._outcome import Phase, Target
from autopatcher.patching._protocol import PatchSettings, cleans_by_itself
from autopatcher.patching.phases._approach import plan_path
from autopatcher.rig import Pipette, Rig, SafetyError, TipCondition, locate_places, require_within

_STEERING = (Phase.BATH, Phase.POSITION, Phase.APPROACH, Phase.AVOID, Phase.HUNT)
_ON_CELL = (Phase.BREAK_IN, Phase.ACCESS, Phase.RECORD, Phase.WHOLE_CELL, Phase.HARVEST, Phase.RESEAL)


def check_target(rig: Rig, pipette: Pipette, target: Target, settings: PatchSettings) -> tuple[Point, Point]:
    """Refuse a target that cannot be reached safely; return the start and end of the path to it."""
    chamber, motion = rig.chamber, pipette.motion
    surface_z = chamber.require_surface()[2]
    deepest_um = surface_z - chamber.lowest_z_um
    require_within("The target's depth", surface_z - target.position_um[2], (0, deepest_um), "µm")
    require_within("The target's radius", target.radius_um, (1, 50), "µm")
    motion.check_place(target.position_um, "The target")
    if not chamber.contains(target.position_um):
        raise SafetyError(
            f"The target must be within {chamber.settings.chamber_radius_um:g} µm of the slice's middle"
        )
    start, end = plan_path(rig, motion.axis, target, settings.approach)
    motion.check_place(start, "The path to the target")
    motion.check_place(end, "The path to the target")
    if settings.approach.follow_with_microscope and rig.microscope.has_stage:
        rig.microscope.check(target.position_um)
    return point(start), point(end)


def check_start(
    rig: Rig, pipette: Pipette, target: Target | None, phase: Phase, settings: PatchSettings
) -> None:
    rig.chamber.require_surface()
    tip = pipette.motion.tip_um()
    if phase is Phase.CLEAN and pipette.cleaner is None:
        raise SafetyError("The cleaner's positions are not taught: teach them first")
    if phase is not Phase.CLEAN and pipette.condition is TipCondition.DETERGENT:
        raise SafetyError("The pipette holds detergent: finish the cleaning, or change the pipette")
    if pipette.holds_sample and phase not in (Phase.HARVEST, Phase.RESEAL, Phase.RETRACT, Phase.EXPEL):
        raise SafetyError("The pipette holds a harvest: expel it, or change the pipette")
    if phase is Phase.EXPEL and not pipette.holds_sample and (rig.chamber.contains(tip) or not pipette.tube):
        raise SafetyError("The pipette holds no harvest to expel")
    if phase not in (Phase.EXPEL, Phase.CLEAN) and not rig.chamber.contains(tip):
        raise SafetyError(
            "The tip is outside the chamber: bring it back, or run a cleaning, which ends there"
        )
    if phase in _ON_CELL and not pipette.holds_cell():
        raise SafetyError("No cell is sealed to the pipette, so start from an earlier phase")
    if phase not in _STEERING:
        return
    if target is None:
        raise SafetyError("Choose a cell first")
    if pipette.holds_cell():
        raise SafetyError("A cell is attached. Retract first, or go on from the seal or a later phase")
    if pipette.condition is TipCondition.BROKEN:
        raise SafetyError("The tip is broken: change the pipette")
    if pipette.cleaner is not None and settings.clean.enabled:
        locate_places(pipette.cleaner, pipette.motion.require_calibration(), rig.chamber)
    check_target(rig, pipette, target, settings)


def pipette_change_reason(pipette: Pipette, settings: PatchSettings) -> str | None:
    """Why this pipette should not be sent to another cell, even after a cleaning."""
    if pipette.condition in (TipCondition.BROKEN, TipCondition.CLOGGED):
        return f"the tip is {pipette.condition}"
    if pipette.holds_sample:
        return "it holds a harvest"
    if pipette.uses >= settings.clean.max_uses:
        return f"the pipette has been used {pipette.uses} times"
    if pipette.condition is TipCondition.USED and not cleans_by_itself(pipette, settings):
        return "the tip has touched a cell, and cleaning is off or not taught"
    return None
