"""Our own format: one HDF5 file for a recording, and one for each sweep while it is being made."""

import io
import json
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from autopatcher.core import ClampMode, InputError, atomic_write
from autopatcher.io._versions import require_format_version
from autopatcher.io.recordings._model import Recording, Series, SeriesInfo, Sweep

_FORMAT = "autopatcher-recording"
_VERSION = 1
_PARTS = ".sweeps"
_NUMBERS = ("rate_hz", "holding", "start_s", "access_mohm", "holding_pa", "resting_mv")
_TRACES = ("response", "stimulus", "monitor")


def write_recording(path: Path | str, recording: Recording) -> None:
    """Write the file whole or not at all. Every sample reads back exactly."""
    import h5py

    # HDF5 does not recover from a failed write, so it never meets the disk.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(format=_FORMAT, format_version=_VERSION, simulated=recording.simulated)
        file.attrs.update(source=recording.source, metadata=json.dumps(dict(recording.metadata)))
        file.attrs["notes"] = json.dumps(recording.notes)
        if recording.started:
            file.attrs["started"] = recording.started.isoformat()
        sweeps = file.create_group("sweeps")
        for number, sweep in enumerate(recording.sweeps):
            _write_sweep(sweeps.create_group(f"{number:05}"), sweep)
    with atomic_write(Path(path)) as scratch:
        scratch.write_bytes(image.getbuffer())


def _write_sweep(group: Any, sweep: Sweep) -> None:
    group.attrs.update(mode=sweep.mode.value, protocol=sweep.protocol)
    group.attrs.update({name: value for name in _NUMBERS if (value := getattr(sweep, name)) is not None})
    for name in _TRACES:
        if (trace := getattr(sweep, name)) is not None:
            packing = {"compression": "gzip", "compression_opts": 1} if name == "stimulus" else {}
            chunks = (min(len(trace), 2**17),)
            dataset = group.create_dataset(name, data=trace, chunks=chunks, fletcher32=True, **packing)
            dataset.attrs["unit"] = sweep.response_unit if name == "response" else sweep.stimulus_unit


class RecordingWriter:
    """Keeps each sweep safe as it arrives, at a cost that does not grow with the recording.

    Until `finish`, the sweeps lie in the folder `<path>.sweeps`. After a kill or a full disk,
    `find_recordings` and `read_recording(path)` find them there. `header` gives all but the sweeps.
    """

    def __init__(self, path: Path | str, header: Recording) -> None:
        self.path = Path(path)
        if self.path.exists() or saved_sweeps(self.path):
            raise InputError(f"{self.path} already holds a recording")
        self._header = header
        self._sweeps: list[Sweep] = []

    def add(self, sweep: Sweep) -> None:
        """On disk when this returns. If it raises `InputError`, `finish` tries this sweep again."""
        self._sweeps.append(sweep)
        part = _parts_folder(self.path) / f"{len(self._sweeps):05}.h5"
        write_recording(part, replace(self._header, sweeps=(sweep,)))

    def finish(self, **metadata: Any) -> Recording:
        """Join the sweeps into one file, adding `metadata`. Without sweeps there is no file."""
        merged = {**self._header.metadata, **metadata}
        recording = replace(self._header, sweeps=tuple(self._sweeps), metadata=merged)
        if recording.sweeps:
            write_recording(self.path, recording)
        shutil.rmtree(_parts_folder(self.path), ignore_errors=True)
        return recording


def find_recordings(folder: Path | str) -> list[Path]:
    """The `*.h5` recordings in a folder, unfinished ones too, by name."""
    finished = {path for path in Path(folder).glob("[!.]*.h5") if path.is_file()}
    begun = (parts.with_suffix("") for parts in Path(folder).glob(f"*.h5{_PARTS}"))
    return sorted(finished.union(filter(saved_sweeps, begun)))


def _parts_folder(path: Path) -> Path:
    return Path(f"{path}{_PARTS}")


def saved_sweeps(path: Path) -> list[Path]:
    return sorted(_parts_folder(path).glob("[0-9]*.h5"))


def is_native(file: Any) -> bool:
    return str(file.attrs.get("format")) == _FORMAT


def native_series(path: Path, file: Any) -> list[Series]:
    require_format_version(int(file.attrs["format_version"]), _VERSION, path)
    groups = [file["sweeps"][name] for name in sorted(file["sweeps"], key=int)]

    def load() -> Recording:
        started = file.attrs.get("started")
        return Recording(
            tuple(map(_read_sweep, groups)),
            source=file.attrs["source"],
            started=datetime.fromisoformat(started) if started else None,
            simulated=bool(file.attrs["simulated"]),
            metadata=json.loads(file.attrs["metadata"]),
            notes=tuple(json.loads(file.attrs["notes"])),
        )

    info = SeriesInfo(path.stem, tuple(ClampMode(group.attrs["mode"]) for group in groups))
    return [Series(info, sum(group["response"].size for group in groups), load)] if groups else []


def _read_sweep(group: Any) -> Sweep:
    values: dict[str, Any] = {name: group[name][()] if name in group else None for name in _TRACES}
    values |= {name: float(group.attrs[name]) for name in _NUMBERS if name in group.attrs}
    return Sweep(ClampMode(group.attrs["mode"]), protocol=group.attrs["protocol"], **values)


def unfinished_series(parts: list[Path]) -> Series:
    import h5py

    pieces = []
    for part in parts:
        with h5py.File(part, "r") as file:
            pieces.append(native_series(part, file)[0].load())
    sweeps = tuple(piece.sweeps[0] for piece in pieces)
    note = "The recording was not finished: these are the sweeps that were saved."
    recording = replace(pieces[0], sweeps=sweeps, notes=(*pieces[0].notes, note))
    info = SeriesInfo(parts[0].parent.name, tuple(sweep.mode for sweep in sweeps))
    return Series(info, sum(len(sweep.response) for sweep in sweeps), lambda: recording)
