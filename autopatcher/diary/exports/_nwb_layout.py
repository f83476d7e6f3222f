"""Where each part of a session goes in an NWB file."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, H5DataIO, TimeSeries, icephys
from pynwb.base import Images
from pynwb.core import DynamicTable, VectorData
from pynwb.image import GrayscaleImage

from autopatcher.core import ClampMode
from autopatcher.diary._records import ImageRecord
from autopatcher.diary.exports._day import Day, RecordingFile
from autopatcher.diary.exports._nwb_header import add_electrode, hdf5_text, new_file
from autopatcher.diary.exports._readings import reading_columns
from autopatcher.diary.exports._tables import cell_rows, position_columns
from autopatcher.diary.exports._work import Work
from autopatcher.io.recordings import Sweep

_SERIES = {
    ClampMode.CURRENT: (icephys.CurrentClampSeries, icephys.CurrentClampStimulusSeries),
    ClampMode.VOLTAGE: (icephys.VoltageClampSeries, icephys.VoltageClampStimulusSeries),
}
_IN_SI = {"mV": {"unit": "volts", "conversion": 1e-3}, "pA": {"unit": "amperes", "conversion": 1e-12}}
_GROUPS = {"response": "acquisition", "monitor": "acquisition", "stimulus": "stimulus/presentation"}
_HEALTH = ("access_mohm", "holding_pa", "resting_mv")
_CHUNK_SAMPLES = 2**17


def _series_name(number: int, trace: str) -> str:
    return f"sweep_{number:05}_{trace}"


def _picture_name(image: ImageRecord) -> str:
    return f"picture_{image.id:04}"


def _column(values: Sequence[Any]) -> Any:
    if any(isinstance(value, str) for value in values):
        return np.array([hdf5_text(value or "") for value in values], dtype=object)
    return np.array(values, dtype=float if None in values else None)


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: _column([row[name] for row in rows]) for name in (rows[0] if rows else ())}


class Layout:
    """Traces and pictures get their shapes here, and no values: `arrays` gives those."""

    def __init__(self, day: Day, work: Work) -> None:
        self.columns: dict[str, Any] = {}
        """The values of the tables, by their places in the file."""
        self._day, self._work = day, work
        self._pictures: list[ImageRecord] = []
        self._recordings: list[tuple[RecordingFile, int]] = []
        self._health: list[dict[str, Any]] = []
        pictures = [self._picture(image) for image in work.part(0, 0.3).each(day.images)]
        self._file = new_file(day)
        if self._pictures:
            about = "Rows, then columns, as the camera gave them. Of a stack, the middle plane."
            images = [picture for picture in pictures if picture is not None]
            self._file.add_acquisition(Images(name="pictures", images=images, description=about))
        device = self._file.create_device(name="rig", description=hdf5_text(day.session.description) or "Rig")
        for trial in work.part(0.3, 0.8).each([trial for trial in day.trials if trial.files]):
            electrode = add_electrode(self._file, device, day, trial)
            runs = [run for file in trial.files for run in self._add_recording(file, electrode)]
            self._file.add_icephys_repetition(sequential_recordings=runs)
        self._add_diary(work.part(0.8, 1))

    def empty_file(self) -> bytes:
        image = io.BytesIO()
        with h5py.File(image, "w") as file, NWBHDF5IO(file=file, mode="w") as writer:
            writer.write(self._file)
        self._work.cancel.check()
        return image.getvalue()

    def arrays(self, work: Work) -> Iterator[tuple[str, Any]]:
        """Each trace and picture, read afresh from the session, with its place in the file."""
        for file, first in work.part(0, 0.7).each(self._recordings):
            for number, sweep in enumerate(file.sweeps(), first):
                for trace, group in _GROUPS.items():
                    if (values := getattr(sweep, trace)) is not None:
                        yield f"{group}/{_series_name(number, trace)}/data", values
        for image in work.part(0.7, 1).each(self._pictures):
            if picture := self._day.picture(image):
                yield f"acquisition/pictures/{_picture_name(image)}", picture.pixels[0]

    def _picture(self, image: ImageRecord) -> Any:
        if (picture := self._day.picture(image)) is None:
            return None
        self._pictures.append(image)
        about = f"{image.name}, at {image.time_s:.1f} s"
        about += f", attempt {image.attempt_id}" if image.attempt_id else ""
        about += ", stage ({:.1f}, {:.1f}, {:.1f}) um".format(*picture.origin_um) if picture.origin_um else ""
        return GrayscaleImage(
            name=_picture_name(image),
            data=H5DataIO(shape=picture.pixels.shape[1:], dtype=picture.pixels.dtype),
            resolution=1e4 / picture.pixel_size_um if picture.pixel_size_um else None,  # pixels per cm
            description=hdf5_text(about),
        )

    def _add_recording(self, file: RecordingFile, electrode: Any) -> Iterator[int]:
        """Give a row of the sequential recordings for each run of one protocol."""
        outline = file.outline
        start_s = float(outline.metadata.get("session_time_s", 0.0))
        self._recordings.append((file, len(self._health)))
        sweeps = zip(outline.sweeps, file.lengths, strict=True)
        for protocol, run in groupby(sweeps, lambda pair: hdf5_text(pair[0].protocol) or "unnamed"):
            rows = []
            for sweep, length in run:
                rows.append(self._add_sweep(sweep, length, start_s, electrode, protocol))
                health = {name: getattr(sweep, name) for name in _HEALTH}
                self._health.append({"attempt": int(outline.metadata["attempt"]), **health})
            yield self._file.add_icephys_sequential_recording(
                simultaneous_recordings=rows, stimulus_type=protocol
            )

    def _add_sweep(self, sweep: Sweep, length: int, start_s: float, electrode: Any, protocol: str) -> int:
        number = len(self._health)

        def series(kind: Any, trace: str, unit: str, about: str, **more: Any) -> Any:
            packing = {"compression": "gzip", "compression_opts": 1} if trace == "stimulus" else {}
            chunks = (min(length, _CHUNK_SAMPLES),)
            return kind(
                name=_series_name(number, trace),
                data=H5DataIO(shape=(length,), dtype=np.dtype(float), chunks=chunks, **packing),
                description=f"{about}, stored in {unit}",
                starting_time=start_s + sweep.start_s,
                rate=float(sweep.rate_hz),
                **_IN_SI[unit],
                **more,
            )

        clamped = {
            "electrode": electrode,
            "sweep_number": np.uint32(number),
            "stimulus_description": protocol,
        }
        response_kind, stimulus_kind = _SERIES[sweep.mode]
        pair = {"response": series(response_kind, "response", sweep.response_unit, "As measured", **clamped)}
        if sweep.stimulus is not None:
            about = "The command, with the holding level"
            pair["stimulus"] = series(stimulus_kind, "stimulus", sweep.stimulus_unit, about, **clamped)
        if sweep.monitor is not None:
            about = "The stimulus as the amplifier measured it"
            self._file.add_acquisition(series(TimeSeries, "monitor", sweep.stimulus_unit, about))
        row = self._file.add_intracellular_recording(electrode=electrode, **pair)
        return int(self._file.add_icephys_simultaneous_recording(recordings=[row]))

    def _add_diary(self, work: Work) -> None:
        day = self._day
        attempts, readings = [], []
        for trial in work.each(day.trials):
            attempt, fields = trial.attempt, asdict(trial.attempt)
            del fields["id"], fields["target_um"]
            keys = {
                "attempt": attempt.id,
                "slice": trial.slice and trial.slice.id,
                "success": attempt.success,
            }
            attempts.append(keys | position_columns(attempt) | fields | {"outcome": attempt.outcome or ""})
            columns = reading_columns(day.session, attempt.id)
            readings.append({"attempt": np.full(len(columns["time_s"]), attempt.id), **columns})
        slices = [{"slice": each.id, **each.details.model_dump()} for each in day.slices]
        self._add_table("attempts", "Each try at a cell, with its position on the stage", _columns(attempts))
        self._add_table(
            "cells", "Features, named as in the Allen Cell Types Database", _columns(cell_rows(day))
        )
        self._add_table("slices", "Each slice and its donor", _columns(slices))
        self._add_table(
            "sweep_health", "Beside each sweep; the id is its sweep_number", _columns(self._health)
        )
        joined = {name: np.concatenate([part[name] for part in readings]) for name in (readings or [{}])[0]}
        self._add_table("readings", "The pipette's resistance, pressure and path during attempts", joined)

    def _add_table(self, name: str, about: str, columns: Mapping[str, Any]) -> None:
        if not (count := len(next(iter(columns.values()), ()))):
            return
        if "icephys" not in self._file.processing:
            self._file.create_processing_module("icephys", "The Patch Clamp Diary. NaN means not measured.")
        vectors = [
            VectorData(name=title, description=title.replace("_", " "), data=values)
            for title, values in columns.items()
        ]
        table = DynamicTable(name=name, description=about, id=np.arange(count), columns=vectors)
        self._file.processing["icephys"].add(table)
        self.columns |= {f"processing/icephys/{name}/{title}": values for title, values in columns.items()}
