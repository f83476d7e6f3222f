"""A reconstruction that keeps up with the camera."""

import math

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.vision._pixels import shrunk
from autopatcher.vision.dic._reconstruct import LEAST_SIDE_PX, reconstruct
from autopatcher.vision.dic._settings import ReconstructionSettings

_WORKING_PIXELS = 120_000
_CLOUD_SHARE = 0.035
_QUICK = {"iterations": 14, "background_pull": 3, "correct_background": False}


def preview(image: Image, shear_deg: float) -> Image:
    """A quick, coarse total-variation reconstruction of a live frame (y, x), as uint8 of the same size."""
    wanted = math.ceil(math.sqrt(image.size / _WORKING_PIXELS))
    factor = max(1, min(wanted, min(image.shape) // LEAST_SIDE_PX))
    small = shrunk(image, factor)
    # A slice's cloudy shading would add up to hills that outshine the cells.
    relief = small - cv2.GaussianBlur(small, (0, 0), _CLOUD_SHARE * max(small.shape))
    settings = ReconstructionSettings.model_validate({"shear_deg": shear_deg, **_QUICK})
    path_length = reconstruct(relief, settings).pixels
    white = float(np.percentile(path_length[::2, ::2], 99.8)) or float(path_length.max()) or 1.0
    grey = cv2.convertScaleAbs(path_length, alpha=255 / white)
    large = cv2.resize(grey, None, fx=factor, fy=factor, interpolation=cv2.INTER_LINEAR)
    return np.pad(large, [(0, size % factor) for size in image.shape], mode="edge")
