"""What all exports share: where a file may go, and a table as a spreadsheet reads it."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path

from autopatcher.core import InputError, atomic_write
from autopatcher.diary._database import DIARY_NAME, DiaryError
from autopatcher.io import spreadsheet_text

Cell = str | float | bool | None

# Excel reads a CSV as UTF-8 only if it starts with a byte-order mark.
_ENCODING = "utf-8-sig"
_RAW_DATA = (".abf", ".dat", ".pul", ".pgf", ".h5", ".tif", ".tiff")


def write_table(path: Path, table: Iterable[Iterable[Cell]], decimals: int) -> None:
    rows = [[_as_text(cell, decimals) for cell in row] for row in table]
    with atomic_write(path) as scratch:
        with scratch.open("w", encoding=_ENCODING, newline="") as file:
            csv.writer(file).writerows(rows)
        with scratch.open(encoding=_ENCODING, errors="replace", newline="") as file:
            if list(csv.reader(file)) != rows:
                raise DiaryError(f"{path} was not written: what the disk gave back differs from the diary.")


def checked_target(path: Path, suffix: str) -> Path:
    """`path`, unless an export there could replace a part of any session, or a rig's raw data."""
    try:
        target = Path(path).resolve()
        exists, inside = target.exists(), any((parent / DIARY_NAME).is_file() for parent in target.parents)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}") from None
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a {suffix} file.")
    if target.name.lower().startswith(DIARY_NAME) or (inside and target.suffix.lower() != suffix):
        raise InputError(f"{path} could replace a session's own file. Choose a name ending in {suffix}.")
    if exists and target.suffix.lower() in _RAW_DATA:
        raise InputError(f"{path} holds raw data and is not replaced. Choose a name ending in {suffix}.")
    return Path(path)


def _as_text(cell: Cell, decimals: int) -> str:
    if isinstance(cell, str):
        return spreadsheet_text(cell)
    if cell is None or not math.isfinite(cell):
        return ""
    return f"{cell:z.{decimals}f}".rstrip("0").rstrip(".")
