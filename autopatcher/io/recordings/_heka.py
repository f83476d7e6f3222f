"""HEKA PatchMaster files. pyheka parses the trees; its `Bundle` reads only closed, uninterleaved files."""

from collections import defaultdict
from datetime import datetime
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from autopatcher.core import ClampMode, InputError, Vector
from autopatcher.io._text import read_bytes
from autopatcher.io.recordings._heka_stimulus import rebuild_command
from autopatcher.io.recordings._model import Recording, Series, SeriesInfo, Sweep
from autopatcher.io.recordings._units import parse_unit

_SAMPLE_TYPES = {"int16": "i2", "int32": "i4", "real32": "f4", "real64": "f8"}
_STILL_OPEN = "PatchMaster has not closed the file: these are the sweeps that it has stored so far."


def heka_series(path: Path) -> list[Series]:
    """A series for each headstage in each of the file's series."""
    pulses, stimuli, bundled = _trees(path)
    size = path.stat().st_size
    offered = []
    for g, group in enumerate(pulses):
        for s, series in enumerate(group):
            # The tree of an open file can be ahead of its samples.
            sweeps = [sweep for sweep in series if all(_end(trace) <= size for trace in sweep)]
            if bundled and len(sweeps) < len(series):
                raise InputError(f"{path} is truncated: it ends before its last sweep")
            for channel, rows in enumerate(_by_headstage(sweeps)):
                label = f"{group.Label}: {series.Label}"
                about = {"group": g, "series": s, "label": label, "trace": rows[0][1].Label}
                header = partial(
                    Recording,
                    source=f"PatchMaster {pulses.VersionName}",
                    started=series.Time if isinstance(series.Time, datetime) else None,
                    metadata=about | {"comment": series.Comment},
                    notes=() if bundled else (_STILL_OPEN,),
                )
                info = SeriesInfo(f"{label}, {about['trace']}", tuple(_mode(row[1]) for row in rows), channel)
                count = sum(row[1].DataPoints for row in rows)
                offered.append(Series(info, count, partial(_load, path, series, rows, stimuli, header)))
    return offered


def _trees(path: Path) -> tuple[Any, Any, bool]:
    """The pulse tree, the stimulus tree if any, and whether they are bundled.

    Until it closes a file, and always when bundling is off, PatchMaster keeps them in files beside it.
    """
    from pyheka import FileFormat
    from pyheka.pyheka import determine_format_version

    start = read_bytes(path, limit=56)
    version = start[8:40].partition(b"\0")[0].decode("latin-1") if start[:4] != b"DATA" else ""
    layout = getattr(FileFormat, f"FileFormat_v{determine_format_version(version)}")
    items = {}
    if start[:4] == b"DAT2":
        with path.open("rb") as file:
            header = layout.BundleHeader(file, "<" if start[52] else ">")
        items = {item.Extension: item for item in header.BundleItems if item.Length > 0}
    beside = path.with_suffix(".pul")
    # A bundle that was opened again keeps its old header while new trees grow beside it.
    bundled = ".pul" in items and not (beside.is_file() and beside.stat().st_size > items[".pul"].Length)
    if bundled and max(item.Start + item.Length for item in items.values()) > path.stat().st_size:
        raise InputError(f"{path} is truncated: it ends before the index of its sweeps")
    if not bundled and not beside.is_file():
        raise InputError(f"{path} has no index of its sweeps, and {beside.name} is not beside it")

    def tree(kind: Any, extension: str) -> Any:
        if not (extension in items if bundled else path.with_suffix(extension).is_file()):
            return None
        with (path if bundled else path.with_suffix(extension)).open("rb") as file:
            return kind(SimpleNamespace(fh=file), items[extension].Start if bundled else 0)

    return tree(layout.Pulsed, ".pul"), tree(layout.Stimulus, ".pgf"), bundled


def _mode(trace: Any) -> ClampMode:
    return ClampMode.CURRENT if trace.YUnit.endswith("V") else ClampMode.VOLTAGE


def _by_headstage(sweeps: list[Any]) -> list[list[tuple[Any, Any, Any]]]:
    """For each headstage, rows of (sweep, response trace, monitor trace or None)."""
    rows = defaultdict(list)
    for sweep in sweeps:
        traces = [t for t in sweep if parse_unit(t.YUnit) and t.DataPoints > 0 and not t.DataKind["IsLeak"]]
        responses = [t for t in traces if (t.RecordingMode == "CClamp") == (_mode(t) is ClampMode.CURRENT)]
        responses = responses or traces[:1]
        for place, response in enumerate(responses):
            monitors = (
                trace
                for trace in traces
                if _mode(trace) is not _mode(response)
                and trace.DataPoints == response.DataPoints
                and all(trace is not other for other in responses)
                and (trace.AmplIndex == response.AmplIndex or len(responses) == 1)
            )
            rows[place].append((sweep, response, next(monitors, None)))
    return list(rows.values())


def _blocks(trace: Any) -> list[tuple[int, int]]:
    """(offset, bytes) of a trace's samples. Long sweeps store their channels in alternating blocks."""
    size = trace.DataPoints * int(_SAMPLE_TYPES[trace.DataFormat][1])
    block = trace.InterleaveSize
    if block <= 0:
        return [(trace.Data, size)]
    starts = range(0, size, block)
    return [(trace.Data + n * trace.InterleaveSkip, min(block, size - done)) for n, done in enumerate(starts)]


def _end(trace: Any) -> int:
    return max(map(sum, _blocks(trace)), default=0)


def _samples(path: Path, trace: Any) -> Vector:
    raw = bytearray()
    with path.open("rb") as file:
        for offset, size in _blocks(trace):
            file.seek(offset)
            raw += file.read(size)
    order = "<" if trace.DataKind["IsLittleEndian"] else ">"
    values: Vector = np.frombuffer(raw, order + _SAMPLE_TYPES[trace.DataFormat]).astype(float)
    unit = parse_unit(trace.YUnit)
    return values * float(trace.DataScaler * (unit.scale if unit else 1))


def _load(
    path: Path, series: Any, rows: list[tuple[Any, Any, Any]], stimuli: Any, header: partial[Recording]
) -> Recording:
    sweeps, unknown = [], False
    for place, (sweep, trace, measured) in enumerate(rows):
        monitor = None if measured is None else _samples(path, measured)
        command = rebuild_command(stimuli, sweep, place, trace, _mode(trace))
        unknown |= command is None and monitor is not None
        stimulus, holding = command or (monitor, 0.0 if monitor is None else float(np.median(monitor[:50])))
        dated = isinstance(sweep.Time, datetime) and isinstance(series.Time, datetime)
        start_s = (sweep.Time - series.Time).total_seconds() if dated else 0.0
        response, rate_hz = _samples(path, trace), round(1 / trace.XInterval, 6)
        sweeps.append(
            Sweep(_mode(trace), rate_hz, response, stimulus, holding, start_s, series.Label, monitor=monitor)
        )
    note = "The protocol cannot be rebuilt: the stimulus is the recorded monitor channel."
    return header(tuple(sweeps), notes=header.keywords["notes"] + ((note,) if unknown else ()))
