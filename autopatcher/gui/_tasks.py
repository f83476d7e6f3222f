"""Long work off the GUI thread, each piece with a progress bar and a Cancel button in the status bar."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from PyQt5.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from autopatcher.core import CancelToken
from autopatcher.gui._widgets import label, row

_Result = TypeVar("_Result")
Progress = Callable[[float], None]
"""Takes the share done, from 0 to 1. Any thread may call it."""
_BAR_STEPS = 1000


@dataclass
class _Shown:
    name: str
    future: Future[Any]
    widget: QWidget
    bar: QProgressBar
    progress: Callable[[], float | None]


class Tasks(QWidget):
    def __init__(self, report: Callable[[BaseException], None]) -> None:
        super().__init__()
        self._report = report
        self._executor = ThreadPoolExecutor(8, "background")
        self._awaited: list[tuple[Future[Any], Callable[[Any], object]]] = []
        self._shown: list[_Shown] = []
        self._tokens: set[CancelToken] = set()
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)

    @property
    def busy(self) -> bool:
        return bool(self._awaited or self._shown)

    def unfinished(self) -> str | None:
        """A sentence on the work that closing would cancel."""
        names = [shown.name for shown in self._shown if not shown.future.done()]
        return f"Not finished yet: {', '.join(names)}." if names else None

    def run(
        self,
        name: str,
        job: Callable[[CancelToken, Progress], _Result],
        done: Callable[[_Result], object] | None = None,
    ) -> Future[_Result]:
        """For work that leaves the rig alone; a stop does not cancel it. An empty `name` shows no bar.

        A failure becomes a notice. `done` runs on the GUI thread, unless the job failed or was cancelled.
        """
        cancel = CancelToken()
        share: float | None = None

        def progress(done_share: float) -> None:
            nonlocal share
            share = done_share

        def work() -> _Result:
            try:
                result = job(cancel, progress)
                cancel.check()
            except Exception as error:
                self._report(error)
                raise
            finally:
                self._tokens.discard(cancel)
            return result

        self._tokens.add(cancel)
        future = self._executor.submit(work)
        if name:
            self.show_progress(name, future, cancel.cancel, lambda: share)
        if done:
            self.when_done(future, done)
        return future

    def when_done(self, future: Future[_Result], done: Callable[[_Result], object]) -> None:
        """Call `done` on the GUI thread if `future` succeeds. The controller reports its own failures."""
        self._awaited.append((future, done))

    def show_progress(
        self,
        name: str,
        future: Future[Any],
        cancel: Callable[[], None],
        progress: Callable[[], float | None] = lambda: None,
    ) -> None:
        """For a job that the controller runs."""
        bar, button = QProgressBar(), QPushButton("Cancel")
        bar.setFixedWidth(110)
        bar.setTextVisible(False)
        button.setStyleSheet("padding: 0 8px")
        button.clicked.connect(lambda: cancel())
        self._shown.append(_Shown(name, future, row(None, label(name), bar, button), bar, progress))
        self._layout.addWidget(self._shown[-1].widget)

    def poll(self) -> None:
        for shown in list(self._shown):
            if shown.future.done():
                self._shown.remove(shown)
                shown.widget.deleteLater()
            else:
                share = shown.progress()
                shown.bar.setMaximum(0 if share is None else _BAR_STEPS)
                shown.bar.setValue(round((share or 0) * _BAR_STEPS))
        # One at a time, since a callback may open a dialog, under which this runs again.
        while ended := next((entry for entry in self._awaited if entry[0].done()), None):
            self._awaited.remove(ended)
            future, done = ended
            try:
                if not future.cancelled() and future.exception() is None:
                    done(future.result())
            except Exception as error:
                self._report(error)

    def close(self) -> bool:
        """Cancel what runs, and wait for it."""
        for token in list(self._tokens):
            token.cancel("the window was closed")
        self._executor.shutdown()
        return super().close()
