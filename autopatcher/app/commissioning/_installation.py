"""Checks of the computer, which need no rig."""

import importlib.metadata
import platform
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from autopatcher import __version__
from autopatcher.app._config import Config
from autopatcher.app._home import calibrations_path, sessions_folder
from autopatcher.app._opening import kept_calibrations
from autopatcher.app.commissioning._check import Check, checked
from autopatcher.core import AutopatcherError
from autopatcher.devices import DeviceError
from autopatcher.drivers.luigs_neumann import list_serial_ports
from autopatcher.drivers.nidaq import list_boards

_LEAST_FREE_GB = 0.5


def check_installation(config: Config) -> Iterator[Check]:
    yield Check(
        "Autopatcher", True, f"{__version__}, Python {platform.python_version()}, {platform.platform()}"
    )
    yield checked("Libraries", _libraries)
    yield checked("Sessions folder", partial(_sessions, config))
    if config.hardware.kind == "real":
        yield checked("Calibrations", partial(_calibrations, config))
    yield from list_connections()


def list_connections() -> list[Check]:
    """The serial ports and NI boards of this computer. None is opened, and having none is no failure."""
    ports = "; ".join(f"{found.port} ({found.description})" for found in list_serial_ports())
    try:
        boards = "; ".join(f"{found.device} ({found.product})" for found in list_boards()) or "none found"
    except DeviceError as error:
        boards = f"none found. {error.problem}"
    return [Check("Serial ports", True, ports or "none found"), Check("NI boards", True, boards)]


def _version(package: str) -> str | None:
    with suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(package)
    return None


def _libraries() -> str:
    if _version("autopatcher") is None:
        raise AutopatcherError("Autopatcher is not installed: run `python start.py` in its folder")
    # Those with a condition are for some systems, or for developers.
    needed = [line for line in importlib.metadata.requires("autopatcher") or () if ";" not in line]
    versions = {name: _version(name) for name in (re.split(r"[^\w.-]", line)[0] for line in needed)}
    if missing := [name for name, version in versions.items() if version is None]:
        raise AutopatcherError(f"some are missing: run `pip install {' '.join(missing)}`")
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _sessions(config: Config) -> str:
    folder = sessions_folder(config).absolute()
    try:
        existing = next((path for path in (folder, *folder.parents) if path.exists()), folder)
        with tempfile.TemporaryFile(dir=existing):
            free_gb = shutil.disk_usage(existing).free / 1e9
    except OSError as error:
        raise AutopatcherError(
            f"{folder} cannot be written to ({error.strerror}): choose another in files.sessions"
        ) from error
    if free_gb < _LEAST_FREE_GB:
        raise AutopatcherError(f"{folder} has {free_gb:.1f} GB free: make room, or change files.sessions")
    return f"{folder}, {free_gb:.0f} GB free"


def _calibrations(config: Config) -> str:
    if not (path := calibrations_path(config)).exists():
        return f"none yet; they will be kept in {path}"
    objectives = kept_calibrations(config).objectives
    return f"{path}, for the objectives: {', '.join(objectives) or 'none'}"
