"""Where a pipette hides the tissue: from its calibrated position, or by template matching."""

import math

import cv2
import numpy as np

from autopatcher.core import Image, vector
from autopatcher.vision.tracking._patch import Target, relief
from autopatcher.vision.tracking._template import Template

_TIP_RADIUS_UM, _HALF_ANGLE_RAD = 1.0, math.radians(7)
_VISIBLE_WITHIN_UM = 10.0
_MARGIN_UM = 1.0
_SPREAD_PER_UM = 0.2
"""How much wider the shadow gets on each side, per µm of defocus."""
_POINTS = 48
_TEMPLATE_UM, _SEARCH_UM = 8.0, 10.0
_LEAST_LIKENESS = 0.4


def pipette_mask(
    shape: tuple[int, ...],
    tip_px: tuple[float, float],
    yaw_deg: float,
    pixel_size_um: float,
    *,
    defocus_um: float = 0.0,
    tilt_deg: float = 30.0,
) -> Image:
    """True where the pipette spoils a picture of `shape` (height, width).

    `yaw_deg` is where the pipette points in the image, from +x towards +y, and `defocus_um` the tip's height
    above the focal plane. The mask widens with defocus. Glass further than 10 µm from the focal plane
    casts only a smooth shadow, through which the tissue still shows, and is left out.
    """
    mask = np.zeros(shape[-2:], np.uint8)
    tilt, yaw = math.radians(tilt_deg), math.radians(yaw_deg)
    # Glass this far back is out of the picture.
    length_um = (math.hypot(*mask.shape) + math.hypot(*tip_px)) * pixel_size_um
    back_um = length_um * np.linspace(0, 1, _POINTS) ** 3
    radius_um = _TIP_RADIUS_UM + back_um * math.tan(_HALF_ANGLE_RAD)
    blur_um = np.abs(defocus_um + back_um * math.tan(tilt))
    sharp = blur_um - radius_um <= _VISIBLE_WITHIN_UM
    if sharp.any():
        reach_um = (radius_um + _MARGIN_UM + _SPREAD_PER_UM * blur_um)[sharp]
        centres_um = -back_um[sharp] * np.exp(1j * yaw)
        rims_um = (centres_um + reach_um * np.exp(2j * np.pi * np.arange(24) / 24)[:, None]).ravel()
        rims_px = np.column_stack([rims_um.real, rims_um.imag]) / pixel_size_um + tip_px
        cv2.fillConvexPoly(mask, cv2.convexHull(np.rint(rims_px).astype(np.int32)), 1)
    return mask.view(bool)


class PipetteFollower:
    """Keeps a mask on a pipette that only slides in the picture (Lee and Rozell, section 2.2)."""

    def __init__(
        self, first_image: Image, tip_px: tuple[float, float], yaw_deg: float, target: Target
    ) -> None:
        self._tip_px, self._yaw_deg, self._target = vector(tip_px), yaw_deg, target
        half = target.samples(_TEMPLATE_UM)
        self._half = half + target.samples(_SEARCH_UM)
        glass = pipette_mask((2 * half + 1,) * 2, (half, half), yaw_deg, target.pitch_um)
        patch = relief(first_image, None, self._tip_px, self._half, target)
        self._template = Template(patch, self._tip_px, glass.astype(np.float32))

    def mask(self, image: Image) -> Image | None:
        """None if the pipette cannot be seen near where it was."""
        patch = relief(image, None, self._tip_px, self._half, self._target)
        match = self._template.find(patch, self._tip_px, self._target.pixels(_SEARCH_UM))
        if match.likeness < _LEAST_LIKENESS:
            return None
        self._tip_px = match.centre_px
        x, y = self._tip_px.tolist()
        return pipette_mask(image.shape, (x, y), self._yaw_deg, self._target.pixel_size_um)
