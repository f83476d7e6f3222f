"""`autopatcher histology`: the neurons of a stained section, their depth and their layers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from autopatcher.cli._checks import check_outputs
from autopatcher.cli._histology_agreement import agreement
from autopatcher.cli._histology_layers import clusters, layers
from autopatcher.cli._options import PixelSizeOption, ZStepOption
from autopatcher.cli._output import JsonFlag, print_json, print_table, progress
from autopatcher.core import AutopatcherError, Cancelled, CancelToken, InputError, validate_settings

if TYPE_CHECKING:
    from autopatcher.app.slides import SlideJob

histology = typer.Typer(
    help="Neurons, their depth and their layers in stained sections.", rich_markup_mode=None
)


class Preset(StrEnum):
    NEUN = "neun"
    NISSL = "nissl"
    PUBLISHED = "published"


_Slide = Annotated[Path, typer.Argument(help="NDPI, SVS, OME-TIFF, a plain image, or a folder of planes.")]
_Out = Annotated[Path, typer.Option(help="The CSV to write, with a row for each cell.")]
_Stain = Annotated[
    Preset | None,
    typer.Option(
        "--stain", "--preset", case_sensitive=False, help="Default: neun. published: the thesis's settings."
    ),
]
_Settings = Annotated[Path | None, typer.Option(help="A settings file from `histology fit`.")]
_Channel = Annotated[int | None, typer.Option(help="The channel with the stain, from 1.")]
_Maps = Annotated[Path | None, typer.Option(help="Write density and sharpness maps to this OME-TIFF.")]
_Outliers = Annotated[Path | None, typer.Option(help="Write the rejected bodies to this CSV.")]
_Tile = Annotated[
    int | None, typer.Option(help="Side of a tile, a multiple of 128. Smaller needs less memory.")
]
_Scheduler = Annotated[str, typer.Option(help="A Dask scheduler as tls://HOST:PORT. Default: compute here.")]
_Authority = Annotated[str, typer.Option(help="The cluster's certificate authority (PEM).")]
_Certificate = Annotated[str, typer.Option(help="This computer's certificate (PEM).")]
_Key = Annotated[str, typer.Option(help="This computer's private key (PEM).")]
_TimeLimit = Annotated[float, typer.Option(help="The longest wait for the cluster, in seconds.")]


@histology.command()
def detect(
    path: _Slide,
    out: _Out,
    pixel_size: PixelSizeOption = None,
    stain: _Stain = None,
    settings: _Settings = None,
    channel: _Channel = None,
    maps: _Maps = None,
    outliers: _Outliers = None,
    tile: _Tile = None,
    scheduler: _Scheduler = "",
    tls_ca: _Authority = "",
    tls_cert: _Certificate = "",
    tls_key: _Key = "",
    time_limit: _TimeLimit = 300.0,
    as_json: JsonFlag = False,
) -> None:
    """Find and measure every neuron. After an interruption, the same command goes on where it stopped."""
    job = replace(_job(stain, settings, channel), pixel_size_um=pixel_size, tile_px=tile)
    job = _on_cluster(job, scheduler, tls_ca, tls_cert, tls_key, time_limit)
    _run(path, job, out, maps, outliers, as_json)


@histology.command()
def depth(
    path: _Slide,
    out: _Out,
    pixel_size: PixelSizeOption = None,
    z_step: ZStepOption = None,
    stain: _Stain = None,
    settings: _Settings = None,
    channel: _Channel = None,
    tile: _Tile = None,
    scheduler: _Scheduler = "",
    tls_ca: _Authority = "",
    tls_cert: _Certificate = "",
    tls_key: _Key = "",
    time_limit: _TimeLimit = 300.0,
    as_json: JsonFlag = False,
) -> None:
    """Find every neuron of a focus stack, with its depth from the first plane."""
    job = replace(_job(stain, settings, channel), pixel_size_um=pixel_size, tile_px=tile)
    job = _on_cluster(job, scheduler, tls_ca, tls_cert, tls_key, time_limit)
    _run(path, replace(job, depth=True, z_step_um=z_step), out, None, None, as_json)


@histology.command()
def fit(
    images: Annotated[list[Path], typer.Argument(help="Crops in which every cell is labelled.")],
    labels: Annotated[
        Path,
        typer.Option(help="A mask, a table with x_px and y_px, or a folder of them named like the images."),
    ],
    out: Annotated[Path, typer.Option(help="The settings file to write (TOML).")],
    pixel_size: PixelSizeOption = None,
    stain: _Stain = None,
    settings: _Settings = None,
    channel: _Channel = None,
    train_steps: Annotated[
        int, typer.Option(min=0, max=1_000_000, help="Also train the Nissl network on masks; try 2000.")
    ] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit the detection to your own labels. Every third image is kept back to score the result."""
    from autopatcher.app.slides import fit_to_labels

    job = replace(_job(stain, settings, channel), pixel_size_um=pixel_size)
    check_outputs([*images, labels], out)
    with _stoppable("Nothing was written.") as cancel:
        scores = fit_to_labels(images, labels, job, out, train_steps, progress, cancel)
    if len(images) < 2:
        progress("One image leaves none to test on: its score flatters the fit.")
    if as_json:
        print_json({"out": str(out), "scores": scores})
    else:
        print_table(scores)


for command in (layers, clusters, agreement):
    histology.command()(command)


def _job(stain: Preset | None, file: Path | None, channel: int | None) -> "SlideJob":
    from autopatcher.app.slides import SlideJob, load_detection_settings
    from autopatcher.histology.detection import DetectionSettings, preset

    if stain and file:
        raise InputError("Give --stain or --settings, not both: the settings file names its own method.")
    settings, weights = load_detection_settings(file) if file else (preset(stain or Preset.NEUN), None)
    if channel is not None:
        settings = validate_settings(DetectionSettings, dict(settings) | {"channel": channel}, "--channel")
    return SlideJob(settings, weights)


def _on_cluster(job: "SlideJob", *values: Any) -> "SlideJob":
    from autopatcher.core.compute import ComputeSettings

    names = ("scheduler", "tls_ca_file", "tls_cert_file", "tls_key_file", "time_limit_s")
    given = dict(zip(names, values, strict=True))
    source = "--scheduler, --tls-ca, --tls-cert, --tls-key, --time-limit"
    return replace(job, compute=validate_settings(ComputeSettings, given, source))


@contextmanager
def _stoppable(then: str) -> Iterator[CancelToken]:
    from autopatcher.app import stop_on_signals

    cancel = CancelToken()
    try:
        with stop_on_signals(cancel.cancel):
            yield cancel
    except Cancelled as reason:
        raise AutopatcherError(f"Stopped by {reason}. {then}") from None


def _tile_counter() -> Callable[[int, int], None]:
    shown = set()

    def count(done: int, total: int) -> None:
        if total > 1 and (percent := 100 * done // total) not in shown:
            shown.add(percent)
            progress(f"{done} of {total} tiles")

    return count


def _run(
    path: Path, job: "SlideJob", out: Path, maps: Path | None, outliers: Path | None, as_json: bool
) -> None:
    from autopatcher.app.slides import detect_slide, forget_tiles, write_maps, write_neurons
    from autopatcher.io.slides import open_slide

    check_outputs([path], out, maps, outliers)
    folder = out.with_name(f"{out.name}.tiles")
    with open_slide(path) as slide, _stoppable("Run the same command again to go on.") as cancel:
        result = detect_slide(slide, replace(job, resume_folder=folder), _tile_counter(), cancel)
    found = result.detection
    write_neurons(out, found.neurons)
    if maps:
        write_maps(maps, found.maps)
    if outliers:
        write_neurons(outliers, found.outliers, found.outlier_reasons)
    forget_tiles(folder)
    for warning in found.warnings:
        progress(f"Warning: {warning}")
    if as_json:
        counts = {
            name: getattr(result, name) for name in ("pixel_size_um", "tiles", "glass_tiles", "resumed_tiles")
        }
        summary = {"out": str(out), "cells": len(found.neurons), "outliers": len(found.outliers)}
        print_json(summary | counts | {"warnings": found.warnings})
    else:
        print(f"{len(found.neurons)} cells written to {out}; {len(found.outliers)} outliers left out.")
