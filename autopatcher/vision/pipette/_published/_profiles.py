"""Two methods without a model, which must be told the way the pipette points."""

import math

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.pipette._window import Window


def first_drop(image: Image, yaw_rad: float, drop: float = 0.4) -> Vector | None:
    """Push a line against the pipette until its profile falls `drop` below its 90th percentile (4.3.1)."""
    window, turned = _turned(image, yaw_rad)
    for column in range(window.columns - 1, -1, -1):
        profile = turned[:, column]
        if profile.count() and profile.min() < (1 - drop) * np.percentile(profile.compressed(), 90):
            return window.to_px(vector((column, int(profile.argmin()))))
    return None


def crossing_walls(pixels: Image, yaw_rad: float) -> Vector | None:
    """The baseline of 4.2.7: where lines through the two darkest dips of each cross-section meet.

    `pixels` is (z, y, x) and the result (x, y, plane). Each dip lies in the plane where it is darkest.
    """
    window, turned = _turned(pixels.min(axis=0), yaw_rad)
    if not turned.count():
        return None
    ground, darkest = np.percentile(turned.compressed(), (50, 0.1))
    smooth = cv2.GaussianBlur(turned.filled(ground), (0, 0), 2)
    is_dip = (smooth[1:-1] < smooth[:-2]) & (smooth[1:-1] <= smooth[2:])
    dips = np.where(is_dip & (smooth[1:-1] < (ground + darkest) / 2), smooth[1:-1], np.inf)
    columns = np.flatnonzero(np.isfinite(dips).sum(axis=0) >= 2)
    if len(columns) < 5:
        return None
    rows = np.sort(np.argsort(dips[:, columns], axis=0)[:2], axis=0) + 1
    slopes, offsets = np.polyfit(columns, rows.T, 1)
    if slopes[0] - slopes[1] < 1e-3:
        return None
    column = (offsets[1] - offsets[0]) / (slopes[0] - slopes[1])
    dips_px = window.to_px(np.dstack(np.broadcast_arrays(columns, rows)).astype(float))
    x, y = np.clip(np.rint(dips_px), 0, vector(pixels.shape[:0:-1]) - 1).astype(int).T
    plane = float(np.polyval(np.polyfit(columns, pixels[:, y, x].argmin(axis=0).mean(axis=1), 1), column))
    return vector((*window.to_px(vector((column, offsets[0] + slopes[0] * column))), plane))


def _turned(image: Image, yaw_rad: float) -> tuple[Window, "np.ma.MaskedArray"]:
    """The whole image with the pipette pointing to the right; what lies beyond it is masked."""
    size = vector(image.shape[::-1])
    cos, sin = abs(math.cos(yaw_rad)), abs(math.sin(yaw_rad))
    half_length, half_width = (math.ceil(size @ shares / 2) for shares in ((cos, sin), (sin, cos)))
    window = Window.along((size - 1) / 2, yaw_rad, 1.0, half_length, half_length, half_width)
    inside = window.cut(np.ones(image.shape, np.uint8), border=cv2.BORDER_CONSTANT)
    return window, np.ma.masked_array(window.cut(image.astype(np.float32)), inside == 0)
