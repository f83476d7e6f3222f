"""The places outside the chamber that a pipette is taught."""

from autopatcher.core import Point, Settings, Vector
from autopatcher.rig._chamber import Chamber
from autopatcher.rig._errors import SafetyError
from autopatcher.rig._frames import PipetteCalibration

_APART_UM = 500.0


class CleanerPositions(Settings):
    """Motor readings, taught once: the baths are far wider than pipettes differ."""

    clear_um: Point
    """Drawn back from under the objective, and higher than the rims of the chamber and both baths."""
    detergent_um: Point
    rinse_um: Point
    microscope_um: Point | None = None
    """Where the microscope must stand, if the baths hang on the objective."""


class TubePositions(Settings):
    """Motor readings for expelling a harvest."""

    clear_um: Point
    """Drawn back from under the objective, and higher than the rims of the chamber and the tube."""
    tube_um: Point


def locate_places(
    taught: CleanerPositions | TubePositions, calibration: PipetteCalibration, chamber: Chamber
) -> list[Vector]:
    """In the stage frame: the clear place, then each well. Refuses places that were taken by mistake."""
    clear_um = calibration.to_stage(taught.clear_um)
    readings_um = (
        {"tube": taught.tube_um}
        if isinstance(taught, TubePositions)
        else {"detergent": taught.detergent_um, "rinse": taught.rinse_um}
    )
    wells_um = {name: calibration.to_stage(reading_um) for name, reading_um in readings_um.items()}
    hanging = isinstance(taught, CleanerPositions) and taught.microscope_um is not None
    for name, well_um in wells_um.items():
        depth_um = chamber.depth_um(well_um)
        if depth_um is not None and chamber.contains(well_um) and not (hanging and depth_um < -_APART_UM):
            raise SafetyError(
                f"The {name} position is in or over the slice's chamber: take it again, "
                "or correct rig.safety.chamber_radius_um"
            )
        if clear_um[2] < well_um[2] + _APART_UM:
            raise SafetyError(
                f"The clear position must be at least {_APART_UM:g} µm higher than the {name} position, "
                "or the tip would hit a rim: take them again"
            )
    return [clear_um, *wells_um.values()]
