"""Detection in a region or a whole slide. No Qt."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from autopatcher.app.slides import SlideJob, SlideResult, detect_slide, forget_tiles
from autopatcher.core import CancelToken, Image
from autopatcher.histology.detection import Box, Neurons
from autopatcher.io.labels import Corners
from autopatcher.io.slides import Slide


class _Crop(Slide):
    def __init__(self, slide: Slide, box: Box) -> None:
        super().__init__(slide.path, [(box.x1 - box.x0, box.y1 - box.y0)])
        self._slide, self._box = slide, box
        self.planes, self.channels, self.is_rgb = slide.planes, slide.channels, slide.is_rgb
        self.z_step_um = slide.z_step_um

    def _read(self, level: int, x0: int, y0: int, x1: int, y1: int, plane: int) -> Image:
        return self._slide.read(0, self._box.x0 + x0, self._box.y0 + y0, x1 - x0, y1 - y0, plane)

    def close(self) -> None:
        """The slide belongs to the workspace."""


def pixel_box(slide: Slide, region: Corners | None) -> Box:
    x0, y0, x1, y1 = region or (0, 0, slide.width_px, slide.height_px)
    return Box(math.floor(x0), math.floor(y0), math.ceil(x1), math.ceil(y1))


def forget_runs(folder: Path) -> None:
    for tiles in list(folder.glob("tiles-*")):
        forget_tiles(tiles)


def detect_in(
    slide: Slide,
    box: Box,
    job: SlideJob,
    folder: Path,
    cancel: CancelToken,
    progress: Callable[[float], None],
) -> SlideResult:
    """Positions count from the slide's corner; the maps count from the box's."""
    part = slide if box == pixel_box(slide, None) else _Crop(slide, box)
    job = replace(job, resume_folder=folder / f"tiles-{'-'.join(map(str, box))}")
    result = detect_slide(part, job, lambda done, total: progress(done / total), cancel)
    size_um, found = result.pixel_size_um, result.detection
    shifts = {"x_px": box.x0, "y_px": box.y0, "x_um": box.x0 * size_um, "y_um": box.y0 * size_um}
    neurons, outliers = (
        Neurons({name: values + shifts.get(name, 0) for name, values in each.columns.items()})
        for each in (found.neurons, found.outliers)
    )
    return replace(result, detection=replace(found, neurons=neurons, outliers=outliers))
