"""The one way in to every method."""

from autopatcher.core import Image, InputError
from autopatcher.vision.pipette._result import Miss, TipDetection, TipHint
from autopatcher.vision.pipette._scan import checked_scan

METHODS = (
    "auto",
    "hunter-2d",
    "hunter-2d-fluorescence",
    "line-profile",
    "line-fit",
    "hunter-3d",
    "hunter-3d-fluorescence",
)
_SMALLEST_SIDE_PX = 32


def find_tip(
    pixels: Image,
    pixel_size_um: float | None = None,
    z_step_um: float | None = None,
    method: str = "auto",
    hint: TipHint | None = None,
) -> TipDetection:
    """Find the centre of a pipette's opening in a grey image (y, x) or focus stack (z, y, x).

    The scales are needed only for the tilt, and by the published methods, whose sizes are in µm. With a
    hint, a tip anywhere else is a miss. Raises InputError for unusable pixels, scales or method.
    """
    # numba takes too long to load for the window's start.
    from autopatcher.vision.pipette._auto import find_auto
    from autopatcher.vision.pipette._published._methods import find_published

    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    scan = checked_scan(pixels, pixel_size_um, z_step_um)
    if min(scan.pixels.shape[1:]) < _SMALLEST_SIDE_PX:
        return TipDetection(Miss.NO_PIPETTE)
    return find_auto(scan, hint) if method == "auto" else find_published(scan, method, hint)
