"""Uneven illumination and the prism's bias."""

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._defects import flat_margin, hot_pixels
from autopatcher.vision.dic._model import Plane, as_plane, rms

_DEGREE_STEPS_PX = (0, 64, 300, 400)
_SAMPLES_PER_SIDE = 64
_ROUNDS = 6
_ROUNDING = 1e-5
_MOST_GAIN = 2.0
_MARGIN_WEIGHT = 0.01


def remove_background(image: Image) -> Plane:
    """The relief of a raw image (y, x), in grey levels: what is left without the bias and uneven light.

    The background is a polynomial surface fitted with Cauchy weights, so that objects do not bend it.
    Relief in dim corners is raised to match the rest. Pixels that show nothing of the specimen become 0.
    """
    relief, missing = _filled(image)
    brightest = np.abs(relief).max()
    background = _background(relief, missing)
    relief -= background
    relief[missing] = 0
    if np.abs(relief).max() <= _ROUNDING * brightest:
        return np.zeros_like(relief)
    if background.min() > rms(relief):  # else the bias was taken off already, and says nothing of the light
        background /= background.mean()
        relief /= np.clip(background, 1 / _MOST_GAIN, _MOST_GAIN, out=background)
    return relief


def remove_bias(image: Image) -> Plane:
    """The image less its median, for light that is even already."""
    relief, _ = _filled(image)
    relief -= np.median(relief)
    return relief


def brightness(image: Image) -> float:
    """The mean grey level of the background of an image (y, x)."""
    return float(_background(*_filled(image)).mean())


def _filled(image: Image) -> tuple[Plane, Image]:
    """A copy with the median in place of margins, hot pixels and what is not finite; and where they were."""
    with np.errstate(over="ignore"):
        copy = np.array(image, dtype=np.float32, order="C")
    missing = ~np.isfinite(copy)
    _fill(copy, missing)
    missing |= hot_pixels(copy)
    _fill(copy, missing)
    missing |= flat_margin(copy)
    _fill(copy, missing)
    return copy, missing


def _fill(image: Plane, missing: Image) -> None:
    if missing.any():
        image[missing] = 0 if missing.all() else np.median(image[~missing])


def _background(image: Plane, missing: Image) -> Plane:
    height, width = (min(size, _SAMPLES_PER_SIDE) for size in image.shape)
    samples, known = (
        cv2.resize(plane, (width, height), interpolation=cv2.INTER_AREA).astype(np.float64).ravel()
        for plane in (image, as_plane(~missing))
    )
    # The median that fills a margin only keeps the surface from running wild there.
    trust = np.maximum(known, _MARGIN_WEIGHT)
    # A small image is mostly one object, which a supple surface would follow.
    degree_y, degree_x = (sum(size > step for step in _DEGREE_STEPS_PX) for size in image.shape)
    basis = np.kron(_polynomials(height, degree_y), _polynomials(width, degree_x))
    weights = trust
    for _ in range(_ROUNDS):
        weighted = basis.T * weights
        coefficients = np.linalg.lstsq(weighted @ basis, weighted @ samples, rcond=None)[0]
        misfit = np.abs(samples - basis @ coefficients)
        weights = trust / (1 + (misfit / (3 * np.median(misfit[trust >= trust.max() / 2]) + 1e-30)) ** 2)
    rows = _polynomials(image.shape[0], degree_y) @ coefficients.reshape(degree_y + 1, degree_x + 1)
    return as_plane(as_plane(rows) @ as_plane(_polynomials(image.shape[1], degree_x).T))


def _polynomials(size: int, degree: int) -> Image:
    return np.polynomial.legendre.legvander((2 * np.arange(size) + 1) / size - 1, degree)
