"""Whether a file is a TIFF, and whether tifffile found all of it."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from autopatcher.core import InputError

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SIGN_OF_LOSS = re.compile(
    r"invalid (page offset|offset to)|corrupted (file|tag list)|missing (data|files)|series failed to read",
    re.I,
)


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _SIGNATURES


@contextmanager
def tiff_complaints() -> Iterator[list[str]]:
    """Collect what tifffile logs on this thread, in place of printing it."""
    thread, messages = threading.get_ident(), []

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


def refuse_losses(path: Path, complaints: list[str]) -> None:
    if losses := [text for text in complaints if _SIGN_OF_LOSS.search(text)]:
        raise InputError(f"{path} is damaged or cut short: {losses[0].rpartition('> ')[2]}")
