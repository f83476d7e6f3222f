"""The places outside the chamber that a pipette is taught."""

from autopatcher.core import Point, Settings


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
