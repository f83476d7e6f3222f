"""Values along a line, as a profile plot shows them."""

import math

import numpy as np

from autopatcher.core import Image


def line_profile(
    plane: Image, start_px: tuple[float, float], end_px: tuple[float, float]
) -> tuple[Image, Image]:
    """Distances in pixels, and the values there, on the line between two points (x, y); NaN outside."""
    from scipy.ndimage import map_coordinates

    length_px = math.dist(start_px, end_px)
    count = math.ceil(length_px) + 1
    points = np.linspace(start_px[::-1], end_px[::-1], count).T
    return np.linspace(0, length_px, count), map_coordinates(plane, points, float, order=1, cval=np.nan)
