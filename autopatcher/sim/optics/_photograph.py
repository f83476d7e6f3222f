"""A real image in place of the synthetic slice: along the stage's axes, and mirrored beyond its borders."""

import math
from collections.abc import Iterator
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
_LARGEST_PLATE = 2**22

_Window = tuple[int, int, Grid]


class PhotographedSlice:
    def __init__(self, photograph: Photograph, cells: tuple[Cell, ...], settings: OpticsSettings) -> None:
        self._cells = cells
        self._z_um = photograph.z_um
        self._pixels = _brightness(photograph.pixels, settings.brightness)
        self._mean = float(self._pixels.mean())
        height, width = self._pixels.shape
        self._grid = Grid.centred((0, 0), photograph.pixel_size_um, width, height)
        self._pixel_blur_um = 0.4 * math.sqrt(max(settings.pixel_size_um**2 - photograph.pixel_size_um**2, 0))
        self._defocused = lru_cache(2)(self._defocus)
        self._window = lru_cache(6)(self._cut_window)
        self._binned = lru_cache(16)(self._bin)
        self._plate = lru_cache(1)(self._draw_plate)

    def draw(self, view: Grid, z_um: float, pushes: Pushes) -> Image:
        """Brightness, around 1, of a view given in the tissue's own frame."""
        left, top, grid = self._grid.covering(view, 32)
        if grid.width * grid.height > _LARGEST_PLATE:
            left, top, grid = 0, 0, self._grid
        return resample(self._plate((left, top, grid), z_um, pushes), grid, view, cv2.BORDER_REFLECT)

    def _cut_window(self, window: _Window, defocus_um: float) -> Image:
        """Mirroring here is much quicker than leaving it to the warp."""
        left, top, grid = window
        whole = self._defocused(defocus_um)
        plate = np.empty((grid.height, grid.width), np.float32)
        for to_rows, rows in _mirrored_runs(top, grid.height, self._grid.height):
            for to_columns, columns in _mirrored_runs(left, grid.width, self._grid.width):
                plate[to_rows, to_columns] = whole[rows, columns]
        return plate

    def _draw_plate(self, window: _Window, z_um: float, pushes: Pushes) -> Image:
        grid, defocus_um = window[2], z_um - self._z_um
        plate = self._window(window, rounded(abs(defocus_um), 0.05))
        if not pushes:
            return plate
        at_rest, plate = plate, plate.copy()
        for index, push_um in pushes:
            if carried := carried_share(grid, self._cells[index], push_um):
                region, share = carried
                plate[region] = dragged(plate, grid, region, share, push_um)
        # Whatever its neighbours dragged, each soma must show where it truly is, and at its own focus.
        for index, push_um in (dict.fromkeys(self._near(pushes), (0.0, 0.0, 0.0)) | dict(pushes)).items():
            if carried := carried_share(grid, self._cells[index], push_um, skirt_um=2.0):
                region, share = carried
                sunk_um = rounded(abs(defocus_um - push_um[2]), 0.5)
                source = self._window(window, sunk_um) if abs(push_um[2]) > 0.25 else at_rest
                soma = dragged(source, grid, region, np.ones_like(share), push_um)
                plate[region] += share * (soma - plate[region])
        return plate

    def _near(self, pushes: Pushes) -> Iterator[int]:
        """Cells that the drag of a pushed one may reach."""
        for index, push_um in pushes:
            pushed = self._cells[index]
            reach_um = max(pushed.radii_um) + 7 + 3 * math.hypot(*push_um)
            for cell in self._cells:
                if math.dist(cell.centre_um, pushed.centre_um) < reach_um + max(cell.radii_um):
                    yield cell.index

    def _bin(self, factor: int) -> Image:
        finer = self._pixels if factor == 2 else self._binned(factor // 2)
        even = np.pad(finer, [(0, size % 2) for size in finer.shape], mode="edge")
        return cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)

    def _defocus(self, defocus_um: float) -> Image:
        blur_um = math.hypot(_BLUR_PER_UM * min(defocus_um, 3 * _WASHED_OUT_UM), self._pixel_blur_um)
        sigma = blur_um / self._grid.pitch_um
        if sigma < 0.05:
            return self._pixels
        small, factor = self._pixels, 1
        while sigma > 1.6 * factor and min(small.shape) > 8:
            factor *= 2
            small = self._binned(factor)
        small = blur(small, math.sqrt(sigma**2 - (factor**2 - 1) / 4) / factor)
        kept = 1 / (1 + (defocus_um / _WASHED_OUT_UM) ** 2)
        return enlarge(cv2.addWeighted(small, kept, small, 0, (1 - kept) * self._mean), factor, self._grid)


def _mirrored_runs(start: int, count: int, size: int) -> Iterator[tuple[slice, slice]]:
    """Pairs of (where in the window, where in the image) along one axis; odd repeats run backwards."""
    done = 0
    while done < count:
        repeat, first = divmod(start + done, size)
        run = min(size - first, count - done)
        source = slice(-1 - first, -1 - first - run, -1) if repeat % 2 else slice(first, first + run)
        yield slice(done, done + run), source
        done += run


def _brightness(pixels: Image, usual_grey: float) -> Image:
    """An 8-bit image keeps its grey levels; any other is scaled to the usual brightness."""
    grey = pixels.astype(np.float32)
    if grey.ndim == 3:
        grey = grey[..., :3].mean(axis=2)
    if pixels.dtype == np.uint8:
        return grey / usual_grey
    grey -= min(float(grey.min()), 0)
    return grey / (float(grey.mean()) or 1)
