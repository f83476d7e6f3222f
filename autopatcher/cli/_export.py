"""`autopatcher export`: a session's diary as a file for other programs."""

from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._output import progress
from autopatcher.core import InputError


def export(
    session: Annotated[Path, typer.Argument(help="The session's folder.")],
    csv: Annotated[Path | None, typer.Option("--csv", help="Write one row per attempt to this file.")] = None,
) -> None:
    """Export a session, even one that is still running."""
    from autopatcher.diary import Session, export_csv

    if csv is None:
        raise InputError("Say what to export, for example --csv diary.csv.")
    with Session.open(session, read_only=True) as opened:
        export_csv(opened, csv)
        progress(f"Wrote {csv}{' (a simulated session)' if opened.simulated else ''}")
