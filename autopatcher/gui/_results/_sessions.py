"""The session browser: past days, their attempts, sweeps and exports."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QSplitter, QVBoxLayout, QWidget

from autopatcher.app import sessions_folder
from autopatcher.core import AutopatcherError, CancelToken
from autopatcher.diary import AttemptRecord
from autopatcher.gui._file_kinds import is_session
from autopatcher.gui._results._details import show_details
from autopatcher.gui._results._diaries import EXPORTS, export, opened
from autopatcher.gui._results._sweeps import browse_session
from autopatcher.gui._tasks import Progress
from autopatcher.gui._widgets import Table, column, label, quantity, resistance, row, words
from autopatcher.gui._window import MainWindow


@dataclass(frozen=True)
class _Listed:
    folder: Path
    kind: str = "Unreadable"
    problem: str = ""
    attempts: tuple[AttemptRecord, ...] = ()


def browse_sessions(window: MainWindow, place: Path | None = None) -> None:
    """`place` is a session, or a folder of them. Left out, it is where this rig keeps its own."""
    place = (place or sessions_folder(window.station.config)).resolve()

    def look(cancel: CancelToken, progress: Progress) -> list[_Listed]:
        folders = [place] if is_session(place) else sorted(filter(is_session, place.glob("*/")), reverse=True)
        listed = []
        for folder in folders:
            cancel.check()
            listed.append(_listed(window, folder))
            progress(len(listed) / len(folders))
        return listed

    def present(listed: list[_Listed]) -> None:
        window.show_tool("Sessions", partial(SessionBrowser, window), (1100, 560)).show_list(place, listed)

    window.tasks.run("Looking for sessions", look, present)


def _listed(window: MainWindow, folder: Path) -> _Listed:
    try:
        with opened(window, folder) as session:
            kind = "Simulated" if session.simulated else "Real"
            return _Listed(session.folder, kind, "", tuple(session.attempts()))
    except AutopatcherError as error:
        return _Listed(folder, problem=str(error))


class SessionBrowser(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._listed: list[_Listed] = []
        self.days = Table("Session", "Rig", "Attempts", "Successes")
        self.attempts = Table(
            "#",
            "Outcome",
            "Seal",
            "Access",
            "Depth",
            "Layer",
            "Tube",
            "Why",
            "Note",
            empty="No attempt was made",
        )
        self._place, self.problem = label(role="muted"), label(role="warning", wrap=True)
        button = partial(window.button, why_not=self._why_not)
        exports = [button(f"{title}…", partial(self._export, kind)) for kind, (title, *_) in EXPORTS.items()]
        splitter = QSplitter()
        splitter.addWidget(self.days)
        splitter.addWidget(column(self.attempts, self.problem))
        splitter.setSizes([470, 610])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(window.button("Look elsewhere…", self._look_elsewhere), self._place, None))
        layout.addWidget(splitter, 1)
        sweeps, details = (
            button("Sweeps", self._show_sweeps, role="primary"),
            button("Details…", self._details),
        )
        layout.addWidget(row(sweeps, details, None, label("Export:", "muted"), *exports))
        self.days.itemSelectionChanged.connect(self._show_attempts)
        self.attempts.itemDoubleClicked.connect(sweeps.command.trigger)

    def show_list(self, place: Path, listed: list[_Listed]) -> None:
        self.days.clearSelection()
        self._listed = listed
        self._place.setText(str(place) if listed else f"There is no session in {place}")
        self.days.show_rows(
            (
                day.folder.name,
                day.kind,
                str(len(day.attempts)),
                str(sum(each.success for each in day.attempts)),
            )
            for day in listed
        )
        if listed:
            self.days.select(next((index for index, day in enumerate(listed) if day.attempts), 0))

    @property
    def _day(self) -> _Listed:
        index = self.days.selected
        return _Listed(Path(), problem="No session is selected") if index is None else self._listed[index]

    def _why_not(self) -> str | None:
        return self._day.problem or None

    def _show_attempts(self) -> None:
        self.problem.setText(self._day.problem)
        self.attempts.clearSelection()
        self.attempts.show_rows(
            (
                str(each.id),
                words(each.outcome or "under way"),
                resistance(each.seal_mohm),
                resistance(each.access_mohm),
                quantity(each.target_depth_um, "µm"),
                *(each.layer, each.tube_id, each.reason, each.note),
            )
            for each in self._day.attempts
        )

    def _look_elsewhere(self) -> None:
        if folder := self._window.ask.folder("Choose a session, or a folder of sessions"):
            browse_sessions(self._window, folder)

    def _show_sweeps(self) -> None:
        index = self.attempts.selected
        browse_session(
            self._window, self._day.folder, None if index is None else self._day.attempts[index].id
        )

    def _details(self) -> None:
        show_details(self._window, self._day.folder)

    def _export(self, kind: str) -> None:
        export(self._window, self._day.folder, kind)
