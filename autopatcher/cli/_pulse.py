"""`autopatcher pulse`: resistances and capacitance from recorded test pulses."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._options import SeriesOption
from autopatcher.cli._output import JsonFlag, print_json, print_table, progress
from autopatcher.core import ClampMode, InputError

_SHOWN = {
    "total_mohm": "total MΩ",
    "access_mohm": "access MΩ",
    "membrane_mohm": "membrane MΩ",
    "capacitance_pf": "pF",
    "holding_pa": "holding pA",
    "whole_cell": "cell",
    "status": "status",
}


def pulse(
    file: Annotated[Path, typer.Argument(help="A voltage-clamp recording: HEKA, ABF, NWB or HDF5.")],
    rate_hz: Annotated[
        float | None, typer.Option("--rate", help="Samples per second, for a file that does not store it.")
    ] = None,
    series: SeriesOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure the test pulse in each sweep of a recording."""
    from autopatcher.ephys import fit_stored_sweep
    from autopatcher.io.recordings import read_recording

    if rate_hz is not None and not 1e3 <= rate_hz <= 1e6:
        raise InputError(f"--rate is {rate_hz:g} but must be from 1000 to 1000000 samples per second")
    recording = read_recording(file, series, prefer=ClampMode.VOLTAGE)
    sweeps, assumed = recording.sweeps, recording.metadata.get("rate_assumed", False)
    if all(sweep.mode is ClampMode.CURRENT for sweep in sweeps):
        raise InputError(f"{file} is a current-clamp recording; a test pulse needs voltage clamp")
    for note in recording.notes:
        progress(note)
    if assumed and rate_hz:
        sweeps, assumed = tuple(replace(sweep, rate_hz=rate_hz) for sweep in sweeps), False
    elif assumed:
        progress(f"{file} does not store its sampling rate: give --rate to measure capacitance.")
    fits = [
        {"sweep": number, **asdict(fit_stored_sweep(sweep, rate_known=not assumed))}
        for number, sweep in enumerate(sweeps)
        if sweep.mode is ClampMode.VOLTAGE
    ]
    if as_json:
        print_json({"sweeps": fits})
    else:
        print_table(
            [{"sweep": fit["sweep"]} | {title: fit[key] for key, title in _SHOWN.items()} for fit in fits]
        )
