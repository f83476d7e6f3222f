"""A real image in place of the synthetic slice. It lies along the stage's axes and is mirrored beyond its borders."""

import math
from functools import lru_cache

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.sim._tissue import Cell, Photograph
from autopatcher.sim.optics._deformation import carried_share, dragged
from autopatcher.sim.optics._raster import Grid, blur, enlarge, resample, rounded
from autopatcher.sim.optics._settings import OpticsSettings
from autopatcher.sim.optics._slice import Pushes

_BLUR_PER_UM = 0.1
_WASHED_OUT_UM = 90.0


class PhotographedSlice:
    def __init__(self, photograph: Photograph, cells: tuple[Cell, ...], settings: OpticsSettings) -> None:
        self._cells = cells
        self._z_um = photograph.z_um
        self._pixels = _brightness(photograph.pixels, settings.brightness)
        self._mean = float(self._pixels.mean())
        height, width = self._pixels.shape
        self._grid = Grid.centred((0, 0), photograph.pixel_size_um, width, height)
        self._pixel_blur_um = 0.4 * math.sqrt(max(settings.pixel_size_um**2 - photograph.pixel_size_um**2, 0))
        self._defocused = lru_cache(6)(self._defocus)
        self._plate = lru_cache(1)(self._draw_plate)

    def draw(self, view: Grid, z_um: float, pushes: Pushes) -> Image:
        """Brightness, around 1, of a view given in the tissue's own frame."""
        return resample(self._plate(z_um, pushes), self._grid, view, cv2.BORDER_REFLECT)

    def _draw_plate(self, z_um: float, pushes: Pushes) -> Image:
        plate = self._defocused(rounded(abs(z_um - self._z_um), 0.05))
        plate = plate.copy() if pushes else plate
        for index, push_um in pushes:
            if carried := carried_share(self._grid, self._cells[index], push_um):
                region, share = carried
                patch = dragged(plate, self._grid, region, share, push_um)
                if abs(push_um[2]) > 0.25:
                    # A cell that is pushed down takes its plane of best focus with it.
                    sunk = self._defocused(rounded(abs(z_um - self._z_um - push_um[2]), 0.5))
                    patch += share * (dragged(sunk, self._grid, region, share, push_um) - patch)
                plate[region] = patch
        return plate

    def _defocus(self, defocus_um: float) -> Image:
        blur_um = math.hypot(_BLUR_PER_UM * min(defocus_um, 3 * _WASHED_OUT_UM), self._pixel_blur_um)
        sigma = blur_um / self._grid.pitch_um
        if sigma < 0.05:
            return self._pixels
        small, factor = self._pixels, 1
        while sigma > 2.5 * factor and min(small.shape) > 8:
            even = np.pad(small, [(0, size % 2) for size in small.shape], mode="edge")
            small, factor = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), 2 * factor
        small = blur(small, math.sqrt(sigma**2 - (factor**2 - 1) / 4) / factor)
        kept = 1 / (1 + (defocus_um / _WASHED_OUT_UM) ** 2)
        return enlarge(cv2.addWeighted(small, kept, small, 0, (1 - kept) * self._mean), factor, self._grid)


def _brightness(pixels: Image, usual_grey: float) -> Image:
    """An 8-bit image keeps its grey levels; any other is scaled to the usual brightness."""
    grey = pixels.astype(np.float32)
    if grey.ndim == 3:
        grey = grey[..., :3].mean(axis=2)
    if pixels.dtype == np.uint8:
        return grey / usual_grey
    grey -= min(float(grey.min()), 0)
    return grey / (float(grey.mean()) or 1)
