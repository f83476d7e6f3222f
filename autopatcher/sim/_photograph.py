"""A slice made from a real DIC image, with cells where someone marked them."""

import math
from collections.abc import Sequence

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.io.labels import Mark
from autopatcher.sim._tissue import Cell, CellType, Photograph, Tissue

_PLANE_Z_UM = -35.0
_SOMA_UM = (3.0, 80.0)


def tissue_from_image(pixels: Image, pixel_size_um: float, boxes: Sequence[Mark], seed: int) -> Tissue:
    """Lay `pixels` (y, x) 35 µm under the surface, with a soma filling each box."""
    height, width = pixels.shape
    rng = np.random.default_rng([seed, 4])
    cells = []
    for index, box in enumerate(boxes):
        (x_px, y_px), (x0, y0, x1, y1) = box.centre, box.bounds
        if not (0 <= x_px < width and 0 <= y_px < height):
            raise InputError(
                f"Cell {index + 1} at ({x_px:g}, {y_px:g}) px is outside the {width} × {height} image"
            )
        across_um, down_um = (x1 - x0) * pixel_size_um, (y1 - y0) * pixel_size_um
        if not all(_SOMA_UM[0] <= size <= _SOMA_UM[1] for size in (across_um, down_um)):
            raise InputError(
                f"Cell {index + 1} measures {across_um:.1f} × {down_um:.1f} µm at "
                f"{pixel_size_um:g} µm per pixel; a soma must be {_SOMA_UM[0]:g} to {_SOMA_UM[1]:g} µm. "
                "Check the pixel size"
            )
        centre = (
            (x_px - (width - 1) / 2) * pixel_size_um,
            (y_px - (height - 1) / 2) * pixel_size_um,
            _PLANE_Z_UM,
        )
        radii = (across_um / 2, down_um / 2, 0.45 * math.sqrt(across_um * down_um))
        kind = CellType.PYRAMIDAL if max(across_um, down_um) > 15 else CellType.REGULAR_SPIKING
        cells.append(Cell(index, centre, radii, 0.0, kind, float(rng.uniform(0.55, 1))))
    return Tissue(seed, tuple(cells), (), Photograph(pixels, pixel_size_um, _PLANE_Z_UM))
