"""Spheres in a reconstruction: finding them and fitting their profile."""

from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._model import Plane, as_plane

_WINDOW_RADII = 1.3
_LEAST_MATCH = 0.7
_LEAST_EXPLAINED = 0.95
_SIZE_TOLERANCE = 0.15
_MOST_CANDIDATES = 200


@dataclass(frozen=True)
class BeadFit:
    """`peak` is the fitted sphere's height, in the reconstruction's units; `explained` is the fit's R²."""

    x_px: float
    y_px: float
    radius_px: float
    peak: float
    explained: float


def find_beads(path_length: Plane, radius_px: float) -> list[BeadFit]:
    """The spheres of about that radius that lie clear of the border and of each other."""
    reach = round(_WINDOW_RADII * radius_px)
    if 2 * reach + 1 > min(path_length.shape):
        return []
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    template = as_plane(_sphere(x, y, radius_px))
    match = cv2.matchTemplate(path_length, template, cv2.TM_CCOEFF_NORMED)
    strength = cv2.matchTemplate(path_length, template, cv2.TM_CCOEFF)
    # Correlation alone is as high for a faint blotch, or for rounding errors in a flat background.
    tops = (strength == cv2.dilate(strength, np.ones((reach, reach), np.uint8))) & (
        strength > strength.max() / 5
    )
    rows, columns = np.nonzero(tops & (match > _LEAST_MATCH))
    fits = []
    for index in np.argsort(-match[rows, columns])[:_MOST_CANDIDATES]:
        top, left = rows[index], columns[index]
        window = path_length[top : top + len(template), left : left + len(template)]
        fit = _fit_sphere(window, x + left + reach, y + top + reach, radius_px)
        if fit.explained > _LEAST_EXPLAINED and abs(fit.radius_px / radius_px - 1) < _SIZE_TOLERANCE:
            fits.append(fit)
    return fits


def _sphere(x: Image, y: Image, radius: float) -> Image:
    return np.asarray(np.sqrt(np.maximum(1 - (x * x + y * y) / radius**2, 0)))


def _fit_sphere(window: Plane, x: Image, y: Image, radius_px: float) -> BeadFit:
    from scipy.optimize import least_squares

    tallest = float(window.max())
    heights = window.astype(np.float64) / tallest

    def misfit(guess: Image) -> Image:
        centre_x, centre_y, radius, peak, level = guess
        return np.ravel(level + peak * _sphere(x - centre_x, y - centre_y, radius) - heights)

    fit = least_squares(misfit, [x.mean(), y.mean(), radius_px, 1, 0], max_nfev=30)
    centre_x, centre_y, radius, peak, _ = map(float, fit.x)
    return BeadFit(
        centre_x, centre_y, abs(radius), peak * tallest, float(1 - np.mean(fit.fun**2) / heights.var())
    )
