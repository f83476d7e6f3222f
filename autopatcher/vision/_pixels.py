"""Small operations on pixels that several of the methods need."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from autopatcher.core import Image, VectorLike


def as_planes(pixels: Image) -> Image:
    """An image (y, x) or a stack as (z, y, x)."""
    return pixels.reshape(-1, *pixels.shape[-2:])


def is_inside(point_px: VectorLike, shape: Sequence[int]) -> bool:
    """Whether (x, y) lies on a pixel of an image or stack of this shape."""
    return bool(-0.5 <= point_px[0] <= shape[-1] - 0.5 and -0.5 <= point_px[1] <= shape[-2] - 0.5)


def shrunk(image: Image, factor: int) -> NDArray[np.float32]:
    """The means of blocks of `factor` × `factor` pixels. Rows and columns that fill no block are dropped."""
    height, width = (size // factor for size in image.shape)
    whole = np.ascontiguousarray(image[: height * factor, : width * factor], np.float32)
    return np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.float32)


def summit(values: Image, index: int) -> float:
    """Where the parabola through a maximum and its neighbours has its top."""
    if not 0 < index < len(values) - 1:
        return index
    before, here, after = values[index - 1 : index + 2].tolist()
    bend = 2 * here - before - after
    return index + (float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0)
