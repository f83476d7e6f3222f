"""Uneven illumination and the prism's bias."""

import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._model import Plane, as_plane

_DEGREE = 4
_SMALL_DEGREE, _SMALL_PX = 1, 300
_SAMPLES_PER_SIDE = 64
_ROUNDS = 6
_ROUNDING = 1e-5


def remove_background(image: Image) -> Plane:
    """The relief of a raw image (y, x): what is left, in grey levels, without its smooth background.

    The background is a polynomial surface fitted with Cauchy weights, so that objects do not bend it.
    Pixels that are not finite become 0.
    """
    relief = np.array(image, dtype=np.float32, order="C")
    finite = np.isfinite(relief)
    if not finite.all():
        relief[~finite] = np.median(relief[finite]) if finite.any() else 0
    brightest = np.abs(relief).max()
    relief -= _background(relief)
    relief[~finite] = 0
    return relief if np.abs(relief).max() > _ROUNDING * brightest else np.zeros_like(relief)


def _background(image: Plane) -> Plane:
    import cv2

    height, width = (min(size, _SAMPLES_PER_SIDE) for size in image.shape)
    samples = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA).astype(np.float64).ravel()
    # A small image is mostly one object, which a supple surface would follow.
    degree_y, degree_x = (_DEGREE if size > _SMALL_PX else _SMALL_DEGREE for size in image.shape)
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
