"""An image or focus stack in memory, and what every decoder shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from autopatcher.core import Image, InputError, Point

MAX_BYTES = 2 * 1024**3
SIMULATED_MARK = "Simulated by Autopatcher"
DOWNWARD_MARK = "Planes go downwards"  # OME allows only a positive step


@dataclass(frozen=True, eq=False)
class ImageStack:
    """Grey `pixels` as (z, y, x), with None for whatever is not known.

    `z_step_um` is negative if the planes go downwards. `origin_um` is the first plane's stage position.
    """

    pixels: Image
    pixel_size_um: float | None = None
    z_step_um: float | None = None
    origin_um: Point | None = None
    simulated: bool = False

    def __post_init__(self) -> None:
        if self.pixels.ndim != 3 or self.pixels.size == 0:
            raise ValueError(
                f"pixels must be (z, y, x) and not empty, but their shape is {self.pixels.shape}"
            )


def check_size(path: Path, shape: Sequence[int], bytes_per_value: int) -> None:
    needed = math.prod(shape) * bytes_per_value
    if needed > MAX_BYTES:
        raise InputError(
            f"{path} is too large: its {' × '.join(map(str, shape))} values take {needed / 1024**3:.1f} GiB, "
            f"and the limit is {MAX_BYTES / 1024**3:g} GiB."
        )


def to_grey(samples: Image) -> Image:
    """Luma (ITU-R 601) of (..., samples), in the same type. Alpha is ignored and grey stays exact."""
    if samples.shape[-1] < 3:
        return samples[..., 0]
    red, green, blue = (samples[..., channel] for channel in range(3))
    if np.array_equal(red, green) and np.array_equal(green, blue):
        return green
    luma = np.float32(0.299) * red + np.float32(0.587) * green + np.float32(0.114) * blue
    grey: Image = (luma if samples.dtype.kind == "f" else np.rint(luma)).astype(samples.dtype)
    return grey
