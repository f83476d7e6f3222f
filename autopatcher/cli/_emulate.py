"""`autopatcher emulate`: serve emulated devices for the real drivers."""

import os
import sys
import threading
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autopatcher.cli._options import (
    LabelsOption,
    PixelSizeOption,
    SeedOption,
    TissueOption,
    config_for,
    tissue_for,
)
from autopatcher.cli._output import ConfigOption, progress
from autopatcher.core import CancelToken, InputError, WallClock

if TYPE_CHECKING:
    from autopatcher.app import Emulation


class _Model(StrEnum):
    SM5 = "sm5"
    SM10 = "sm10"


def emulate(
    write_config: Annotated[Path, typer.Option(help="Where to write settings that point at the emulators.")],
    controller: Annotated[_Model, typer.Option(help="The Luigs & Neumann model.")] = _Model.SM5,
    calibrated: Annotated[
        bool, typer.Option(help="Start with camera, pipette and cleaner calibrated.")
    ] = True,
    miswired: Annotated[
        bool, typer.Option("--miswired", help="Make mistakes for `doctor --guided` to find.")
    ] = False,
    seed: SeedOption = None,
    config: ConfigOption = None,
    tissue: TissueOption = None,
    labels: LabelsOption = None,
    pixel_size: PixelSizeOption = None,
) -> None:
    """Serve an emulated rig until Ctrl+C. Type a fault's name to start it, and `clear` to end it."""
    from autopatcher.app import emulate_rig, save_config, stop_on_signals

    _protect(write_config)
    stop = CancelToken()
    with (
        stop_on_signals(stop.cancel),
        emulate_rig(
            config_for(config, seed),
            WallClock(),
            controller="sm5" if controller is _Model.SM5 else "sm10",
            calibrated=calibrated,
            miswired=miswired,
            tissue=tissue_for(tissue, labels, pixel_size),
        ) as emulation,
    ):
        save_config(emulation.config, write_config)
        progress(f"Serving an emulated rig. Use it with: autopatcher --config {write_config}")
        progress(f"You can type: {', '.join(emulation.commands())}")
        # A background job that reads its terminal is suspended.
        if _in_foreground():
            threading.Thread(target=_take_commands, args=(emulation,), name="faults", daemon=True).start()
        while not stop.wait(0.2):
            pass


def _protect(path: Path) -> None:
    from autopatcher.app import load_config

    if path.is_file() and path.stat().st_size:
        with suppress(InputError):
            if load_config(path).hardware.emulated:
                return
        raise InputError(f"{path} exists and is not from an emulated rig: choose another name")


def _in_foreground() -> bool:
    if sys.stdin is None:
        return False
    if sys.platform == "win32" or not sys.stdin.isatty():
        return True
    return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()


def _take_commands(emulation: "Emulation") -> None:
    # Unbuffered, as a daemon thread must not hold standard input's lock at exit.
    with suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as lines:
        for line in filter(bytes.strip, lines):
            try:
                progress(emulation.command(line.decode(errors="replace")))
            except InputError as error:
                progress(str(error))
