"""The running session and past ones, opened and exported alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from autopatcher.core import CancelToken
from autopatcher.diary import Session
from autopatcher.diary.exports import export_day
from autopatcher.gui._tasks import Progress
from autopatcher.gui._window import MainWindow

EXPORTS = {
    "nwb": ("NWB file", "NWB (*.nwb)", ".nwb"),
    "report": ("Report of the day", "HTML (*.html)", ".html"),
    "cells": ("Table of cells", "CSV (*.csv)", "_cells.csv"),
    "csv": ("Diary as CSV", "CSV (*.csv)", ".csv"),
}
_ALL_SLICES = "All slices"


@contextmanager
def opened(window: MainWindow, folder: Path, *, read_only: bool = True) -> Iterator[Session]:
    """A past session is held open no longer than it is used, so that it can be moved or copied."""
    if folder == window.station.session.folder:
        yield window.station.session
    else:
        with Session.open(folder, read_only=read_only) as session:
            yield session


def export(window: MainWindow, folder: Path, kind: str) -> None:
    """Ask where to, and write one of `EXPORTS` in the background."""
    title, kinds, ending = EXPORTS[kind]
    choices: dict[str, int | None] = {_ALL_SLICES: None}
    choice: str | None = _ALL_SLICES
    if kind == "nwb":
        with opened(window, folder) as session:
            slices = session.slices()
        if len({(each.details.donor__name, each.details.donor__id) for each in slices}) > 1:
            choices |= {f"Slice {each.id}": each.id for each in slices}
            choice = window.ask.choose(
                "An NWB file has one subject, but this day had several donors.", *choices
            )
    if choice is None or not (path := window.ask.save_file(title, kinds, folder.name + ending)):
        return

    def write(cancel: CancelToken, progress: Progress) -> list[str]:
        target: dict[str, Any] = {kind: path}
        with opened(window, folder) as session:
            return export_day(session, slice_id=choices[choice], cancel=cancel, progress=progress, **target)

    def done(problems: list[str]) -> None:
        if problems:
            window.refuse(f"Saved {path}, but it is incomplete. Left out: {'; '.join(problems)}")
        else:
            window.tell(f"Saved {path}")

    window.tasks.run(f"Writing {path.name}", write, done)
