"""`autopatcher features`: a cell's passive and firing properties, and its likely class."""

import os
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from autopatcher.cli._analysis import TemperatureOption, settings_for
from autopatcher.cli._options import SeriesOption
from autopatcher.cli._output import ConfigOption, JsonFlag, print_json, print_table, progress
from autopatcher.core import InputError

if TYPE_CHECKING:
    from autopatcher.ephys.cell_types import CellTypeSettings
    from autopatcher.ephys.features import FeatureSettings
    from autopatcher.io.recordings import Recording

_SWEEP_COLUMNS = ("sweep", "kind", "step_pa", "spike_count", "first_half_width_ms", "baseline_mv")


def features(
    file: Annotated[Path, typer.Argument(help="A HEKA .dat, ABF, NWB or HDF5 file, or a session's folder.")],
    series: SeriesOption = None,
    temperature_c: TemperatureOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure spikes and membrane properties in current-clamp sweeps, and suggest the cell's type."""
    from autopatcher.io.recordings import list_series, read_recording

    if os.path.isdir(file):  # noqa: PTH112 (Path's raises for a name that is too long)
        if series is not None:
            raise InputError(f"--series chooses within one file, but {file} is a folder")
        result = _session(file, *_folder_settings(file, config, temperature_c))
    else:
        result = _describe({file: read_recording(file, series)}, *settings_for(None, config, temperature_c))
        result["series"] = [
            {"series": number, "label": info.label, "sweep_count": len(info.modes)}
            for number, info in enumerate(list_series(file))
        ]
    if as_json:
        print_json(result)
    else:
        for cell in result.get("cells", [result]):
            _print(cell)


def _folder_settings(
    folder: Path, config: Path | None, temperature_c: float | None
) -> "tuple[FeatureSettings, CellTypeSettings]":
    """A folder of recordings need not have a diary."""
    from autopatcher.diary import DIARY_NAME, Session

    if config or not (folder / DIARY_NAME).is_file():
        return settings_for(None, config, temperature_c)
    with Session.open(folder, read_only=True) as session:
        return settings_for(session, None, temperature_c)


def _session(folder: Path, settings: "FeatureSettings", criteria: "CellTypeSettings") -> dict[str, Any]:
    """Recordings with the same `attempt` in their metadata are one cell. A damaged one spoils no other."""
    from autopatcher.io.recordings import find_recordings, read_recording

    paths = find_recordings(folder / "recordings") or find_recordings(folder)
    if not paths:
        raise InputError(f"{folder} holds no recordings: there is no recordings/*.h5 in it")
    attempts, errors = defaultdict(list), []
    for path in paths:
        try:
            attempts[str(read_recording(path).metadata.get("attempt", path))].append(path)
        except InputError as error:
            errors.append(str(error))
            progress(f"Skipped: {error}")
    if not attempts:
        raise InputError(f"No recording in {folder} can be read")
    # Each is read again here, so that only one cell's samples are in memory at a time.
    cells = [
        _describe({path: read_recording(path) for path in files}, settings, criteria)
        for files in attempts.values()
    ]
    return {"simulated": any(cell["simulated"] for cell in cells), "cells": cells, "errors": errors}


def _describe(
    files: "dict[Path, Recording]", settings: "FeatureSettings", criteria: "CellTypeSettings"
) -> dict[str, Any]:
    from autopatcher.ephys.cell_types import suggest_cell_type
    from autopatcher.ephys.features import analyse_sweeps

    recordings = list(files.values())
    analysis = analyse_sweeps([sweep for recording in recordings for sweep in recording.sweeps], settings)
    suggestion = suggest_cell_type(analysis.cell, criteria)
    sweeps = [
        {"sweep": number, "spike_count": sweep.spike_count, "first_half_width_ms": sweep.first_half_width_ms}
        | asdict(sweep)
        for number, sweep in enumerate(analysis.sweeps)
    ]
    cell = asdict(analysis.cell)
    return {
        "files": list(map(str, files)),
        "source": recordings[0].source,
        "metadata": recordings[0].metadata,
        "simulated": any(recording.simulated for recording in recordings),
        "notes": [*(note for recording in recordings for note in recording.notes), *cell.pop("notes")],
        "cell": cell | {"cell_type": suggestion.cell_type, "cell_type_reason": suggestion.reason},
        "evidence": {
            kind: [asdict(item) | {"met": item.met} for item in items]
            for kind, items in suggestion.evidence.items()
        },
        "sweeps": sweeps,
    }


def _print(result: dict[str, Any]) -> None:
    print(*result["files"], "(simulated)" if result["simulated"] else f"({result['source']})")
    if len(result.get("series", ())) > 1:
        print_table(result["series"])
    print_table([{column: sweep[column] for column in _SWEEP_COLUMNS} for sweep in result["sweeps"]])
    cell = {name: value for name, value in result["cell"].items() if name != "fi_curve" and value is not None}
    print_table([{"feature": name, "value": value} for name, value in cell.items()])
    for note in result["notes"]:
        print(note)
