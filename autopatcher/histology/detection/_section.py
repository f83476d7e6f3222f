"""A section of any size, read piece by piece on the detector's own pixel grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from autopatcher.core import Image, InputError

_PIXEL_RANGE_UM = (0.02, 5.0)


class Box(NamedTuple):
    """Pixels from (x0, y0) up to, but without, (x1, y1)."""

    x0: int
    y0: int
    x1: int
    y1: int

    def grown(self, margin: int, within: "Box") -> "Box":
        return Box(
            max(self.x0 - margin, within.x0),
            max(self.y0 - margin, within.y0),
            min(self.x1 + margin, within.x1),
            min(self.y1 + margin, within.y1),
        )

    def slices_in(self, outer: "Box") -> tuple[slice, slice]:
        return slice(self.y0 - outer.y0, self.y1 - outer.y0), slice(self.x0 - outer.x0, self.x1 - outer.x0)

    def split(self, side: int) -> list["Box"]:
        return [
            Box(x, y, min(x + side, self.x1), min(y + side, self.y1))
            for y in range(self.y0, self.y1, side)
            for x in range(self.x0, self.x1, side)
        ]


def check_pixel_size(pixel_size_um: float) -> None:
    low, high = _PIXEL_RANGE_UM
    if not low <= pixel_size_um <= high:
        raise InputError(f"The pixel size is {pixel_size_um:g} µm but must be from {low:g} to {high:g} µm.")


@dataclass(frozen=True)
class Section:
    """`read(box)` gives the grey (y, x) pixels of a box inside `width_px` × `height_px`."""

    read: Callable[[Box], Image]
    width_px: int
    height_px: int
    pixel_size_um: float

    @classmethod
    def of(cls, grey: Image, pixel_size_um: float) -> "Section":
        check_pixel_size(pixel_size_um)
        if grey.ndim != 2 or not grey.size:
            raise InputError(f"A section must be a grey (y, x) image, but its shape is {grey.shape}.")
        height, width = grey.shape
        return cls(lambda box: grey[box.y0 : box.y1, box.x0 : box.x1], width, height, pixel_size_um)

    def extent(self, grid_um: float) -> Box:
        scale = self.pixel_size_um / grid_um
        return Box(0, 0, max(1, round(self.width_px * scale)), max(1, round(self.height_px * scale)))

    def resampled(self, box: Box, grid_um: float) -> Image:
        """A box of the grid as float32. A pixel's value does not depend on the box that it is read in."""
        step = grid_um / self.pixel_size_um
        x0, x1, across = _weights(box.x0, box.x1, step, self.width_px)
        y0, y1, down = _weights(box.y0, box.y1, step, self.height_px)
        pixels = self.read(Box(x0, y0, x1, y1))
        if pixels.dtype.kind == "f":
            pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
        rows = down @ pixels.astype(np.float32)
        return np.ascontiguousarray((across @ rows.T).T)


def _weights(start: int, stop: int, step: float, size: int) -> tuple[int, int, Any]:
    """The source range and a sparse matrix that averages over areas, or interpolates when enlarging."""
    from scipy import sparse

    width = max(step, 1.0)
    left = ((np.arange(start, stop) + 0.5) * step - width / 2)[:, None]
    taps = np.floor(left) + np.arange(math.ceil(width) + 1)
    shares = np.clip(np.minimum(taps + 1, left + width) - np.maximum(taps, left), 0, None) / width
    columns = np.clip(taps, 0, size - 1).astype(np.int32)
    first, last = int(columns.min()), int(columns.max()) + 1
    row_starts = np.arange(0, taps.size + 1, taps.shape[1])
    parts = (shares.astype(np.float32).ravel(), columns.ravel() - first, row_starts)
    return first, last, sparse.csr_array(parts, shape=(stop - start, last - first))
