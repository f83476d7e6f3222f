"""Marking a patched cell on the section, which gives its diary entry a layer and a depth."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from autopatcher.core import InputError
from autopatcher.diary import AttemptRecord, Session
from autopatcher.gui._histology._model import PATCHED
from autopatcher.gui._histology._panel import Desk, Panel
from autopatcher.gui._widgets import Table, label, quantity, row, words
from autopatcher.histology.layers import Location
from autopatcher.io.labels import Mark


class PatchedPanel(Panel):
    hint = "Select an attempt, press Mark, and click its cell in the section."

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._current = desk.window.station.session
        self._folder = self._current.folder
        self._attempts: list[AttemptRecord] = []
        self._marking: int | None = None
        self.table = Table("#", "Outcome", "Layer", "Below the pia", "Note")
        self.session, self.status = label(wrap=True), label(role="good", wrap=True)
        idle, button = self.jobs.why_busy, self.button
        self.lay_out(
            row(
                button("This session", lambda: self._read(self._current.folder), idle),
                button("A past session…", lambda: self._read(desk.window.ask.folder("Open a session")), idle),
            ),
            self.session,
            self.table,
            row(
                button("Mark", self._arm, desk.needs_layers, self._needs_attempt, idle, role="primary"),
                button("Take the mark back", self._withdraw, self._needs_attempt, idle),
            ),
            self.status,
        )

    def _needs_attempt(self) -> str | None:
        return "Select an attempt first" if self.table.selected is None else None

    def showEvent(self, event: object) -> None:
        self._marking = None
        self.status.clear()
        if not self.jobs.why_busy():
            self._read(self._folder)

    @contextmanager
    def _diary(self, folder: Path, *, read_only: bool) -> Iterator[Session]:
        if folder.resolve() == self._current.folder.resolve():
            yield self._current
        else:
            with Session.open(folder, read_only=read_only) as past:
                yield past

    def _read(self, folder: Path | None) -> None:
        if folder is None:
            return

        def read(*_: object) -> list[AttemptRecord]:
            with self._diary(folder, read_only=True) as session:
                return session.attempts()

        def show(attempts: list[AttemptRecord]) -> None:
            self._folder, self._attempts, self._marking = folder, attempts, None
            self.session.setText(f"Session {folder.name}{'' if attempts else ' has no attempts'}")
            self.table.show_rows(
                (
                    str(each.id),
                    words(each.outcome or ""),
                    each.layer,
                    quantity(each.cortical_depth_um, "µm"),
                    each.note,
                )
                for each in attempts
            )

        self.jobs.run("Reading the diary", read, show)

    def _selected_id(self) -> int:
        return self._attempts[self.table.selected or 0].id

    def _arm(self) -> None:
        self._marking = self._selected_id()
        self.status.setText(f"Now click the cell of attempt {self._marking}.")

    def click(self, x_px: float, y_px: float) -> None:
        if self._marking is not None and (layers := self.model.layers):
            size_um = self.model.section.um_per_px
            location = layers.found.locate(x_px * size_um, y_px * size_um)
            if location.layer is None:
                raise InputError(location.reason)
            self._write(self._marking, location, (x_px, y_px))

    def _withdraw(self) -> None:
        self._write(self._selected_id(), Location(None, None, None), None)

    def _write(self, attempt_id: int, location: Location, place_px: tuple[float, float] | None) -> None:
        folder = self._folder
        name = f"#{attempt_id} of {folder.name}"

        def write(*_: object) -> None:
            with self._diary(folder, read_only=False) as session:
                session.update_attempt(
                    attempt_id, layer=location.layer or "", cortical_depth_um=location.depth_um
                )

        def done(_: None) -> None:
            if self.model.is_open:
                notes = self.model.section.raters.notes
                notes.remove([key for key, mark in notes.marks.items() if mark.note == name])
                notes.add(*([Mark("point", (place_px,), PATCHED, note=name)] if place_px else []))
            found = f"{location.layer}, with confidence {quantity(location.confidence, '', '.2f')}"
            given = found if place_px else "no layer"
            self.status.setText(f"In the diary, attempt {attempt_id} now has {given}. {location.reason}")
            self._read(folder)

        self.jobs.run("Writing to the diary", write, done)
        self._marking = None
