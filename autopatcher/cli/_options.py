"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autopatcher.core import InputError

if TYPE_CHECKING:
    from autopatcher.app import Config, TissueImage

SeedOption = Annotated[int | None, typer.Option(help="Chooses the simulated slice and its noise.")]
TissueOption = Annotated[Path | None, typer.Option(help="A real DIC image to lay into the simulated slice.")]
LabelsOption = Annotated[
    Path | None, typer.Option(help="Its cells, as a Pascal VOC file. Default: one of its name.")
]
PixelSizeOption = Annotated[float | None, typer.Option(help="µm per pixel; overrides the file's own.")]
ZStepOption = Annotated[float | None, typer.Option(help="µm between planes; overrides the file's own.")]
SeriesOption = Annotated[
    int | None, typer.Option(help="Which series, channel or electrode of the file, from 0; -1 is the newest.")
]


def config_for(source: Path | None, seed: int | None) -> "Config":
    from autopatcher.app import load_config

    config = load_config(source)
    return config if seed is None else config.changed({"simulation": {"seed": seed}}, "--seed")


def tissue_for(image: Path | None, labels: Path | None, pixel_size_um: float | None) -> "TissueImage | None":
    from autopatcher.app import load_tissue_image

    if image is None and (labels is not None or pixel_size_um is not None):
        raise InputError("--labels and --pixel-size describe the image given with --tissue, which is missing")
    return None if image is None else load_tissue_image(image, labels, pixel_size_um)
