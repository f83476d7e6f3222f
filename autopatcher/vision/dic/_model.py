"""The linear image formation model: a DIC image is the blurred slope of the optical path along the shear."""

import math
from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import NDArray

from autopatcher.core import Image
from autopatcher.vision._pixels import as_planes

Plane = NDArray[np.float32]
Progress = Callable[[float], None]


def dic_kernel(shear_deg: float, sigma_px: float = 0.5) -> Plane:
    """The point spread function (Koós 2019, eq. 2.1): a Gaussian's derivative along the shear.

    The angle runs from +x towards +y (down the image) and points from a dense object's bright side to
    its dark side. The kernel is square, odd and meant for convolution; a slope of 1 per pixel gives 1.
    `sigma_px` is the standard deviation: Lee and Rozell's spread is √2 times as large.
    """
    if not (math.isfinite(shear_deg) and sigma_px >= 0.2):
        raise ValueError(f"no kernel has a shear of {shear_deg}° and a sigma of {sigma_px} px")
    radius = max(1, math.ceil(3 * sigma_px - 0.5))
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    along = x * math.cos(math.radians(shear_deg)) + y * math.sin(math.radians(shear_deg))
    weighted = along * np.exp(-(x**2 + y**2) / (2 * sigma_px**2))
    return as_plane(-weighted / np.sum(along * weighted))


def dic_image(path_length: Image, kernel: Image) -> Plane:
    """The noise-free, zero-bias DIC image of an optical path map (y, x) that is level beyond its border."""
    flipped = as_plane(kernel[::-1, ::-1])
    return as_plane(cv2.filter2D(as_plane(path_length), -1, flipped, borderType=cv2.BORDER_REPLICATE))


def as_plane(values: Image) -> Plane:
    return np.ascontiguousarray(values, dtype=np.float32)


def rms(values: Image) -> float:
    return math.sqrt(np.mean(np.square(values, dtype=np.float64)))


def sample_planes(image: Image) -> list[Image]:
    """Up to five planes, spread through a stack (z, y, x); or the one image (y, x)."""
    planes = as_planes(image)
    return [planes[index] for index in np.unique((np.arange(0.1, 1, 0.2) * len(planes)).astype(int))]
