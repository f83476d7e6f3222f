"""Density and sharpness over the section (Štajduhar 2019, 3.4)."""

from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.histology.detection._section import Box
from autopatcher.histology.detection._settings import DetectionSettings
from autopatcher.histology.detection._stain import blurred

BLOCK_PX = 128
_FINE_UM, _COARSE_UM = 0.8, 1.6
_STAINED_CONTRAST, _STAINED_SHARE = 0.3, 0.03
_MOST_BLUR_UM = 20.0
_WARNING_SHARE = 0.02


def _block_means(image: Image) -> Image:
    rows, columns = (np.arange(0, size, BLOCK_PX) for size in image.shape)
    strips = np.array([image[top : top + BLOCK_PX].mean(axis=0, dtype=np.float32) for top in rows])
    means: Image = np.add.reduceat(strips, columns, axis=1) / np.diff(columns, append=image.shape[1])
    return means


def block_focus(contrast: Image, inside: tuple[slice, slice], grid_um: float) -> Image:
    """(2, rows, columns): the variance of the Laplacian, and the blur in µm. NaN without tissue.

    The variance also grows with the number of cells. The blur does not: at an edge blurred by b and
    smoothed by s, the variance goes with (b² + s²) to the power of -3/2, so two values of s give b.
    """
    fine = blurred(contrast, _FINE_UM / grid_um)
    coarse = blurred(fine, np.sqrt(_COARSE_UM**2 - _FINE_UM**2) / grid_um)
    sharp, smooth = (
        _block_means(np.square(cv2.Laplacian(image, -1)[inside])) / grid_um**4 for image in (fine, coarse)
    )
    ratio = (sharp / np.maximum(smooth, 1e-12)) ** (2 / 3)
    squared = (_COARSE_UM**2 - ratio * _FINE_UM**2) / np.maximum(ratio - 1, 1e-6)
    blur_um = np.sqrt(np.clip(squared, 0, _MOST_BLUR_UM**2))
    tissue = _block_means(coarse[inside] > _STAINED_CONTRAST) > _STAINED_SHARE
    return np.where(tissue, [sharp, blur_um], np.nan)


@dataclass(frozen=True, eq=False)
class Maps:
    """(rows, columns) of square blocks from the top-left corner. Glass has NaN for sharpness and blur."""

    block_um: float
    density_per_mm2: Image
    sharpness: Image
    blur_um: Image
    out_of_focus: Image

    @classmethod
    def of(cls, points_um: Image, focus: Image, extent: Box, settings: DetectionSettings) -> "Maps":
        edges = [np.append(np.arange(0, size, BLOCK_PX), size) * settings.grid_um for size in extent[:1:-1]]
        inside = [np.clip(axis, 0, ends[-1]) for axis, ends in zip(points_um.T[::-1], edges, strict=True)]
        counts, _ = np.histogramdd(inside, edges)
        areas_mm2 = np.outer(*map(np.diff, edges)) / 1e6
        density = blurred(counts, 1) / blurred(areas_mm2, 1)
        return cls(BLOCK_PX * settings.grid_um, density, focus[0], focus[1], focus[1] > settings.max_blur_um)

    def warnings(self) -> tuple[str, ...]:
        share = self.out_of_focus.sum() / max(np.isfinite(self.blur_um).sum(), 1)
        if share < _WARNING_SHARE:
            return ()
        blocks = np.argwhere(self.out_of_focus)
        typical = blocks[np.abs(blocks - np.median(blocks, axis=0)).sum(axis=1).argmin()]
        y_um, x_um = (typical + 0.5) * self.block_um
        return (
            f"{share:.0%} of the tissue is out of focus, around x = {x_um:.0f} µm, y = {y_um:.0f} µm."
            " Counts there may be too low.",
        )
