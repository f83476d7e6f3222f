"""The program's log, and the bundle that a lab sends with a question."""

import importlib.metadata
import logging
import platform
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from logging.handlers import RotatingFileHandler
from pathlib import Path

from autopatcher import __version__
from autopatcher.app._config import config_to_toml
from autopatcher.app._home import home_folder
from autopatcher.app._workstation import Workstation
from autopatcher.core import AutopatcherError, atomic_write

_LOG_NAME = "autopatcher.log"
_LOG_BYTES = 2_000_000
_LAST_EVENTS = 500


@contextmanager
def keeping_log() -> Iterator[None]:
    """Warnings and tracebacks go to a file in the home folder meanwhile, if it can be written."""
    logger = logging.getLogger("autopatcher")
    try:
        home_folder().mkdir(parents=True, exist_ok=True)
        handler: logging.Handler = RotatingFileHandler(
            home_folder() / _LOG_NAME, maxBytes=_LOG_BYTES, backupCount=2, encoding="utf-8"
        )
    except OSError:
        handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(threadName)s: %(message)s"))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()


class _LoopFailures(logging.Handler):
    """A repeating task logs its failure and goes on. Each kind is passed on once."""

    def __init__(self, report: Callable[[BaseException], None]) -> None:
        super().__init__(logging.ERROR)
        self._report = report
        self._seen: set[tuple[str | None, type]] = set()

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if error is not None and (kind := (record.threadName, type(error))) not in self._seen:
            self._seen.add(kind)
            self._report(error)


@contextmanager
def watching_threads(report: Callable[[BaseException], None]) -> Iterator[None]:
    """Meanwhile an error that ends a thread, or that a repeating task survives, goes to `report`."""
    loops, handler, before = (
        logging.getLogger("autopatcher.core"),
        _LoopFailures(report),
        threading.excepthook,
    )
    threading.excepthook = lambda ended: report(ended.exc_value or ended.exc_type())
    loops.addHandler(handler)
    try:
        yield
    finally:
        loops.removeHandler(handler)
        threading.excepthook = before


def write_support_bundle(station: Workstation, path: Path) -> None:
    """Log, settings, calibrations, versions, wire traffic and last events: no image, recording or note."""
    packages = sorted(f"{each.name} {each.version}" for each in importlib.metadata.distributions())
    texts = {
        "versions.txt": "\n".join(
            [
                f"Autopatcher {__version__}",
                f"Python {platform.python_version()}",
                platform.platform(),
                *packages,
            ]
        ),
        "settings.toml": config_to_toml(station.config),
        "calibrations.json": station.calibrations.to_json(),
        "events.txt": _last_events(station),
        "traffic.txt": station.hardware.traffic() if station.hardware else "The simulator has no wires.",
    }
    with atomic_write(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, text in texts.items():
            bundle.writestr(name, text)
        for log in sorted(home_folder().glob(f"{_LOG_NAME}*")):
            bundle.write(log, log.name)


def _last_events(station: Workstation) -> str:
    try:
        events = [event for event in station.session.events() if event.kind != "note"]
    except AutopatcherError as error:
        return f"The diary cannot be read: {error}"
    return "\n".join(f"{each.time_s:10.1f} {each.kind}: {each.text}" for each in events[-_LAST_EVENTS:])
