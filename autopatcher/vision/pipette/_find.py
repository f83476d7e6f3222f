"""The one way in to every method."""

from autopatcher.core import Image, InputError
from autopatcher.vision.pipette._result import Miss, TipDetection, TipHint
from autopatcher.vision.pipette._scan import checked_scan

METHODS = ("auto",)
_SMALLEST_SIDE_PX = 32


def find_tip(
    pixels: Image,
    pixel_size_um: float | None = None,
    z_step_um: float | None = None,
    method: str = "auto",
    hint: TipHint | None = None,
) -> TipDetection:
    """Find the centre of a pipette's opening in a grey image (y, x) or focus stack (z, y, x)."""
    from autopatcher.vision.pipette._auto import find_auto

    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    scan = checked_scan(pixels, pixel_size_um, z_step_um)
    if min(scan.pixels.shape[1:]) < _SMALLEST_SIDE_PX:
        return TipDetection(Miss.NO_PIPETTE)
    return find_auto(scan, hint)
