"""`autopatcher run`: a session without the window."""

from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._options import (
    LabelsOption,
    PixelSizeOption,
    SeedOption,
    TissueOption,
    config_for,
    tissue_for,
)
from autopatcher.cli._output import ConfigOption, JsonFlag, print_json, print_table, progress


def run(
    out: Annotated[Path, typer.Option(help="A new folder for the session.")],
    cells: Annotated[int, typer.Option(min=1, max=1000, help="How many cells to try.")] = 1,
    seed: SeedOption = None,
    config: ConfigOption = None,
    tissue: TissueOption = None,
    labels: LabelsOption = None,
    pixel_size: PixelSizeOption = None,
    clicks: Annotated[
        bool,
        typer.Option("--clicks", help="Take imperfect clicks on the simulator's cells, not the detector's."),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Patch cells without the window, and keep the diary."""
    from autopatcher.app import run_session

    report = run_session(
        config_for(config, seed), cells, out, tissue_for(tissue, labels, pixel_size), progress, clicks=clicks
    )
    attempts = [
        {"outcome": result.outcome.value, "reason": result.reason, "duration_s": round(result.duration_s, 2)}
        for result in report.attempts
    ]
    if as_json:
        print_json(
            {
                "simulated": report.simulated,
                "targets": report.targets,
                "attempts": attempts,
                "rig_time_s": round(report.rig_time_s, 2),
                "cut_short": report.cut_short,
            }
        )
    else:
        print_table(attempts)
    if report.cut_short:
        progress(f"Error: the run was cut short: {report.cut_short}")
        raise typer.Exit(1)
