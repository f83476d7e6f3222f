"""Down the pipette's axis to just above the cell, steering after it as it gives way."""

import math
from collections.abc import Callable

from pydantic import Field

from autopatcher.core import (
    Point,
    Settings,
    Vector,
    angles_from_axis,
    axis_from_angles,
    length,
    never,
    off_axis,
    ranged,
    vector,
)
from autopatcher.ephys import ContactDetector
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._follower import Follower
from autopatcher.patching._outcome import Phase, PhaseEnd, Target
from autopatcher.rig import Rig

_ON_PATH_UM = 1.0
_TOUCH_SLACK_UM = 4.0
_OVER_MEMBRANE_UM = 4.0
_LOW_SIDE, _LOW_OVER_MEMBRANE_UM = 0.55, 2.5
"""A low path ends this many radii from the centre, and this far above the membrane there."""
_LOW_TURNS_DEG = (0.0, 80.0, -80.0)
MOST_LOW_TRIES = len(_LOW_TURNS_DEG)
_FINAL_CHECKS = 3


class ApproachSettings(Settings):
    """The way through the tissue."""

    pressure_mbar: float = ranged(60.0, 10, 300, "Pushes tissue aside")
    speed_um_s: float = ranged(6.0, 0.5, 25, "Speed along the pipette's axis")
    above_cell_um: float = ranged(15.0, 5, 40, "The path ends this far above the cell's centre")
    lead_um: float = ranged(
        4.0, 0, 15, "Without tracking, aim this far ahead, as the pipette pushes the cell"
    )
    near_side: float = ranged(
        0.25,
        0,
        0.6,
        "With tracking, aim short of the centre by this share of the radius: the tip faces forwards",
    )
    obstacle_rise_mohm: float = ranged(0.4, 0.1, 20, "A rise of this much is an obstacle")
    obstacle_window_s: float = ranged(4.0, 1, 60, "The time within which it must rise")
    follow_with_microscope: bool = Field(True, description="Centre and focus on the cell before the approach")
    track_cell: bool = Field(True, description="Follow the cell in the picture, and steer after it")
    track_within_um: float = ranged(45.0, 5, 200, "Tracking begins this far from the path's end")
    look_every_um: float = ranged(4.0, 1, 20, "The pipette halts for a picture after each such step")
    looks_per_depth_check: int = ranged(4, 1, 100, "Every so many looks are a focus stack")


def plan_path(rig: Rig, axis: Vector, target: Target, settings: ApproachSettings) -> tuple[Vector, Vector]:
    """Where the pipette's line starts, clear of the slice, and where it ends above the cell's membrane."""
    end = _above(target.position_um, target.radius_um, settings) + settings.lead_um * axis
    return rig.chamber.way_out(end, axis), end


def replan(attempt: Attempt, settings: ApproachSettings) -> tuple[Vector, Vector]:
    """The path to where the cell was last seen."""
    assert attempt.target is not None
    track = attempt.follower.track if attempt.follower else None
    cell, axis = track or attempt.target, attempt.pipette.motion.axis
    if attempt.low_tries:
        height_um = math.sqrt(1 - _LOW_SIDE**2) * cell.radius_um + _LOW_OVER_MEMBRANE_UM
        beside = _backwards(axis, _LOW_TURNS_DEG[attempt.low_tries - 1])
        end = cell.position_um + _LOW_SIDE * cell.radius_um * beside + (0, 0, height_um)
    else:
        end = _above(cell.position_um, cell.radius_um, settings)
    if track is None or track.lost:
        # The part of the push that was seen is no longer to come.
        end += max(settings.lead_um - (track.displacement_um if track else 0.0), 0.0) * axis
    elif not attempt.low_tries:
        end += settings.near_side * cell.radius_um * _backwards(axis)
    attempt.path_um = path = attempt.rig.chamber.way_out(end, axis), end
    return path


def _backwards(axis: Vector, turn_deg: float = 0.0) -> Vector:
    """Level, towards where the pipette comes from."""
    return axis_from_angles(angles_from_axis(axis)[0] + 180 + turn_deg, 0)


def _above(centre_um: Point, radius_um: float, settings: ApproachSettings) -> Vector:
    return vector(centre_um) + vector((0, 0, max(settings.above_cell_um, radius_um + _OVER_MEMBRANE_UM)))


def obstacle_detector(attempt: Attempt, settings: ApproachSettings) -> ContactDetector:
    changes = {"rise_mohm": settings.obstacle_rise_mohm, "window_s": settings.obstacle_window_s}
    return ContactDetector(attempt.detection.contact.model_copy(update=changes))


def approach(attempt: Attempt, settings: ApproachSettings) -> PhaseEnd:
    """Advance along the axis under pressure until the tip is above the cell, or meets something."""
    motion = attempt.pipette.motion
    _, end = replan(attempt, settings)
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
    if clear and _advance(attempt, settings, met_something):
        lost = attempt.follower is not None and attempt.follower.track.lost
        return PhaseEnd(
            Phase.HUNT, f"the tip is above {'where the cell was last seen' if lost else 'the cell'}"
        )

    assert attempt.target is not None
    if attempt.follower is not None:
        observe(attempt, attempt.follower, with_depth=True)
    to_cell = attempt.target_um - motion.tip_um()
    to_cell_um = length(to_cell)
    radius_um = (attempt.follower.track if attempt.follower else attempt.target).radius_um
    over_it = length(to_cell[:2]) < radius_um
    if to_cell_um <= radius_um + _TOUCH_SLACK_UM and (over_it or not attempt.low_tries):
        # Back off, so that the hunt makes the contact gently and at low pressure.
        if attempt.low_tries:
            attempt.move((0, 0, _TOUCH_SLACK_UM), settings.speed_um_s)
        else:
            motion.withdraw(_TOUCH_SLACK_UM, settings.speed_um_s, attempt.cancel)
        return PhaseEnd(Phase.HUNT, f"the resistance rose {to_cell_um:.0f} µm from the cell's centre")
    attempt.count_obstacle()
    return PhaseEnd(Phase.AVOID, f"an obstacle {to_cell_um:.0f} µm from the cell")


def _advance(attempt: Attempt, settings: ApproachSettings, met_something: Callable[[], bool]) -> bool:
    """False if something was met on the way."""
    motion, follower = attempt.pipette.motion, attempt.follower

    def to_go() -> Vector:
        return replan(attempt, settings)[1] - motion.tip_um()

    def go(offset_um: Vector) -> bool:
        return attempt.move(offset_um, settings.speed_um_s, met_something)

    if follower is None:
        return go(to_go())
    if not go(motion.axis * max(float(to_go() @ motion.axis) - settings.track_within_um, 0.0)):
        return False
    looks = 0
    if attempt.resumed:
        observe(attempt, follower, with_depth=True)
    while (along_um := float(to_go() @ motion.axis)) > settings.look_every_um:
        # Sideways it closes in gradually: a pipette that is dragged across tissue tears it.
        step_um = to_go() * settings.look_every_um / along_um
        if not go(step_um):
            return False
        looks += 1
        observe(attempt, follower, with_depth=looks % settings.looks_per_depth_check == 0)
    for _ in range(_FINAL_CHECKS):
        if not go(to_go()):
            return False
        observe(attempt, follower, with_depth=True)
        if length(to_go()) < _ON_PATH_UM:
            break
    return go(to_go())


def move_watching(
    attempt: Attempt, offset_um: Vector, settings: ApproachSettings, until: Callable[[], bool] = never
) -> bool:
    """Like `Attempt.move`, but with a look at the cell after each step that may have pushed it."""
    follower, motion = attempt.follower, attempt.pipette.motion
    steps = 1 if follower is None else int(length(offset_um) // settings.look_every_um) + 1
    for step in range(1, steps + 1):
        if not attempt.move(offset_um / steps, settings.speed_um_s, until):
            return False
        if follower is not None and length(attempt.path_um[1] - motion.tip_um()) < settings.track_within_um:
            observe(attempt, follower, with_depth=step % settings.looks_per_depth_check == 0)
    return True


def observe(attempt: Attempt, follower: Follower, *, with_depth: bool) -> None:
    was_lost = follower.track.lost
    if not with_depth:
        follower.look(attempt.cancel)
    if with_depth or (follower.track.lost and not was_lost):
        follower.check_depth(attempt.cancel)
    if follower.track.lost != was_lost:
        attempt.say("The cell is in sight again" if was_lost else "The cell is lost from sight")
    if not follower.track.lost:
        distance_um = length(attempt.target_um - attempt.pipette.motion.tip_um())
        attempt.record(displacement_um=follower.track.displacement_um, stop_track_distance_um=distance_um)
