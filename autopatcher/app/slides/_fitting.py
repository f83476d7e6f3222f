"""Fitting detection to a lab's labels, with a part of them kept back to score the result."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.app.slides._files import save_detection_settings
from autopatcher.app.slides._labelled import labels_of, read_labelled_image
from autopatcher.app.slides._runner import SlideJob, slide_pixel_size
from autopatcher.core import CancelToken, Image, InputError
from autopatcher.histology.detection import (
    Box,
    LabelledImage,
    fit_settings,
    read_network,
    score_detection,
    train_network,
)
from autopatcher.io.slides import Slide

_FEWEST_POINTS = 30
_MOST_FITTED_MM2 = 4.0
_FITTED_SHARE = 2 / 3
_TRAINING_SHARE = 0.8


@dataclass(frozen=True)
class FitScore:
    """`part` is "fitted" or "held_out"."""

    part: str
    images: int
    f1_before: float
    f1_after: float


@dataclass(frozen=True)
class Fit:
    """`job` has the fitted settings and, after training, the new weights."""

    job: SlideJob
    scores: tuple[FitScore, ...]


def fit_to_crops(
    images: Sequence[Path], labels: Path, start: SlideJob, train_steps: int, report: Callable[[float], None]
) -> Fit:
    """The second of every three images is kept back. `report` hears the share done, and may raise to stop."""
    labelled = [
        read_labelled_image(image, labels_of(image, labels), start.pixel_size_um, start.settings.channel)
        for image in images
    ]
    held_out = labelled[1::3]
    return _fit([image for image in labelled if image not in held_out], held_out, start, train_steps, report)


def fit_to_labels(
    images: Sequence[Path],
    labels: Path,
    start: SlideJob,
    out: Path,
    train_steps: int,
    progress: Callable[[str], None],
    cancel: CancelToken,
) -> list[dict[str, Any]]:
    """`fit_to_crops` for a terminal: says each tenth that is done, writes `out`, and gives the scores."""
    said = {0}

    def report(share: float) -> None:
        cancel.check()
        if (tenths := int(10 * share)) not in said:
            said.add(tenths)
            progress(f"Fitting: {10 * tenths}%")

    fit = fit_to_crops(images, labels, start, train_steps, report)
    save_detection_settings(out, fit.job.settings, fit.job.weights)
    return [asdict(score) for score in fit.scores]


def fit_to_points(
    slide: Slide, box: Box, points_px: Image, start: SlideJob, report: Callable[[float], None]
) -> Fit:
    """Every cell of the box must have a point. The last third, along its longer side, is kept back."""
    width, height, size_um = box.x1 - box.x0, box.y1 - box.y0, slide_pixel_size(slide, start.pixel_size_um)
    if len(points_px) < _FEWEST_POINTS:
        raise InputError(f"Fitting needs {_FEWEST_POINTS} labelled cells, but there are {len(points_px)}.")
    if width * height * size_um**2 > _MOST_FITTED_MM2 * 1e6:
        raise InputError(
            f"Draw a region of at most {_MOST_FITTED_MM2:g} mm² in which every cell is labelled."
        )
    grey = slide.grey(slide.read(0, box.x0, box.y0, width, height, slide.planes // 2), start.settings.channel)
    points = points_px - (box.x0, box.y0)
    if width > height:
        grey, points = np.ascontiguousarray(grey.T), points[:, ::-1]
    cut = int(np.clip(np.quantile(points[:, 1], _FITTED_SHARE), 1, len(grey) - 1))
    above = points[:, 1] < cut
    fitted = LabelledImage(grey[:cut], size_um, points_px=points[above])
    held_out = LabelledImage(grey[cut:], size_um, points_px=points[~above] - (0, cut))
    return _fit([fitted], [held_out], start, 0, report)


def _fit(
    fitted: Sequence[LabelledImage],
    held_out: Sequence[LabelledImage],
    start: SlideJob,
    train_steps: int,
    report: Callable[[float], None],
) -> Fit:
    weights, done = start.weights, _TRAINING_SHARE if train_steps else 0.0
    if train_steps:
        weights = train_network(
            fitted, start.settings, train_steps, weights or read_network(), lambda share: report(share * done)
        )
    settings = fit_settings(fitted, start.settings, weights, lambda share: report(done + share * (1 - done)))
    end = replace(start, settings=settings, weights=weights)
    scores = (
        FitScore(name, len(part), *(score_detection(part, of.settings, of.weights).f1 for of in (start, end)))
        for name, part in (("fitted", fitted), ("held_out", held_out))
        if part
    )
    return Fit(end, tuple(scores))
