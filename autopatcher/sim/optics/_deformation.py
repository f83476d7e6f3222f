"""What a pipette does to the picture of the tissue: it drags it along with a cell, and dents the cell."""

import math

import cv2
import numpy as np

from autopatcher.core import Image, Point, length, vector
from autopatcher.sim._scene import Scene
from autopatcher.sim._tissue import Cell
from autopatcher.sim.optics._raster import Grid, Region, enlarge, relief, smoothstep

_COARSE = 4


def carried_share(
    grid: Grid, cell: Cell, push_um: Point, skirt_um: float | None = None
) -> tuple[Region, Image] | None:
    """How much of a cell's displacement the tissue at each sample has shared: all of it in the soma."""
    x, y, _ = (vector(cell.centre_um) + push_um).tolist()
    if skirt_um is None:
        # Wide enough that the tissue ahead is squeezed but never folds.
        skirt_um = 6 + 1.8 * length(push_um[:2])
    reach_um = max(cell.radii_um[:2]) + 1 + skirt_um
    if not (found := grid.around([(x, y)], reach_um)):
        return None
    region, part = found
    columns, rows = part.coarser(_COARSE).coordinates_um()
    share = smoothstep((reach_um - np.hypot(columns - x, rows - y)) / skirt_um)
    return region, enlarge(share, _COARSE, part)


def dragged(image: Image, grid: Grid, region: Region, share: Image, push_um: Point) -> Image:
    """`image[region]` after each sample has moved by its share of the push."""
    rows, columns = (np.arange(part.start, part.stop, dtype=np.float32) for part in region)
    from_x = columns[None, :] - share * (push_um[0] / grid.pitch_um)
    from_y = rows[:, None] - share * (push_um[1] / grid.pitch_um)
    return cv2.remap(image, from_x, from_y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def draw_dimple(image: Image, grid: Grid, scene: Scene, shear_rad: float) -> None:
    """The jet hollows the membrane just ahead of the tip: a bright pit inside a darker crescent."""
    depth_um = max(scene.dimples.values(), default=0.0)
    if depth_um <= 0 or not scene.pipettes:
        return
    pose = scene.pipettes[0]
    x, y, z = (vector(pose.tip_um) + 0.8 * vector(pose.axis)).tolist()
    radius_um = 1.5 + 0.7 * min(depth_um, 4)
    sigma_um = math.hypot(0.4, 0.2 * (z - scene.view_um[2]), 0.5 * grid.pitch_um)
    if sigma_um > 4 or not (found := grid.around([(x, y)], radius_um + 4 * sigma_um)):
        return
    region, part = found
    columns, rows = part.coordinates_um()
    columns, rows = columns - x, rows - y
    outside = (np.hypot(columns, rows) - radius_um) / sigma_um
    pit = smoothstep(0.5 - outside / 4)
    ahead = smoothstep(0.5 + (columns * pose.axis[0] + rows * pose.axis[1]) / radius_um)
    shading = relief(pit, shear_rad, -0.12 / grid.pitch_um, 0.1) - 0.16 * ahead * np.exp(-(outside**2) / 2)
    image[region] *= 1 + shading * (math.tanh(depth_um) * 0.4 / sigma_um)
