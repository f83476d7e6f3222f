"""The program's log, and the errors that would otherwise go no further than it."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from logging.handlers import RotatingFileHandler

from autopatcher.app._home import home_folder

LOG_NAME = "autopatcher.log"
_LOG_BYTES = 2_000_000


@contextmanager
def keeping_log() -> Iterator[None]:
    """Warnings and tracebacks go to a file in the home folder meanwhile, if it can be written."""
    logger = logging.getLogger("autopatcher")
    try:
        home_folder().mkdir(parents=True, exist_ok=True)
        handler: logging.Handler = RotatingFileHandler(
            home_folder() / LOG_NAME, maxBytes=_LOG_BYTES, backupCount=2, encoding="utf-8"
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
