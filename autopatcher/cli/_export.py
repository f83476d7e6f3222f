"""`autopatcher export`: a session as files for other programs and for people."""

from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._analysis import TemperatureOption, settings_for
from autopatcher.cli._output import ConfigOption, JsonFlag, print_json, progress
from autopatcher.core import InputError


def export(
    session: Annotated[Path, typer.Argument(help="The session's folder.")],
    csv: Annotated[Path | None, typer.Option("--csv", help="Write one row per attempt to this file.")] = None,
    nwb: Annotated[
        Path | None, typer.Option("--nwb", help="Write sweeps, pictures and diary as NWB 2.")
    ] = None,
    report: Annotated[Path | None, typer.Option("--report", help="Write the day as one HTML page.")] = None,
    cells: Annotated[
        Path | None, typer.Option("--cells", help="Write one row per cell, under the Allen column names.")
    ] = None,
    slice_id: Annotated[
        int | None, typer.Option("--slice", help="Limit --nwb, --report and --cells to this slice.")
    ] = None,
    temperature_c: TemperatureOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Export a session, even one that is still running."""
    from autopatcher.diary import Session
    from autopatcher.diary.exports import export_day

    named = {"csv": csv, "nwb": nwb, "report": report, "cells": cells}
    if not (files := {kind: str(path) for kind, path in named.items() if path}):
        raise InputError("Say what to export: --csv diary.csv, --nwb, --report or --cells.")
    with Session.open(session, read_only=True) as opened:
        overridden = config or temperature_c is not None
        settings = settings_for(opened, config, temperature_c) if overridden else None
        problems = export_day(
            opened, csv=csv, nwb=nwb, report=report, cells=cells, slice_id=slice_id, settings=settings
        )
    for path in files.values():
        progress(f"Wrote {path}{' (a simulated session)' if opened.simulated else ''}")
    if problems:
        raise InputError(f"The export is incomplete. Left out: {'; '.join(problems)}")
    if as_json:
        print_json({"simulated": opened.simulated, "files": files})
