"""What the objective has in front of it at one instant: the world's ground truth, for the optics to draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from autopatcher.core import Point


@dataclass(frozen=True)
class PipettePose:
    tip_um: Point
    """The centre of the opening."""
    axis: Point
    """Unit vector from the shank to the tip."""
    tip_diameter_um: float = 1.6
    half_angle_deg: float = 7.0
    broken: bool = False
    debris: float = 0.0
    """0 is clean; 1 is visibly fouled."""


@dataclass(frozen=True)
class Scene:
    """All in the stage frame. Pixel columns run along +x and rows along +y, turned by `camera_turn_deg`."""

    view_um: Point
    """The point that is sharp at the centre of the image."""
    pipettes: tuple[PipettePose, ...] = ()
    drift_um: Point = (0.0, 0.0, 0.0)
    """How far the whole slice has crept."""
    pushed_um: Mapping[int, Point] = field(default_factory=dict)
    """Displacement of cells by a pipette, by cell index, on top of the drift."""
    dimples: Mapping[int, float] = field(default_factory=dict)
    """Depth in µm of the dent that the first pipette makes in a cell, by cell index."""
    exposure_ms: float = 20.0
