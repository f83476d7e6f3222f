"""Outlined cells as examples for the centre network: random crops, and the maps that it should give."""

from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.histology.detection._network import UNIT_RADIUS_UM
from autopatcher.histology.detection._section import Section
from autopatcher.histology.detection._settings import NETWORK_PIXEL_UM, DetectionSettings
from autopatcher.histology.detection._stain import blurred, contrast, measure_stain

_CROP_PX = 96
_PASTED_SHARE = 0.5
_MOST_HIDDEN = 0.45  # of a cell's area, when one is pasted over another
_CENTRE_VARIANCE = 0.8  # of the cell's own


@dataclass(frozen=True, eq=False)
class Lesson:
    """The (y, x) `contrast` on the network's grid, and `cells` with a number for each, at twice that size."""

    contrast: Image
    cells: Image

    @classmethod
    def of(cls, section: Section, outlines: Image, settings: DetectionSettings) -> "Lesson":
        extent, stain = section.extent(settings.grid_um), measure_stain(section, settings)
        image = contrast(stain.grey(section.resampled(extent, settings.grid_um)), stain, settings)
        size = 2 * extent.x1, 2 * extent.y1
        return cls(
            image, cv2.resize(outlines.astype(np.float32), size, interpolation=cv2.INTER_NEAREST_EXACT)
        )

    def example(self, random: np.random.Generator) -> tuple[Image, Image]:
        """A (y, x, 1) image, and at half its size (y, x, 3) of centre, body and body × log radius."""
        image, cells = self._crop(random)
        if random.random() < _PASTED_SHARE:
            image, cells = _pasted(image, cells, *self._crop(random), random)
        image = np.copysign(np.abs(image) ** random.uniform(0.8, 1.25), image)
        image *= np.exp(random.uniform(-0.3, 0.3))
        if random.random() < 0.1:
            image = blurred(image, random.uniform(0.4, 1.0))
        image += random.uniform(0, 0.04) * random.standard_normal(image.shape, np.float32)
        return image[..., None], cv2.resize(
            _targets(cells), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA
        )

    def _crop(self, random: np.random.Generator) -> tuple[Image, Image]:
        """A piece that is turned, mirrored, stretched and scaled at random, and its cells."""
        zoom, stretch = np.exp(random.uniform(-1, 1, 2) * (0.22, 0.12))
        turn = cv2.getRotationMatrix2D((0, 0), random.uniform(0, 360), 1 / zoom)[:, :2]
        linear = turn * (stretch * random.choice((-1, 1)), 1 / stretch)
        size = np.array(self.contrast.shape[::-1])
        inset = np.minimum(_CROP_PX / 3, size / 2)
        shift = random.uniform(inset, size - inset) - linear.sum(axis=1) * _CROP_PX / 2
        warp, shape = np.column_stack([linear, shift]), (_CROP_PX, _CROP_PX)
        # Linear interpolation would make every example blurrier than the sections that come later.
        image = cv2.warpAffine(self.contrast, warp, shape, flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
        warp = 2 * warp + (0, 0, 0.5)
        cells = cv2.warpAffine(self.cells, warp, shape, flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP)
        return image, cells.astype(np.intp)


def _pasted(
    image: Image, cells: Image, donor: Image, extra: Image, random: np.random.Generator
) -> tuple[Image, Image]:
    """Densities add up where cells overlap, so more overlaps can be made from the cells at hand."""
    chosen = (random.random(extra.max() + 1) < 0.6) & ~_hidden(extra, cells > 0)
    chosen[0] = False
    chosen[extra[_hidden(cells, chosen[extra])[cells] & (cells > 0)]] = False
    mask, on_top = chosen[extra], random.random(len(chosen)) < 0.5
    soft = blurred(mask.astype(np.float32), 0.7)
    image = image * (1 - random.uniform(0, 0.6) * soft) + random.uniform(0.7, 1) * soft * donor
    return image, np.where(mask & ((cells == 0) | on_top[extra]), extra + cells.max(), cells)


def _hidden(cells: Image, cover: Image) -> Image:
    """For each number, whether too much of that cell lies under `cover`."""
    areas = np.bincount(cells.ravel())
    return np.bincount(cells[cover], minlength=len(areas)) > _MOST_HIDDEN * areas


def _targets(cells: Image) -> Image:
    """The centre is a Gaussian with the shape of the ellipse of what can be seen of the cell."""
    y, x = np.nonzero(cells)
    numbers = cells[y, x]
    areas = np.bincount(numbers)[numbers]

    def cell_mean(values: Image) -> Image:
        means: Image = np.bincount(numbers, values)[numbers] / areas
        return means

    dy, dx = y - cell_mean(y), x - cell_mean(x)
    xx, xy, yy = cell_mean(dx * dx) + 0.3, cell_mean(dx * dy), cell_mean(dy * dy) + 0.3
    spread = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    log_radius = np.log(np.sqrt(areas / np.pi) * NETWORK_PIXEL_UM / UNIT_RADIUS_UM)
    targets = np.zeros((*cells.shape, 3), np.float32)
    targets[y, x] = np.column_stack([np.exp(-spread / (2 * _CENTRE_VARIANCE)), np.ones(len(y)), log_radius])
    return targets
