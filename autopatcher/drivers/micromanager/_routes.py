"""The ways to a Micro-Manager core. Each ends in an object with CMMCore's camelCase methods."""

import os
import socket
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autopatcher.devices import DeviceError
from autopatcher.drivers.micromanager._settings import MicroManagerSettings

NAME = "Micro-Manager"
_BUFFER_MB = 128


@dataclass(frozen=True)
class Route:
    connect: Callable[[], Any]
    """Gives a core for one thread, with a socket of its own where it is remote."""
    release: Callable[[], None] = lambda: None


def open_route(settings: MicroManagerSettings) -> Route:
    if settings.route == "attach":
        return _attach(settings.port)
    if settings.route == "emulator":
        raise DeviceError(NAME, "no emulator was given to connect to")
    folder = Path(settings.install_folder).expanduser()
    if not folder.is_dir():
        raise DeviceError(NAME, f"its folder {folder} does not exist: check install_folder in the settings")
    config = folder / Path(settings.config_file).expanduser()
    if not config.is_file():
        raise DeviceError(NAME, f"the hardware configuration {config} does not exist: check config_file")
    if settings.route == "pycromanager":
        return _load_with_pycromanager(folder.resolve(), config.resolve())
    return _load_with_pymmcore_plus(folder.resolve() if settings.install_folder else None, config.resolve())


def _attach(port: int) -> Route:
    # pycromanager meets a closed port with a traceback from a thread of its own.
    try:
        socket.create_connection(("127.0.0.1", port), timeout=2).close()
    except OSError:
        raise DeviceError(
            NAME,
            f"nothing answers on port {port}: start Micro-Manager and switch on its server "
            "(Tools, Options, Run pycro-manager server)",
        ) from None
    from pycromanager import Core

    cores = []

    def connect() -> Any:
        cores.append(core := Core(port=port, convert_camel_case=False, new_socket=True))
        return core

    def release() -> None:
        # The bridge's own farewell waits for ever on a Micro-Manager that was closed first, at exit too.
        for core in cores:
            core._closed = True
            core._bridge.java_object_removed(core)

    return Route(connect, release)


def _load_with_pycromanager(folder: Path, config: Path) -> Route:
    from pycromanager import Core, start_headless, stop_headless

    start_headless(str(folder), str(config), python_backend=True, buffer_size_mb=_BUFFER_MB)
    return Route(Core, stop_headless)


def _load_with_pymmcore_plus(folder: Path | None, config: Path) -> Route:
    # Its signals would otherwise be Qt's, and belong to whichever thread made the core.
    os.environ.setdefault("PYMM_SIGNALS_BACKEND", "psygnal")
    from pymmcore_plus import CMMCorePlus

    core = CMMCorePlus(mm_path=str(folder) if folder else None)
    core.loadSystemConfiguration(config)
    core.setCircularBufferMemoryFootprint(_BUFFER_MB)
    return Route(lambda: core, core.unloadAllDevices)
