"""One long job at a time, with its bar and Cancel, and the question for a pixel size that is not known."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, TypeVar

from PyQt5.QtWidgets import QLineEdit, QProgressBar, QVBoxLayout, QWidget

from autopatcher.core import CancelToken, InputError, UnknownPixelSize
from autopatcher.gui._tasks import Progress
from autopatcher.gui._widgets import NumberBox, label, row
from autopatcher.gui._window import MainWindow

_Result = TypeVar("_Result")


def unknown_number(high: float, decimals: int) -> NumberBox:
    """Of µm. It starts at 0, which reads as not known."""
    box = NumberBox(0, 0, high, "µm", decimals=decimals)
    box.setSpecialValueText("Not known")
    return box


class Jobs(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._running: tuple[Future[Any], Callable[[Any], object]] | None = None
        self.token = CancelToken()
        """That of the running job."""
        self.progress: Progress = lambda _: None
        """That of the running job."""
        self._cancelled = False
        self._share: float | None = None
        self._waiting: Callable[[float], object] = lambda _: None
        self._name, self._bar = label(), QProgressBar()
        self._bar.setTextVisible(False)
        self.question, self.size_um = label(role="refused", wrap=True), unknown_number(1000, 6)
        self.question.setMargin(4)
        self.size_um.setMinimumWidth(120)
        self._progress = row(self._name, self._bar, window.button("Cancel", self.cancel))
        answer = window.button("Use this size", self._answer, role="primary")
        self.size_um.findChild(QLineEdit).returnPressed.connect(answer.command.trigger)
        self._asking = row(
            self.question,
            self.size_um,
            answer,
            window.button("Not now", lambda: self._asking.hide()),
        )
        self.question.setSizePolicy(self._bar.sizePolicy())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self._progress, self._asking):
            layout.addWidget(part)
            part.hide()
        window.every(0.05, self._poll)

    def why_busy(self) -> str | None:
        return f"Busy: {self._name.text()}" if self._running else None

    def run(
        self, name: str, job: Callable[[CancelToken, Progress], _Result], done: Callable[[_Result], object]
    ) -> None:
        """As `Tasks.run`, but `progress` also raises once the job is cancelled."""
        if refusal := self.why_busy():
            raise InputError(refusal)

        def work(cancel: CancelToken, outer: Progress) -> _Result:
            def progress(share: float) -> None:
                cancel.check()
                self._share = share
                outer(share)

            self.token, self.progress = cancel, progress
            if self._cancelled:
                cancel.cancel()
            return job(cancel, progress)

        self._cancelled, self._share = False, None
        self._running = self._window.tasks.run(name, work), done
        self._name.setText(name)
        self._asking.hide()

    def run_scaled(
        self,
        file_name: str,
        job: Callable[[float | None], _Result],
        done: Callable[[_Result, float | None], object],
        size_um: float | None = None,
    ) -> None:
        """For a file that may lack its pixel size: the job is then run again with the operator's answer."""

        def attempt(*_: object) -> list[_Result]:
            try:
                return [job(size_um)]
            except UnknownPixelSize:
                return []

        def finish(results: list[_Result]) -> None:
            if results:
                done(results[0], size_um)
            else:
                question = f"How many µm wide is a pixel of {file_name}? The file does not say."
                self.ask_size(question, partial(self.run_scaled, file_name, job, done))

        self.run(file_name, attempt, finish)

    def ask_size(self, question: str, then: Callable[[float], object]) -> None:
        self._waiting = then
        self.question.setText(question)
        self.size_um.setValue(0)
        self._asking.show()
        self.size_um.setFocus()
        self.size_um.selectAll()

    def cancel(self) -> None:
        self._cancelled = True
        self.token.cancel()

    def end(self) -> None:
        """Cancel, and wait until the job has let go of its files."""
        self.cancel()
        if self._running:
            wait([self._running[0]])

    def _answer(self) -> None:
        self.size_um.interpretText()
        if not self.size_um.value():
            raise InputError("Type the pixel size first")
        self._waiting(self.size_um.value())

    def _poll(self) -> None:
        if self._running and self._running[0].done():
            (future, done), self._running = self._running, None
            try:
                if future.exception() is None:
                    done(future.result())
            except Exception as error:
                self._window.report(error)
        self._progress.setVisible(self._running is not None)
        self._bar.setMaximum(0 if self._share is None else 1000)
        self._bar.setValue(round(1000 * (self._share or 0)))
