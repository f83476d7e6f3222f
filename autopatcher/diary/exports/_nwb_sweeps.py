"""NWB's patch-clamp series and intracellular tables, written with h5py.

pynwb would hold a whole day's samples in memory, takes several times as long for each series, and cannot
be cancelled. The tests check the result with its validator.
"""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import h5py
import numpy as np
from pynwb import icephys

from autopatcher.core import Vector
from autopatcher.diary.exports._day import Day, RecordingFile
from autopatcher.diary.exports._nwb_header import electrode_name, hdf5_text
from autopatcher.diary.exports._work import Work
from autopatcher.io.recordings import Sweep

_ICEPHYS = "general/intracellular_ephys"
_TRACES = {
    "response": ("acquisition", "As measured"),
    "stimulus": ("stimulus/presentation", "The command, with the holding level"),
    "monitor": ("acquisition", "The stimulus as the amplifier measured it"),
}
_GROUPINGS = {
    "simultaneous_recordings": icephys.SimultaneousRecordingsTable,
    "sequential_recordings": icephys.SequentialRecordingsTable,
    "repetitions": icephys.RepetitionsTable,
}
_IN_SI = {"mV": ("volts", 1e-3), "pA": ("amperes", 1e-12)}
_SPAN = np.dtype([("idx_start", "i4"), ("count", "i4"), ("timeseries", h5py.ref_dtype)])
_CHUNK_SAMPLES = 2**17


@dataclass(frozen=True)
class NumberedSweep:
    number: int
    attempt_id: int
    file: RecordingFile
    sweep: Sweep

    @property
    def protocol(self) -> str:
        return hdf5_text(self.sweep.protocol) or "unnamed"

    def traces(self) -> Iterator[tuple[str, str, Vector]]:
        """The name of each, the place of its series in the file, and its samples."""
        for trace, (group, _) in _TRACES.items():
            if (values := getattr(self.sweep, trace)) is not None:
                yield trace, f"{group}/sweep_{self.number:05}_{trace}", values


def numbered_sweeps(day: Day, work: Work, *, outlines: bool = False) -> Iterator[NumberedSweep]:
    """Read afresh from the session, one recording at a time, unless the `outlines` will do."""
    number = 0
    for attempt_id, file in work.each(
        [(trial.attempt.id, file) for trial in day.trials for file in trial.files]
    ):
        for sweep in file.outline.sweeps if outlines else file.sweeps():
            yield NumberedSweep(number, attempt_id, file, sweep)
            number += 1


def _typed(node: Any, kind: str, namespace: str = "core", **attributes: Any) -> Any:
    node.attrs.update(neurodata_type=kind, namespace=namespace, object_id=str(uuid.uuid4()), **attributes)
    return node


class SweepWriter:
    """Adds to a file that has its electrodes. The tables are written by `finish`."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._rows: list[tuple[Any, Any, Any]] = []
        self._runs: list[tuple[int, RecordingFile, str]] = []

    def add(self, each: NumberedSweep) -> None:
        electrode = self._file[f"{_ICEPHYS}/{electrode_name(each.attempt_id)}"]
        spans = {
            trace: (0, len(values), self._series(each, trace, place, values, electrode).ref)
            for trace, place, values in each.traces()
        }
        no_stimulus = (-1, -1, spans["response"][2])
        self._rows.append((electrode.ref, spans.get("stimulus", no_stimulus), spans["response"]))
        self._runs.append((each.attempt_id, each.file, each.protocol))

    def _series(self, each: NumberedSweep, trace: str, place: str, values: Vector, electrode: Any) -> Any:
        sweep, series = each.sweep, self._file.create_group(place)
        unit = sweep.response_unit if trace == "response" else sweep.stimulus_unit
        about = f"{_TRACES[trace][1]}, stored in {unit}"
        if trace == "monitor":
            _typed(series, "TimeSeries", description=about)
        else:
            clamp = "CurrentClamp" if sweep.response_unit == "mV" else "VoltageClamp"
            kind = f"{clamp}{'Stimulus' if trace == 'stimulus' else ''}Series"
            number = np.uint32(each.number)
            _typed(series, kind, description=about, sweep_number=number, stimulus_description=each.protocol)
            series["electrode"] = h5py.SoftLink(electrode.name)
        packing = {
            "compression": "gzip",
            "compression_opts": 1,
            "chunks": (min(len(values), _CHUNK_SAMPLES),),
        }
        data = series.create_dataset("data", data=values, **(packing if trace == "stimulus" else {}))
        data.attrs["unit"], data.attrs["conversion"] = _IN_SI[unit]
        start_s = float(each.file.outline.metadata.get("session_time_s", 0.0)) + sweep.start_s
        series.create_dataset("starting_time", data=start_s).attrs.update(
            rate=float(sweep.rate_hz), unit="seconds"
        )
        return series

    def finish(self) -> None:
        """A sequential recording is a run of one protocol, and a repetition is all the runs on one cell."""
        if not self._rows:
            return
        parent, count = self._file[_ICEPHYS], len(self._rows)
        recordings = self._recordings_table(parent)
        runs = [(key, len(list(run))) for key, run in groupby(self._runs)]
        cells = [len(list(own)) for _, own in groupby(runs, lambda run: run[0][0])]
        at_once = _grouping(parent, "simultaneous_recordings", recordings, [1] * count)
        in_turn = _grouping(parent, "sequential_recordings", at_once, [size for _, size in runs])
        _column(in_turn, "stimulus_type", np.array([key[2] for key, _ in runs], dtype=h5py.string_dtype()))
        _grouping(parent, "repetitions", in_turn, cells)

    def _recordings_table(self, parent: Any) -> Any:
        model, count = icephys.IntracellularRecordingsTable(), len(self._rows)
        table = _table(parent, model.name, type(model), model.description, count, [])
        table.attrs["categories"] = list(model.category_tables)
        electrodes, stimuli, responses = map(list, zip(*self._rows, strict=True))
        for name, values, kind in (
            ("electrodes", np.array(electrodes, dtype=h5py.ref_dtype), ()),
            ("stimuli", np.array(stimuli, dtype=_SPAN), ("TimeSeriesReferenceVectorData", "core")),
            ("responses", np.array(responses, dtype=_SPAN), ("TimeSeriesReferenceVectorData", "core")),
        ):
            part = model.category_tables[name]
            group = _table(table, name, type(part), part.description, count, list(part.colnames))
            _column(group, part.colnames[0], values, *kind)
        return table


def _table(parent: Any, name: str, kind: Any, about: str, count: int, columns: list[str]) -> Any:
    names = np.array(columns, dtype=h5py.string_dtype())
    table = _typed(parent.create_group(name), kind.__name__, description=about, colnames=names)
    _typed(table.create_dataset("id", data=np.arange(count)), "ElementIdentifiers", "hdmf-common")
    return table


def _column(
    table: Any, name: str, values: Any, kind: str = "VectorData", namespace: str = "hdmf-common"
) -> Any:
    return _typed(
        table.create_dataset(name, data=values), kind, namespace, description=name.replace("_", " ")
    )


def _grouping(parent: Any, name: str, members: Any, sizes: list[int]) -> Any:
    """A table whose rows each hold the next `sizes` rows of `members`."""
    kind = _GROUPINGS[name]
    columns = [column["name"] for column in kind.__columns__]
    table = _table(parent, name, kind, f"Groups of rows in {members.name}", len(sizes), columns)
    region = _column(table, columns[0], np.arange(sum(sizes)), "DynamicTableRegion")
    region.attrs["table"] = members.ref
    index = _column(table, f"{columns[0]}_index", np.cumsum(sizes, dtype=np.uint32), "VectorIndex")
    index.attrs["target"] = region.ref
    return table
