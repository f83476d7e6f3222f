"""The space a tip may move in: the slice, the floor under it and the objective over it."""

import math

from pydantic import Field

from autopatcher.core import Point, Settings, Vector, VectorLike, ranged
from autopatcher.rig._errors import SafetyError

_CRUISE_ABOVE_TISSUE_UM = 10.0


class SafetySettings(Settings):
    """Limits that hold for every move, the operator's too."""

    slice_thickness_um: float = ranged(350.0, 20, 2000, "From the slice's surface down to the chamber floor")
    floor_clearance_um: float = ranged(50.0, 5, 1000, "The tip stays this far above the floor")
    surface_margin_um: float = ranged(10.0, 0, 200, "The rules for tissue start this far above the surface")
    chamber_radius_um: float = ranged(
        9000.0, 500, 50_000, "From where the surface was set to the chamber's wall"
    )
    working_distance_um: float = ranged(
        3300.0, 500, 50_000, "From the focal plane up to the objective's front"
    )
    objective_front_radius_um: float = ranged(1500.0, 0, 20_000, "Radius of the objective's flat front")
    objective_angle_deg: float = ranged(35.0, 0, 80, "Slope of the objective's nose above the horizontal")
    objective_clearance_um: float = ranged(
        300.0, 10, 5000, "Kept between the objective and the tip or the slice"
    )
    tissue_speed_um_s: float = ranged(25.0, 1, 200, "Highest speed in tissue")
    bath_speed_um_s: float = ranged(300.0, 10, 5000, "Speed of moves near the slice")
    travel_speed_um_s: float = ranged(3000.0, 10, 20_000, "Speed of long moves, as to the cleaner")
    max_correction_um: float = ranged(30.0, 1, 100, "Longest single move in tissue across the pipette's axis")
    max_off_track_um: float = ranged(
        70.0, 1, 200, "Furthest the tip may stray from the line on which it entered"
    )
    max_on_cell_um: float = ranged(5.0, 0.5, 20, "Longest move while a cell is attached, retraction apart")
    stage_moves_with_cell: bool = Field(
        False, description="Let the stage go further than that with a cell attached, as for a second pipette"
    )
    max_blind_move_um: float = ranged(100.0, 1, 1000, "Longest move of a pipette whose position is not known")
    max_reading_age_s: float = ranged(
        0.6, 0.2, 5, "The tip halts in tissue when readings are older than this"
    )
    stale_limit_s: float = ranged(5.0, 0.5, 60, "How long to wait for readings to return before giving up")
    stage_limits_um: tuple[tuple[float, float], tuple[float, float]] = Field(
        ((-10_000, 10_000), (-10_000, 10_000)), description="Lowest and highest stage x, then y"
    )
    focus_limits_um: tuple[float, float] = Field(
        (-9000, 9000), description="Lowest and highest focus; up is positive"
    )


def require_within(name: str, value: float, limits: tuple[float, float], unit: str) -> None:
    """Also refuses NaN."""
    if not limits[0] <= value <= limits[1]:
        raise SafetyError(
            f"{name} is {value:.6g} {unit} but must be from {limits[0]:.6g} to {limits[1]:.6g} {unit}"
        )


class Chamber:
    """All in the stage frame. Until the operator has shown the surface, nothing is known to be tissue."""

    def __init__(self, settings: SafetySettings) -> None:
        self.settings = settings
        self.surface_um: Point | None = None
        """A point on top of the slice, near its middle."""

    def require_surface(self) -> Point:
        if self.surface_um is None:
            raise SafetyError(
                "The slice's surface is not set: focus on the top of the slice and choose Set surface"
            )
        return self.surface_um

    @property
    def tissue_top_z_um(self) -> float:
        return self.require_surface()[2] + self.settings.surface_margin_um

    @property
    def lowest_z_um(self) -> float:
        return self.require_surface()[2] - self.settings.slice_thickness_um + self.settings.floor_clearance_um

    def contains(self, place_um: VectorLike) -> bool:
        """Over or in the chamber, at any height."""
        surface = self.surface_um
        if surface is None:
            return True
        return (
            math.hypot(place_um[0] - surface[0], place_um[1] - surface[1]) <= self.settings.chamber_radius_um
        )

    def depth_um(self, place_um: VectorLike) -> float | None:
        return None if self.surface_um is None else self.surface_um[2] - float(place_um[2])

    def in_tissue(self, place_um: VectorLike) -> bool:
        return (
            self.surface_um is not None
            and float(place_um[2]) < self.tissue_top_z_um - 1e-6
            and self.contains(place_um)
        )

    def way_out(self, place_um: Vector, axis: Vector) -> Vector:
        """Where a pipette's line through `place_um` is clear of the slice: there, if it is already."""
        rise_um = max(self.tissue_top_z_um + _CRUISE_ABOVE_TISSUE_UM - float(place_um[2]), 0.0)
        return place_um + axis * (rise_um / float(axis[2]))

    def highest_z_um(self, place_um: VectorLike, view_um: VectorLike) -> float:
        """How high a tip may be at this x and y without nearing the objective."""
        limits = self.settings
        beyond_front = (
            math.hypot(place_um[0] - view_um[0], place_um[1] - view_um[1]) - limits.objective_front_radius_um
        )
        rise = max(beyond_front, 0.0) * math.tan(math.radians(limits.objective_angle_deg))
        return float(view_um[2]) + limits.working_distance_um - limits.objective_clearance_um + rise
