"""`autopatcher` with no command: the window."""

from typing import Annotated

import typer

from autopatcher import __version__
from autopatcher.cli._options import (
    LabelsOption,
    PixelSizeOption,
    SeedOption,
    TissueOption,
    config_for,
    tissue_for,
)
from autopatcher.cli._output import ConfigOption
from autopatcher.core import InputError


def window(
    context: typer.Context,
    config: ConfigOption = None,
    seed: SeedOption = None,
    tissue: TissueOption = None,
    labels: LabelsOption = None,
    pixel_size: PixelSizeOption = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Image-guided automatic patch clamping. With no command, the window opens."""
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand is not None:
        if any(option is not None for option in (config, seed, tissue, labels, pixel_size)):
            raise InputError(f"Options go after the command: autopatcher {context.invoked_subcommand} --...")
        return
    from autopatcher.app import user_config_path
    from autopatcher.gui import run_window

    if config is None and user_config_path().is_file():
        config = user_config_path()
    raise typer.Exit(run_window(config_for(config, seed), tissue_for(tissue, labels, pixel_size)))
