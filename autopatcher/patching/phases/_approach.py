"""To the start of the path above the slice, then down the pipette's axis to just above the cell."""

from pydantic import Field

from autopatcher.core import Settings, Vector, VectorLike, length, off_axis, ranged, vector
from autopatcher.ephys import ContactDetector
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import Phase, PhaseEnd
from autopatcher.rig import Rig

_ON_PATH_UM = 1.0
_TOUCH_SLACK_UM = 4.0


class ApproachSettings(Settings):
    """The way through the tissue."""

    pressure_mbar: float = ranged(60.0, 10, 300, "Pushes tissue aside")
    speed_um_s: float = ranged(6.0, 0.5, 25, "Speed along the pipette's axis")
    above_cell_um: float = ranged(15.0, 5, 40, "The path ends this far above the cell's centre")
    lead_um: float = ranged(4.0, 0, 15, "Aim this far ahead along the axis, as the pipette pushes the cell")
    obstacle_rise_mohm: float = ranged(0.4, 0.1, 20, "A rise of this much is an obstacle")
    obstacle_window_s: float = ranged(4.0, 1, 60, "The time within which it must rise")
    follow_with_microscope: bool = Field(True, description="Centre and focus on the cell before the approach")


def plan_path(
    rig: Rig, axis: Vector, target_um: VectorLike, settings: ApproachSettings
) -> tuple[Vector, Vector]:
    """Where the pipette's line starts, clear of the slice, and where it ends above the cell."""
    end = vector(target_um) + settings.lead_um * axis + (0, 0, settings.above_cell_um)
    return rig.chamber.way_out(end, axis), end


def obstacle_detector(attempt: Attempt, settings: ApproachSettings) -> ContactDetector:
    changes = {"rise_mohm": settings.obstacle_rise_mohm, "window_s": settings.obstacle_window_s}
    return ContactDetector(attempt.detection.contact.model_copy(update=changes))


def position(attempt: Attempt, settings: ApproachSettings) -> PhaseEnd:
    """Bring the tip onto the line that leads to the cell, without entering the slice."""
    motion = attempt.pipette.motion
    attempt.path_um = plan_path(attempt.rig, motion.axis, attempt.target_um, settings)
    attempt.pressurise(settings.pressure_mbar)
    motion.move_to(attempt.path_um[0], attempt.cancel)
    if settings.follow_with_microscope:
        attempt.rig.microscope.look_at(attempt.target_um, attempt.cancel)
    return PhaseEnd(Phase.APPROACH, f"{length(attempt.path_um[1] - attempt.path_um[0]):.0f} µm to go")


def approach(attempt: Attempt, settings: ApproachSettings) -> PhaseEnd:
    """Advance along the axis under pressure until the tip is above the cell, or meets something."""
    motion = attempt.pipette.motion
    _, end = attempt.path_um = plan_path(attempt.rig, motion.axis, attempt.target_um, settings)
    astray = off_axis(end - motion.tip_um(), motion.axis)
    if length(astray) > (
        attempt.rig.settings.safety.max_correction_um if motion.in_tissue() else _TOUCH_SLACK_UM
    ):
        return PhaseEnd(Phase.POSITION, f"the tip is {length(astray):.0f} µm off the path")

    attempt.pressurise(settings.pressure_mbar)
    met_something = attempt.watch(obstacle_detector(attempt, settings))
    attempt.wait(1.0)
    attempt.entered_tissue = True
    clear = length(astray) < _ON_PATH_UM or attempt.move(astray, settings.speed_um_s, met_something)
    if clear and attempt.move(end - motion.tip_um(), settings.speed_um_s, met_something):
        return PhaseEnd(Phase.HUNT, "the tip is above the cell")

    assert attempt.target is not None
    to_cell_um = length(attempt.target_um - motion.tip_um())
    if to_cell_um <= attempt.target.radius_um + _TOUCH_SLACK_UM:
        # Back off, so that the hunt makes the contact gently and at low pressure.
        motion.withdraw(_TOUCH_SLACK_UM, settings.speed_um_s, attempt.cancel)
        return PhaseEnd(Phase.HUNT, f"the resistance rose {to_cell_um:.0f} µm from the cell's centre")
    attempt.obstacles += 1
    attempt.record(obstacles=attempt.obstacles)
    return PhaseEnd(Phase.AVOID, f"an obstacle {to_cell_um:.0f} µm from the cell")
