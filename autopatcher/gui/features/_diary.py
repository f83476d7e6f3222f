"""The Patch Clamp Diary: attempts as a table and a map, with notes, verdicts, events and the CSV export."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from PyQt5.QtCore import QPointF
from PyQt5.QtWidgets import QComboBox, QLineEdit, QTabWidget, QVBoxLayout, QWidget

from autopatcher.diary import AttemptRecord, DiaryError, EventRecord, LandmarkRecord, PhaseRecord, export_csv
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._widgets import Table, clock_time, column, form, quantity, resistance, row, words
from autopatcher.gui._window import MainWindow
from autopatcher.gui.features._diary_map import DiaryMap, outcome_colour

_VERDICTS = {"As measured": None, "Success": True, "Failure": False}
_LATEST_EVENTS = 200


@dataclass(frozen=True)
class _Pages:
    revision: int = -1
    attempts: list[AttemptRecord] = field(default_factory=list)
    phases: list[PhaseRecord] = field(default_factory=list)
    events: list[EventRecord] = field(default_factory=list)
    landmarks: list[LandmarkRecord] = field(default_factory=list)


def install(window: MainWindow) -> None:
    panel = DiaryPanel(window)
    window.add_dock("Diary", panel)
    window.add_overlay("Past attempts", panel.draw_attempts)
    window.add_action("View", "Show the diary", partial(window.show_dock, "Diary"), shortcut="Ctrl+D")


class DiaryPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._session = window, window.station.session
        self._pages = _Pages()
        self._reading: Future[_Pages] | None = None
        self._latest_job: list[Future[object]] = []
        self._edited_id: int | None = None
        self.attempts = Table(
            "#",
            "Outcome",
            "Seal",
            "Access",
            "Depth",
            "Took",
            "Why",
            "Note",
            empty="Each attempt is listed here as it begins",
        )
        self.phases, self.events = (
            Table("Phase", "Took", "Why it ended", empty="Select an attempt above"),
            Table("Time", "Kind", "Event"),
        )
        self.map = DiaryMap(window, self.attempts.select)
        self.verdict, self.note, self.session_note = QComboBox(), QLineEdit(), QLineEdit()
        self.verdict.addItems(_VERDICTS)
        self.verdict.setToolTip("Your word overrides the measured outcome in the export")
        self.session_note.setPlaceholderText("Type a note on the session, and press Enter")
        self._lay_out()
        self.attempts.itemSelectionChanged.connect(self._show_selected)
        self.verdict.activated.connect(self._save_verdict)
        self.note.editingFinished.connect(self._save_note)
        self.session_note.returnPressed.connect(self._add_session_note)
        window.closed.connect(self._save_note)
        window.closed.connect(self._add_session_note)
        window.every(0.4, self._poll)
        self._show_selected()

    def _lay_out(self) -> None:
        window = self._window
        export = window.add_action("File:session/Export", "Diary as CSV…", self._export, shortcut="Ctrl+E")
        look = window.button(
            "Look at it",
            self._look,
            why_not=lambda: None if self._selected else "Select an attempt first",
            tip="Take the microscope to this attempt's cell",
        )
        tabs = QTabWidget()
        tabs.addTab(self.map, "Map")
        tabs.addTab(self.phases, "Phases")
        tabs.addTab(column(self.events, self.session_note), "Events and notes")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 8, 4)
        layout.addWidget(self.attempts, 2)
        layout.addWidget(
            form(
                ("Verdict", row(self.verdict, look, CommandButton(export, "Export CSV…"))),
                ("Note", self.note),
            )
        )
        layout.addWidget(tabs, 4)
        for each in (self.attempts, tabs):
            each.setMinimumHeight(90)
            each.setSizePolicy(self.map.plot.sizePolicy())

    @property
    def _selected(self) -> AttemptRecord | None:
        index = self.attempts.selected
        return None if index is None else self._pages.attempts[index]

    def _poll(self) -> None:
        """The diary may be on a slow disk, so even its revision is read in the background."""
        session, known = self._session, self._pages

        def read(*_: object) -> _Pages:
            # A diary that fails is shown among the faults; the pages last read stay meanwhile.
            with suppress(DiaryError):
                if (revision := session.revision) != known.revision:
                    tables = session.attempts(), session.phases(), session.events(), session.landmarks()
                    return _Pages(revision, *tables)
            return known

        if self._reading is None or self._reading.done():
            self._reading = self._window.tasks.run("", read, self._show)

    def _show(self, pages: _Pages) -> None:
        before, self._pages = self._pages, pages
        if pages.revision == before.revision:
            return
        self.attempts.show_rows(map(_attempt_row, pages.attempts))
        self.events.show_rows(
            (clock_time(event.time_s), event.kind, event.text)
            for event in pages.events[: -_LATEST_EVENTS - 1 : -1]
        )
        self.map.show_diary(pages.attempts, pages.landmarks)
        if len(pages.attempts) > len(before.attempts) and not self.note.hasFocus():
            self.attempts.select(len(pages.attempts) - 1)
        self._show_phases()

    def _show_selected(self) -> None:
        self._save_note()
        attempt = self._selected
        self._edited_id = attempt.id if attempt else None
        self.note.setText(attempt.note if attempt else "")
        self.note.setPlaceholderText(f"On attempt {attempt.id}" if attempt else "Select an attempt first")
        self.verdict.setCurrentIndex(list(_VERDICTS.values()).index(attempt.verdict if attempt else None))
        self.note.setEnabled(attempt is not None)
        self.verdict.setEnabled(attempt is not None)
        self._show_phases()

    def _show_phases(self) -> None:
        self.phases.show_rows(
            (words(each.phase), quantity(each.end_s and each.end_s - each.start_s, "s", ".1f"), each.reason)
            for each in self._pages.phases
            if each.attempt_id == self._edited_id
        )

    def _write(self, entry: Callable[[], object], name: str = "") -> Future[object]:
        """In the background but in order, so that an export has the note typed just before it."""
        earlier = self._latest_job

        def job(*_: object) -> object:
            wait(earlier)
            return entry()

        self._latest_job = [self._window.tasks.run(name, job)]
        return self._latest_job[0]

    def _save_note(self) -> None:
        if self._edited_id is not None and self.note.isModified():
            self.note.setModified(False)
            self._write(partial(self._session.set_note, self._edited_id, self.note.text()))

    def _save_verdict(self) -> None:
        if self._edited_id is not None:
            self._write(
                partial(self._session.set_verdict, self._edited_id, _VERDICTS[self.verdict.currentText()])
            )

    def _add_session_note(self) -> None:
        if text := self.session_note.text().strip():
            self._write(partial(self._session.add_note, self._window.station.rig.clock.now(), text))
            self.session_note.clear()

    def _look(self) -> None:
        if (attempt := self._selected) and attempt.target_um:
            self._window.controller.microscope.look_at(attempt.target_um)

    def _export(self) -> None:
        window, session = self._window, self._session
        self._save_note()
        if path := window.ask.save_file("Export the diary", "CSV (*.csv)", f"{session.folder.name}.csv"):
            exported = self._write(partial(export_csv, session, path), f"Saving {path.name}")
            window.tasks.when_done(exported, lambda _: window.tell(f"Saved {path}"))

    def draw_attempts(self, canvas: Canvas) -> None:
        for attempt in self._pages.attempts:
            if attempt.target_um and attempt.end_s is not None:
                centre, colour = canvas.at(attempt.target_um), outcome_colour(attempt)
                if canvas.image_rect.contains(centre):
                    canvas.ring(centre, 5, colour)
                    canvas.text(centre + QPointF(8, 4), f"{attempt.id}: {_outcome(attempt)}", colour)


def _outcome(attempt: AttemptRecord) -> str:
    verdict = "" if attempt.verdict is None else " (success)" if attempt.verdict else " (failure)"
    return words(attempt.outcome or "under way") + verdict


def _attempt_row(attempt: AttemptRecord) -> tuple[str, ...]:
    return (
        str(attempt.id),
        _outcome(attempt),
        resistance(attempt.seal_mohm),
        resistance(attempt.access_mohm),
        quantity(attempt.target_depth_um, "µm"),
        quantity(attempt.duration_s, "s"),
        attempt.reason,
        attempt.note,
    )
