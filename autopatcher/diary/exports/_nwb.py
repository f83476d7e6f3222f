"""NWB 2. The file is laid out in memory; sweeps and pictures then stream in, one at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import InputError, atomic_write
from autopatcher.diary._database import DiaryError
from autopatcher.diary.exports._day import Day
from autopatcher.diary.exports._work import Work


def write_nwb(day: Day, path: Path, work: Work) -> None:
    """`path` is replaced only once every sample, pixel and table has been read back and compared."""
    import h5py

    from autopatcher.diary.exports._nwb_layout import Layout
    from autopatcher.diary.exports._nwb_sweeps import SweepWriter, numbered_sweeps

    layout = Layout(day, work.part(0, 0.15))
    if day.problems and path.exists():
        raise InputError(
            f"{path} was kept, since it may hold what can no longer be read ({day.problems[0]}). "
            "Export under another name."
        )
    with atomic_write(path) as scratch:
        scratch.write_bytes(layout.empty_file())
        with _opened_for_filling(scratch) as (file, disk):
            writer = SweepWriter(file)
            for each in numbered_sweeps(day, work.part(0.15, 0.6)):
                writer.add(each)
                disk.raise_failure()
            writer.finish()
            for place, pixels in layout.pictures(work.part(0.6, 0.7)):
                file[place][...] = pixels
                disk.raise_failure()
        sweeps = numbered_sweeps(day, work.part(0.7, 0.9))
        traces = ((f"{place}/data", values) for each in sweeps for _, place, values in each.traces())
        with h5py.File(scratch, "r") as file:
            for place, values in chain(layout.columns.items(), traces, layout.pictures(work.part(0.9, 1))):
                if not _holds(file[place], values):
                    raise DiaryError(f"{path} was not written: its {place} differs from the session's.")


def _holds(dataset: Any, values: Any) -> bool:
    if values.dtype.kind == "O":
        return np.array_equal(dataset.asstr()[()], values)
    return np.array_equal(dataset[()], values, equal_nan=True)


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
