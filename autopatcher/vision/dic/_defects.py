"""Pixels that show nothing of the specimen. Taken for relief, they would outweigh every cell."""

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._model import Plane

_SEAM_PX = 3
_LEAST_PICTURE_SHARE = 0.2


def hot_pixels(image: Plane) -> Image:
    """Lone pixels that lie beyond the range of the rest by more than that whole range."""
    smooth = cv2.medianBlur(image, 3)
    low, high = np.float64(smooth.min()), np.float64(smooth.max())
    beyond: Image = (image < 2 * low - high) | (image > 2 * high - low)
    if low == high or not beyond.any():
        return np.zeros_like(beyond)
    company = cv2.boxFilter(
        beyond.view(np.uint8), -1, (3, 3), normalize=False, borderType=cv2.BORDER_CONSTANT
    )
    return np.asarray(beyond & (company == 1))


def flat_margin(image: Plane) -> Image:
    """The black or white that turning, padding or a field stop leaves in the corners, and its seam."""
    margin, corners = np.zeros(image.shape, np.uint8), ([0, 0, -1, -1], [0, -1, 0, -1])
    for level in np.intersect1d(image[corners], (image.min(), image.max())):
        _, regions = cv2.connectedComponents((image == level).view(np.uint8))
        margin |= np.isin(regions, regions[corners]) & (regions > 0)
    # What is nearly all flat is a drawing, and the flat part is its ground.
    if not 0 < cv2.countNonZero(margin) < (1 - _LEAST_PICTURE_SHARE) * image.size:
        return np.zeros(image.shape, bool)
    return np.asarray(cv2.dilate(margin, np.ones((2 * _SEAM_PX + 1,) * 2, np.uint8)) > 0)
