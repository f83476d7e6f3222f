"""Recognise a file by its content and read one series from it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from autopatcher.core import ClampMode, InputError
from autopatcher.io._text import read_bytes
from autopatcher.io.recordings import _native
from autopatcher.io.recordings._abf import abf_series
from autopatcher.io.recordings._heka import heka_series
from autopatcher.io.recordings._model import MAX_SAMPLES, Recording, Series, SeriesInfo
from autopatcher.io.recordings._nwb import is_nwb, nwb_series
from autopatcher.io.recordings._pulses import pulse_series

_KINDS = {
    **dict.fromkeys((b"ABF ", b"ABF2"), "ABF"),
    **dict.fromkeys((b"DAT1", b"DAT2", b"DATA"), "HEKA"),
    b"\x89HDF": "HDF5",
}


def list_series(path: Path | str) -> list[SeriesInfo]:
    """What `read_recording` can choose from, oldest first."""
    with _opened(Path(path)) as offered:
        return [series.info for series in offered]


def read_recording(
    path: Path | str, series: int | None = None, *, prefer: ClampMode = ClampMode.CURRENT
) -> Recording:
    """Read a HEKA .dat, ABF 1 or 2, NWB 1 or 2, test-pulse HDF5 or Autopatcher recording.

    `series` indexes `list_series`; -1 is the newest, also in a file that PatchMaster has open. Left out,
    it is the first series with the most sweeps in the `prefer` mode. Raises `InputError` for a file that
    is missing, foreign, truncated or too large.
    """
    path = Path(path)
    with _opened(path) as offered:
        count = len(offered)
        if not offered:
            raise InputError(f"{path} holds no sweeps of a patch-clamp recording")
        if series is not None and not -count <= series < count:
            raise InputError(f"{path} has no series {series}: it has {count}, numbered from 0")
        best = max(range(count), key=lambda number: offered[number].info.modes.count(prefer))
        chosen = offered[best if series is None else series]
        recording = _loaded(path, chosen)
    if series is None and count > 1:
        note = f"Read series {best} ({chosen.info.label}) of {count}, numbered from 0."
        return replace(recording, notes=(note, *recording.notes))
    return recording


def read_each_series(path: Path | str) -> Iterator[Recording | InputError]:
    """All of `list_series` from one opening of the file. One that cannot be read gives its error."""
    with _opened(Path(path)) as offered:
        for series in offered:
            try:
                yield _loaded(Path(path), series)
            except InputError as error:
                yield error


def _loaded(path: Path, series: Series) -> Recording:
    if series.sample_count > MAX_SAMPLES:
        raise InputError(f"{path} is too large: the limit is {MAX_SAMPLES:,} samples in a series")
    with _naming_damage(path, "recording"):
        return series.load()


@contextmanager
def _opened(path: Path) -> Iterator[list[Series]]:
    parts = []
    with suppress(OSError):  # Reading it gives the cause.
        parts = [] if path.is_file() else _native.saved_sweeps(path)
    start = read_bytes(parts[0] if parts else path, limit=4)
    if (kind := _KINDS.get(start)) is None:
        raise InputError(f"{path} is {'not a HEKA, ABF, NWB or HDF5 recording' if start else 'empty'}")
    with _naming_damage(path, f"{kind} file"), ExitStack() as stack:
        if parts:
            yield [_native.unfinished_series(parts)]
        elif kind == "HDF5":
            yield _hdf5_series(path, stack)
        else:
            yield abf_series(path) if kind == "ABF" else heka_series(path)


@contextmanager
def _naming_damage(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The libraries raise whatever a damaged header leads them into.
        raise InputError(f"{path} is a damaged or truncated {what} ({error})") from error


def _hdf5_series(path: Path, stack: ExitStack) -> list[Series]:
    import h5py

    file = stack.enter_context(h5py.File(path, "r"))
    if _native.is_native(file):
        return _native.native_series(path, file)
    return nwb_series(file) if is_nwb(file) else pulse_series(path, file)
