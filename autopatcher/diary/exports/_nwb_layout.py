"""All of an NWB file but its sweeps, laid out by pynwb."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, H5DataIO
from pynwb.base import Images
from pynwb.core import DynamicTable, VectorData
from pynwb.image import GrayscaleImage

from autopatcher.diary._records import ImageRecord
from autopatcher.diary.exports._day import Day
from autopatcher.diary.exports._nwb_header import add_electrode, hdf5_text, new_file
from autopatcher.diary.exports._nwb_sweeps import numbered_sweeps
from autopatcher.diary.exports._readings import reading_columns
from autopatcher.diary.exports._tables import cell_rows, position_columns
from autopatcher.diary.exports._work import Work

_HEALTH = ("access_mohm", "holding_pa", "resting_mv")


def _picture_name(image: ImageRecord) -> str:
    return f"picture_{image.id:04}"


def _column(values: Sequence[Any]) -> Any:
    if any(isinstance(value, str) for value in values):
        return np.array([hdf5_text(value or "") for value in values], dtype=object)
    return np.array(values, dtype=float if None in values else None)


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: _column([row[name] for row in rows]) for name in (rows[0] if rows else ())}


class Layout:
    """Pictures get their shapes here, and no pixels: `pictures` gives those."""

    def __init__(self, day: Day, work: Work) -> None:
        self.columns: dict[str, Any] = {}
        """The values of the tables, by their places in the file."""
        self._day = day
        self._pictures: list[ImageRecord] = []
        pictures = [self._picture(image) for image in work.part(0, 0.5).each(day.images)]
        self._file = new_file(day)
        if self._pictures:
            about = "Rows, then columns, as the camera gave them. Of a stack, the middle plane."
            images = [picture for picture in pictures if picture is not None]
            self._file.add_acquisition(Images(name="pictures", images=images, description=about))
        device = self._file.create_device(name="rig", description=hdf5_text(day.session.description) or "Rig")
        for trial in day.trials:
            if trial.files:
                add_electrode(self._file, device, day, trial)
        self._add_diary(work.part(0.5, 1))

    def empty_file(self) -> bytes:
        image = io.BytesIO()
        with h5py.File(image, "w") as file, NWBHDF5IO(file=file, mode="w") as writer:
            writer.write(self._file)
        return image.getvalue()

    def pictures(self, work: Work) -> Iterator[tuple[str, Any]]:
        """Each one's place in the file, and its pixels read afresh from the session."""
        for image in work.each(self._pictures):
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
        health = [
            {"attempt": each.attempt_id, **{name: getattr(each.sweep, name) for name in _HEALTH}}
            for each in numbered_sweeps(day, Work(), outlines=True)
        ]
        slices = [{"slice": each.id, **each.details.model_dump()} for each in day.slices]
        self._add_table("attempts", "Each try at a cell, with its position on the stage", _columns(attempts))
        self._add_table(
            "cells", "Features, named as in the Allen Cell Types Database", _columns(cell_rows(day))
        )
        self._add_table("slices", "Each slice and its donor", _columns(slices))
        self._add_table("sweep_health", "Beside each sweep; the id is its sweep_number", _columns(health))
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
