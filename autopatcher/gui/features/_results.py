"""Slice details, the sweep and session browsers, and exports."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from autopatcher.diary import DiaryError
from autopatcher.gui._file_kinds import is_session, picker_filter
from autopatcher.gui._results import (
    DETAILS_TITLE,
    EXPORTS,
    browse_file,
    browse_session,
    browse_sessions,
    export,
    show_details,
)
from autopatcher.gui._window import MainWindow

_SUFFIXES = (".dat", ".abf", ".nwb", ".h5")


def install(window: MainWindow) -> None:
    folder = window.station.session.folder
    window.add_action("File:open", "Open a recording…", partial(_open_recording, window))
    window.add_action("File:open", "Past sessions…", partial(browse_sessions, window))
    window.add_action("View", "This session's sweeps…", partial(browse_session, window, folder))
    for kind in ("nwb", "report", "cells"):
        window.add_action(
            "File:session/Export", f"{EXPORTS[kind][0]}…", partial(export, window, folder, kind)
        )
    window.add_drop_handler("Browse its sweeps", _is_recording, partial(browse_file, window))
    window.add_drop_handler("Open the session", is_session, partial(browse_sessions, window))
    _ask_for_details(window)


def _is_recording(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def _open_recording(window: MainWindow) -> None:
    kinds = picker_filter("HEKA, ABF, NWB and Autopatcher", _SUFFIXES)
    if path := window.ask.open_file("Open a recording", kinds):
        browse_file(window, path)


def _ask_for_details(window: MainWindow) -> None:
    session, entered = window.station.session, False
    command = window.add_action(
        "File:session",
        "Slice details…",
        partial(show_details, window, session.folder),
        tip="The donor and the slice, for the exports: once for each slice",
    )

    def missing() -> str | None:
        nonlocal entered
        if not entered and DETAILS_TITLE in window.tools:
            with suppress(DiaryError):
                entered = bool(session.slices())
        return None if entered else "Describe the slice and its donor, for the exports"

    window.checklist.add(
        "Slice details", missing, window.add_action(None, "Enter…", command.trigger), required=False
    )
