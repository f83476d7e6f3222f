"""Obstacle avoidance: back, sideways on a spiral, past, and onto the path again."""

import math

from autopatcher.core import Settings, Vector, off_axis, perpendiculars, ranged
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import AttemptFailed, Outcome, Phase, PhaseEnd
from autopatcher.patching.phases._approach import (
    MOST_LOW_TRIES,
    ApproachSettings,
    move_watching,
    obstacle_detector,
    replan,
)
from autopatcher.patching.phases._bath import BathCheckSettings, require_sound_tip


class AvoidSettings(Settings):
    """Getting past a vessel or another cell."""

    back_um: float = ranged(12.0, 3, 50, "How far to draw back from the obstacle")
    first_offset_um: float = ranged(8.0, 1, 30, "Distance from the path on the first try")
    offset_growth_um: float = ranged(1.5, 0, 10, "Added with each further try")
    turn_deg: float = ranged(100.0, 10, 180, "The offset turns by this with each try; the first is upwards")
    past_um: float = ranged(24.0, 5, 60, "How far beyond the obstacle to rejoin the path")
    min_room_um: float = ranged(6.0, 0, 100, "An obstacle nearer to the path's end cannot be rounded")
    low_tries: int = ranged(
        3, 0, MOST_LOW_TRIES, "Tries at the cell's near side and flanks, if its top is barred or missed"
    )
    max_tries: int = ranged(6, 0, 20, "Tries in one attempt")


def spiral_offset_um(axis: Vector, try_number: int, settings: AvoidSettings) -> Vector:
    """Across the axis; `try_number` counts from 0."""
    side, up = perpendiculars(axis)
    angle = math.radians(settings.turn_deg * try_number)
    radius = settings.first_offset_um + settings.offset_growth_um * try_number
    return radius * (math.cos(angle) * up + math.sin(angle) * side)


def avoid(
    attempt: Attempt, settings: AvoidSettings, approach: ApproachSettings, bath: BathCheckSettings
) -> PhaseEnd:
    motion, speed = attempt.pipette.motion, approach.speed_um_s
    axis = motion.axis
    _, end = replan(attempt, approach)

    def to_go_um() -> float:
        return float((end - motion.tip_um()) @ axis)

    def to_path_um() -> Vector:
        return off_axis(end - motion.tip_um(), axis)

    attempt.pressurise(approach.pressure_mbar)
    obstacle_um = to_go_um()
    if obstacle_um < settings.min_room_um:
        if attempt.low_tries >= settings.low_tries:
            raise AttemptFailed(Outcome.BLOCKED, "an obstacle lies too near the cell to get round it")
        attempt.say("Drawing back for a lower path")
        motion.withdraw(settings.back_um, 2 * speed, attempt.cancel)
        require_sound_tip(attempt, attempt.measure().total_mohm, bath)
        attempt.low_tries += 1
        return PhaseEnd(Phase.APPROACH, f"low path {attempt.low_tries} of {settings.low_tries}")
    rejoin_um = max(obstacle_um - settings.past_um, 0.0)
    while attempt.dodges < settings.max_tries:
        offset = spiral_offset_um(axis, attempt.dodges, settings)
        attempt.dodges += 1
        attempt.say(f"Going round the obstacle, try {attempt.dodges} of {settings.max_tries}")
        motion.withdraw(max(obstacle_um + settings.back_um - to_go_um(), 0.0), 2 * speed, attempt.cancel)
        attempt.move(to_path_um() + offset, speed)
        require_sound_tip(attempt, attempt.measure().total_mohm, bath)

        met_something = attempt.watch(obstacle_detector(attempt, approach))
        attempt.wait(1.0)
        if move_watching(attempt, axis * (to_go_um() - rejoin_um), approach, met_something):
            beside = motion.tip_um()
            if move_watching(attempt, to_path_um(), approach, met_something):
                return PhaseEnd(Phase.APPROACH, f"passed it on try {attempt.dodges}")
            attempt.move(beside - motion.tip_um(), speed)
    raise AttemptFailed(Outcome.BLOCKED, f"no way past the obstacle in {settings.max_tries} tries")
