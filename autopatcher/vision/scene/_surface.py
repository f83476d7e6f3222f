"""The slice's surface: above it, fine detail vanishes within a few µm."""

import cv2
import numpy as np

from autopatcher.core import Image

_WORKING_UM = 0.5
_BLOCKS = 4
_LEAST_CONTRAST = 2.0
_EDGE_SHARE = 0.7


def find_surface_plane(pixels: Image, pixel_size_um: float) -> float | None:
    """The fractional plane of the surface in a stack (z, y, x) that runs upwards into clear bath.

    None unless the stack holds both tissue and, at its top, bath.
    """
    detail = np.array([_fine_detail(plane, pixel_size_um) for plane in pixels])
    bath = float(detail[-2:].max())
    if not detail.max() > _LEAST_CONTRAST * bath:
        return None
    edge = bath + _EDGE_SHARE * (detail.max() - bath)
    last = int(np.flatnonzero(detail >= edge)[-1])
    return last + float((detail[last] - edge) / (detail[last] - detail[last + 1]))


def _fine_detail(plane: Image, pixel_size_um: float) -> float:
    """The median over blocks, so that a pipette or a speck in a few of them does not count."""
    scale = min(pixel_size_um / _WORKING_UM, 1.0)
    small = cv2.resize(plane.astype(np.float32), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    band = cv2.GaussianBlur(small, (0, 0), 0.8) - cv2.GaussianBlur(small, (0, 0), 2.0)
    power = cv2.resize(band * band, (_BLOCKS, _BLOCKS), interpolation=cv2.INTER_AREA)
    return float(np.sqrt(np.median(power)))
