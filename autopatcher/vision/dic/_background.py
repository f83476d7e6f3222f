"""Uneven illumination and the prism's bias."""

import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._model import Plane, as_plane, rms

_DEGREE_STEPS_PX = (0, 64, 300, 400)
_SAMPLES_PER_SIDE = 64
_ROUNDS = 6
_ROUNDING = 1e-5
_MOST_GAIN = 2.0


def remove_background(image: Image) -> Plane:
    """The relief of a raw image (y, x), in grey levels: what is left without the bias and uneven light.

    The background is a polynomial surface fitted with Cauchy weights, so that objects do not bend it.
    Relief in dim corners is raised to match the rest. Pixels that are not finite become 0.
    """
    relief, missing = _filled(image)
    brightest = np.abs(relief).max()
    background = _background(relief)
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
    return float(_background(_filled(image)[0]).mean())


def _filled(image: Image) -> tuple[Plane, Image]:
    """A copy with the median in place of what is not finite, and where that was."""
    with np.errstate(over="ignore"):
        copy = np.array(image, dtype=np.float32, order="C")
    missing = ~np.isfinite(copy)
    if missing.any():
        copy[missing] = 0 if missing.all() else np.median(copy[~missing])
    return copy, missing


def _background(image: Plane) -> Plane:
    import cv2

    height, width = (min(size, _SAMPLES_PER_SIDE) for size in image.shape)
    samples = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA).astype(np.float64).ravel()
    # A small image is mostly one object, which a supple surface would follow.
    degree_y, degree_x = (sum(size > step for step in _DEGREE_STEPS_PX) for size in image.shape)
    basis = np.kron(_polynomials(height, degree_y), _polynomials(width, degree_x))
    weights = np.ones_like(samples)
    for _ in range(_ROUNDS):
        weighted = basis.T * weights
        coefficients = np.linalg.lstsq(weighted @ basis, weighted @ samples, rcond=None)[0]
        misfit = np.abs(samples - basis @ coefficients)
        weights = 1 / (1 + (misfit / (3 * np.median(misfit) + 1e-30)) ** 2)
    rows = _polynomials(image.shape[0], degree_y) @ coefficients.reshape(degree_y + 1, degree_x + 1)
    return as_plane(as_plane(rows) @ as_plane(_polynomials(image.shape[1], degree_x).T))


def _polynomials(size: int, degree: int) -> Image:
    return np.polynomial.legendre.legvander((2 * np.arange(size) + 1) / size - 1, degree)
