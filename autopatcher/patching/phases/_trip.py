"""Trips out of the chamber, to the cleaner or to a tube."""

from autopatcher.core import Vector, length, vector
from autopatcher.patching._attempt import Attempt

_SLOW_NEAR_SLICE_UM = 200.0


def set_out(attempt: Attempt, clear_um: Vector) -> None:
    """Note where to come back to, and leave the chamber."""
    motion, chamber = attempt.pipette.motion, attempt.rig.chamber
    if attempt.home_um is None:
        above_slice = chamber.way_out(vector(chamber.require_surface()), motion.axis)
        near = length(motion.tip_um() - above_slice) < chamber.settings.chamber_radius_um / 4
        attempt.home_um = motion.tip_um() if near else above_slice
    if chamber.contains(motion.tip_um()):
        go(attempt, clear_um)


def come_home(attempt: Attempt, clear_um: Vector) -> None:
    """From the clear place to where the trip began, and slowly at the end."""
    home = attempt.home_um
    assert home is not None, "a trip begins with set_out"
    go(attempt, home + (clear_um - home) * min(_SLOW_NEAR_SLICE_UM / max(length(clear_um - home), 1e-6), 1.0))
    go(attempt, home, attempt.rig.chamber.settings.bath_speed_um_s)
    attempt.home_um = None


def rise(attempt: Attempt, clear_um: Vector) -> None:
    """Straight up, to above the rims."""
    go(attempt, _level_with(attempt.pipette.motion.tip_um(), clear_um))


def dip(attempt: Attempt, well_um: Vector, clear_um: Vector) -> None:
    """Straight up, across over the rims, and straight down."""
    rise(attempt, clear_um)
    go(attempt, _level_with(well_um, clear_um))
    go(attempt, well_um)


def go(attempt: Attempt, place_um: Vector, speed_um_s: float | None = None) -> None:
    motion = attempt.pipette.motion
    motion.move_by(
        place_um - motion.tip_um(),
        speed_um_s or attempt.rig.settings.safety.travel_speed_um_s,
        attempt.cancel,
    )


def apply(attempt: Attempt, mbar: float, seconds: float) -> None:
    """Baths and tubes are not grounded, so there are no readings to wait on."""
    attempt.pressurise(mbar)
    attempt.rig.clock.sleep(seconds, attempt.cancel)
    if attempt.pipette.pressure.fault is not None:
        raise attempt.pipette.pressure.fault


def _level_with(place_um: Vector, clear_um: Vector) -> Vector:
    return vector((place_um[0], place_um[1], max(place_um[2], clear_um[2])))
