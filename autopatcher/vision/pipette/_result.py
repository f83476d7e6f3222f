"""What goes into a search for the tip, and what comes out."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

from autopatcher.core import InputError, Point

Line = tuple[Point, Point]
"""From the tip's end to the shank's, each as (x_px, y_px, plane)."""


@dataclass(frozen=True)
class TipHint:
    """The tip is expected within `radius_px` of this pixel, pointing roughly along `yaw_deg` if given."""

    x_px: float
    y_px: float
    radius_px: float
    yaw_deg: float | None = None

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.x_px, self.y_px, self.radius_px, self.yaw_deg or 0))):
            raise InputError("The tip's rough position, radius and yaw must be finite numbers.")
        if self.radius_px <= 0:
            raise InputError(f"The radius to search is {self.radius_px:g} pixels but must be above 0.")

    def admits(self, result: "TipDetection") -> bool:
        """Whether the result's tip, or its lead, agrees with this hint."""
        spot = result.tip or result.look_at
        if spot is None or math.dist(spot[:2], (self.x_px, self.y_px)) > self.radius_px:
            return False
        if self.yaw_deg is None or result.yaw_deg is None:
            return True
        return abs(math.remainder(result.yaw_deg - self.yaw_deg, 360)) < 45


class Miss(StrEnum):
    """Why no tip was found."""

    NO_PIPETTE = "no_pipette"
    OUTSIDE_PICTURE = "outside_picture"
    BEFORE_FIRST_PLANE = "before_first_plane"
    AFTER_LAST_PLANE = "after_last_plane"
    AWAY_FROM_HINT = "away_from_hint"
    NO_FIT = "no_fit"


_REASONS = {
    Miss.NO_PIPETTE: "No pipette can be seen.",
    Miss.OUTSIDE_PICTURE: "The shank can be seen, but its tip is outside the picture.",
    Miss.BEFORE_FIRST_PLANE: "The tip comes into focus before the first plane of the stack.",
    Miss.AFTER_LAST_PLANE: "The tip comes into focus after the last plane of the stack.",
    Miss.AWAY_FROM_HINT: "A pipette can be seen, but its tip is not where it was expected.",
    Miss.NO_FIT: "A pipette can be seen, but this method finds no tip on it.",
}


@dataclass(frozen=True)
class TipDetection:
    """Where the tip is, or why that cannot be said. Whatever was not measured is None.

    `plane` is fractional, and 0 for a single image. `yaw_deg` is the way the pipette points, from the
    image's +x towards +y. `tilt_deg` is its angle to the focal plane, which needs a stack and both scales.
    After a miss, `look_at` is a rough (x_px, y_px, plane) at which to look next, if there is a lead.
    """

    miss: Miss | None = None
    x_px: float | None = None
    y_px: float | None = None
    plane: float | None = None
    yaw_deg: float | None = None
    tilt_deg: float | None = None
    confidence: float = 0.0
    outline: tuple[Line, ...] = ()
    look_at: Point | None = None

    @property
    def found(self) -> bool:
        return self.miss is None

    @property
    def tip(self) -> Point | None:
        """(x_px, y_px, plane), if found."""
        if self.x_px is None or self.y_px is None or self.plane is None:
            return None
        return self.x_px, self.y_px, self.plane

    @property
    def reason(self) -> str:
        """A sentence for the operator; empty if the tip was found."""
        return "" if self.miss is None else _REASONS[self.miss]

    def missed(self, miss: Miss) -> "TipDetection":
        """This fit as a miss, with its tip kept only as a lead."""
        return replace(self, miss=miss, x_px=None, y_px=None, plane=None, confidence=0.0, look_at=self.tip)
