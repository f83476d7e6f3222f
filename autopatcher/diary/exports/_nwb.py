"""NWB 2. pynwb lays the file out in memory; the samples then stream in, one recording at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from autopatcher.core import InputError, atomic_write
from autopatcher.diary._database import DiaryError
from autopatcher.diary.exports._day import Day
from autopatcher.diary.exports._work import Work

if TYPE_CHECKING:
    from autopatcher.diary.exports._nwb_layout import Layout


def write_nwb(day: Day, path: Path, work: Work) -> None:
    """`path` is replaced only once every sample, pixel and table has been read back and compared."""
    import h5py

    from autopatcher.diary.exports._nwb_layout import Layout

    layout = Layout(day, work.part(0, 0.2))
    if day.problems and path.exists():
        raise InputError(
            f"{path} was kept, since it may hold what can no longer be read ({day.problems[0]}). "
            "Export under another name."
        )
    with atomic_write(path) as scratch:
        scratch.write_bytes(layout.empty_file())
        with _opened_for_filling(scratch) as (file, disk):
            for place, values in layout.arrays(work.part(0.5, 0.8)):
                file[place][...] = values
                disk.raise_failure()
        with h5py.File(scratch, "r") as file:
            if differing := _first_difference(file, layout, work.part(0.8, 1)):
                raise DiaryError(f"{path} was not written: its {differing} differs from the session's.")


def _first_difference(file: Any, layout: "Layout", work: Work) -> str | None:
    for place, values in layout.columns.items():
        is_text = values.dtype.kind == "O"
        if not np.array_equal(file[place].asstr()[()] if is_text else file[place][()], values, not is_text):
            return place
    for place, values in layout.arrays(work):
        if not np.array_equal(file[place][()], values, equal_nan=True):
            return place
    return None


class _ShieldedFile(io.FileIO):
    """Keeps a failed write from HDF5, which may crash on one and take the rig's controls with it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def _opened_for_filling(path: Path) -> Iterator[tuple[Any, _ShieldedFile]]:
    import h5py

    with _ShieldedFile(path, "r+") as disk:
        try:
            with h5py.File(disk, "r+") as file:
                yield file, disk
        finally:
            disk.raise_failure()
