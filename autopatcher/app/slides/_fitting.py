"""Fitting detection to a lab's labelled crops, from files to a settings file."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from autopatcher.app.slides._files import read_labelled_image, save_detection_settings
from autopatcher.app.slides._runner import SlideJob
from autopatcher.core import CancelToken, InputError
from autopatcher.histology.detection import (
    fit_settings,
    read_network,
    score_detection,
    train_network,
    write_network,
)
from autopatcher.io.images import IMAGE_SUFFIXES

_LABEL_SUFFIXES = (*IMAGE_SUFFIXES, ".csv", ".tsv", ".txt")


def _labels_of(image: Path, labels: Path) -> Path:
    if not labels.is_dir():
        return labels
    files = [
        file
        for file in labels.iterdir()
        if file.stem == image.stem
        and file.suffix.lower() in _LABEL_SUFFIXES
        and file.resolve() != image.resolve()
    ]
    if len(files) != 1:
        raise InputError(f"{labels} must hold one mask or table named {image.stem}, but holds {len(files)}.")
    return files[0]


def fit_to_labels(
    images: Sequence[Path],
    labels: Path,
    start: SlideJob,
    out: Path,
    train_steps: int,
    progress: Callable[[str], None],
    cancel: CancelToken,
) -> list[dict[str, Any]]:
    """Write the fitted settings to `out`, and give F1 before and after on fitted and held-out images."""

    def report(message: str) -> None:
        cancel.check()
        progress(message)

    def report_step(step: int) -> None:
        cancel.check()
        if step % 100 == 0:
            progress(f"Training step {step} of {train_steps}")

    labelled = [
        read_labelled_image(image, _labels_of(image, labels), start.pixel_size_um, start.settings.channel)
        for image in images
    ]
    held_out = labelled[1::3]
    fitted = [image for image in labelled if image not in held_out]
    weights = start.weights
    if train_steps:
        weights = train_network(fitted, start.settings, train_steps, weights or read_network(), report_step)
    settings = fit_settings(fitted, start.settings, weights, report)
    network = out.with_name(f"{out.name}.safetensors") if weights else None
    if network and weights:
        write_network(network, weights)
    save_detection_settings(out, settings, network)
    return [
        {
            "part": name,
            "images": len(part),
            "f1_before": score_detection(part, start.settings, start.weights).f1,
            "f1_after": score_detection(part, settings, weights).f1,
        }
        for name, part in (("fitted", fitted), ("held_out", held_out))
        if part
    ]
