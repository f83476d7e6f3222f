"""`autopatcher detect`: the cells in an image or a focus stack."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._checks import given, known_pixel_size
from autopatcher.cli._options import PixelSizeOption, ZStepOption
from autopatcher.cli._output import ConfigOption, JsonFlag, print_json, print_table, progress
from autopatcher.core import CancelToken, InputError, validate_settings


def detect(
    path: Annotated[Path, typer.Argument(help="An image, a multi-page TIFF, or a folder of planes.")],
    pixel_size: PixelSizeOption = None,
    z_step: ZStepOption = None,
    model: Annotated[Path | None, typer.Option(help="A model made by 'autopatcher train'.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Lowest score that is reported.")] = None,
    merge_overlap: Annotated[
        float | None, typer.Option(help="Overlap from which boxes on neighbouring planes are one cell.")
    ] = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the cell bodies in a DIC image or focus stack."""
    from autopatcher.app import CellDetection, load_config
    from autopatcher.io.images import read_stack
    from autopatcher.vision.cells import DetectorSettings

    options = {"threshold": threshold, "merge_overlap": merge_overlap, "model_path": model and str(model)}
    base = load_config(config)
    settings = validate_settings(DetectorSettings, dict(base.detector) | given(options), "The command line")
    stack = read_stack(path)
    pixel_size_um = known_pixel_size(path, pixel_size, stack.pixel_size_um)
    z_step_um = (stack.z_step_um or None) if z_step is None else z_step
    detection = CellDetection(settings, base.remote)
    detection.listeners.append(progress)
    detection.detector()  # A bad model is refused by its own name, not the image's.
    try:
        cells = detection.find(
            replace(stack, pixel_size_um=pixel_size_um, z_step_um=z_step_um), CancelToken()
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    reason = None if cells else f"Nothing in {path} scores {settings.threshold:g} or more as a cell."
    if as_json:
        print_json(
            {"cells": [asdict(cell) for cell in cells], "reason": reason, "pixel_size_um": pixel_size_um}
        )
    elif reason:
        progress(reason)
    else:
        shown = ("x_px", "y_px", "plane", "first_plane", "last_plane", "score")
        print_table([{key: getattr(cell, key) for key in shown} for cell in cells])
