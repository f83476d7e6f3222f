"""A stack seen from above and from two sides, with a fitted model on each view."""

from dataclasses import dataclass

from autopatcher.core import Image, Point
from autopatcher.vision.pipette._result import TipDetection
from autopatcher.vision.pipette._scan import checked_scan

Spot = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Projection:
    """`axes` names the image's columns, then its rows. Spots are (column, row); lines may run outside."""

    axes: str
    image: Image
    lines: tuple[tuple[Spot, Spot], ...]
    tip: Spot | None


def projections(pixels: Image, detection: TipDetection) -> tuple[Projection, Projection, Projection]:
    """The minimum-intensity projections "xy", "xz" and "yz", in which z counts planes."""
    stack = checked_scan(pixels).pixels

    def view(axes: str, along: int) -> Projection:
        column, row = ("xyz".index(axis) for axis in axes)

        def spot(point: Point) -> Spot:
            return point[column], point[row]

        lines = tuple((spot(start), spot(stop)) for start, stop in detection.outline)
        return Projection(axes, stack.min(axis=along), lines, detection.tip and spot(detection.tip))

    return view("xy", 0), view("xz", 1), view("yz", 2)
