"""What must be settled before Qt loads: Qt aborts the process where it could have raised an error."""

import importlib
import importlib.metadata
import os
import sys
from contextlib import suppress

from autopatcher.app import Config, TissueImage
from autopatcher.core import AutopatcherError

_WHEELS_WITH_QT = ("opencv-python", "opencv-contrib-python")


def run_window(config: Config, tissue: TissueImage | None = None) -> int:
    """Open the window, and give the exit status once it is closed."""
    if sys.platform == "linux":
        _require_display()
        _refuse_opencv_with_qt()
    if sys.platform == "win32":
        # After Qt, torch's DLLs fail to initialise (WinError 1114). The window itself needs no torch.
        with suppress(ImportError, OSError):
            importlib.import_module("torch")
    try:
        from autopatcher.gui._application import run_application
    except ImportError as error:
        raise AutopatcherError(
            f"The window cannot be loaded: {error}. `python start.py` names the system libraries it needs"
        ) from error
    return run_application(config, tissue)


def _require_display() -> None:
    if not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        raise AutopatcherError("There is no display for the window. `autopatcher run` works without one")


def _refuse_opencv_with_qt() -> None:
    for wheel in _WHEELS_WITH_QT:
        with suppress(importlib.metadata.PackageNotFoundError):
            importlib.metadata.version(wheel)
            raise AutopatcherError(
                f"{wheel} is installed. It carries its own Qt plugin, which stops the window from starting. "
                f"Run `pip uninstall {wheel}` and then `pip install --force-reinstall opencv-python-headless`"
            )
