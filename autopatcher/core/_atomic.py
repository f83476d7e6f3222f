"""Files that are either whole or absent."""

import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from autopatcher.core._clock import WallClock, wait_until
from autopatcher.core._errors import InputError

# As our TOML, JSON and safetensors files state it, near their start.
_FORMAT_VERSION = re.compile(rb'format_version"?\s*[:=]\s*"?(\d{1,9})')
_HEAD_BYTES = 4096
# Windows cannot replace a file while a reader, a virus scanner or an indexer has it open.
_IN_USE_LIMIT_S = 2.0 if sys.platform == "win32" else 0.0


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`; once it is written, flush it and rename it over `path`.

    A file with a higher `format_version` than the new one is never replaced.
    """
    if not path.name:
        raise InputError(f"Cannot write {path}: it is a folder")
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.partial-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if (old := _format_version(path)) and 0 < _format_version(scratch) < old:
            raise InputError(f"{path} is from a newer Autopatcher, and is kept: choose another name")
        if not wait_until(WallClock(), lambda: _renamed(scratch, path), _IN_USE_LIMIT_S):
            raise InputError(f"Cannot write {path}: it is open in another program, or write-protected")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _format_version(path: Path) -> int:
    """0 if the file is absent or states none."""
    if not path.is_file():
        return 0
    with suppress(OSError), path.open("rb") as file:
        if stated := _FORMAT_VERSION.search(file.read(_HEAD_BYTES).replace(b"\0", b"")):  # also UTF-16
            return int(stated[1])
    return 0


def _renamed(scratch: Path, path: Path) -> bool:
    try:
        scratch.replace(path)
    except PermissionError:
        return False
    return True
