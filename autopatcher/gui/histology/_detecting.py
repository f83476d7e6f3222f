"""Detection in a region or a whole slide, and fitting it to a rater's points. No Qt."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from autopatcher.app.slides import SlideJob, SlideResult, detect_slide, forget_tiles
from autopatcher.core import CancelToken, Image, InputError
from autopatcher.histology.detection import (
    Box,
    DetectionSettings,
    LabelledImage,
    Neurons,
    fit_settings,
    score_detection,
)
from autopatcher.io.labels import Corners
from autopatcher.io.slides import Slide

_FEWEST_POINTS = 30
_MOST_FITTED_MM2 = 4.0
_FITTED_SHARE = 2 / 3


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


def tiles_folder(folder: Path, box: Box) -> Path:
    return folder / f"tiles-{'-'.join(map(str, box))}"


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
    job = replace(job, resume_folder=tiles_folder(folder, box))
    result = detect_slide(part, job, lambda done, total: progress(done / total), cancel)
    size_um, found = result.pixel_size_um, result.detection
    shifts = {"x_px": box.x0, "y_px": box.y0, "x_um": box.x0 * size_um, "y_um": box.y0 * size_um}
    neurons, outliers = (
        Neurons({name: values + shifts.get(name, 0) for name, values in each.columns.items()})
        for each in (found.neurons, found.outliers)
    )
    return replace(result, detection=replace(found, neurons=neurons, outliers=outliers))


@dataclass(frozen=True)
class Fit:
    """F1 before and after, on the part that was fitted and on the part that was kept back."""

    settings: DetectionSettings
    scores: dict[str, tuple[float, float]]


def fit_to_points(
    slide: Slide, box: Box, points_px: Image, job: SlideJob, size_um: float, cancel: CancelToken
) -> Fit:
    """Every cell of the box must have a point. The last third, along its longer side, is kept back."""
    width, height = box.x1 - box.x0, box.y1 - box.y0
    if len(points_px) < _FEWEST_POINTS:
        raise InputError(f"Fitting needs {_FEWEST_POINTS} labelled cells, but there are {len(points_px)}.")
    if width * height * size_um**2 > _MOST_FITTED_MM2 * 1e6:
        raise InputError(
            f"Draw a region of at most {_MOST_FITTED_MM2:g} mm² in which every cell is labelled."
        )
    grey = slide.grey(slide.read(0, box.x0, box.y0, width, height, slide.planes // 2), job.settings.channel)
    points = points_px - (box.x0, box.y0)
    if width > height:
        grey, points = np.ascontiguousarray(grey.T), points[:, ::-1]
    cut = int(np.clip(np.quantile(points[:, 1], _FITTED_SHARE), 1, len(grey) - 1))
    above = points[:, 1] < cut
    parts = {
        "fitted": [LabelledImage(grey[:cut], size_um, points_px=points[above])],
        "held_out": [LabelledImage(grey[cut:], size_um, points_px=points[~above] - (0, cut))],
    }
    settings = fit_settings(parts["fitted"], job.settings, job.weights, lambda _: cancel.check())
    scores = {
        name: (
            score_detection(part, job.settings, job.weights).f1,
            score_detection(part, settings, job.weights).f1,
        )
        for name, part in parts.items()
    }
    return Fit(settings, scores)
