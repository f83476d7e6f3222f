"""What both DIC windows have: an image from the camera or a file, and one job at a time on it."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QProgressBar

from autopatcher.core import CancelToken, InputError
from autopatcher.gui._file_kinds import IMAGE_KINDS
from autopatcher.gui._stack_viewer import StackViewer
from autopatcher.gui._tasks import Progress
from autopatcher.gui._widgets import label, row
from autopatcher.gui._window import MainWindow
from autopatcher.io.images import ImageStack, read_stack, write_stack

_Result = TypeVar("_Result")


class Workbench(QObject):
    opened = pyqtSignal()

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window
        self._path: Path | None = None
        self._job: Future[Any] | None = None
        self._cancel, self._share = CancelToken(), 0.0
        self._name, self._bar = label(role="muted"), QProgressBar()
        self._name.setMaximumWidth(300)
        self._bar.setTextVisible(False)
        self._bar.setFixedWidth(160)
        self.viewer = StackViewer()
        self.viewer.view.placeholder = "Snap a picture or open a DIC image"
        ask = window.ask
        self.toolbar = row(
            window.button(
                "Snap",
                self._snap,
                why_not=window.controller.microscope.why_busy,
                tip="Take the camera's picture",
            ),
            window.button("Open…", lambda: self.open(ask.open_file("Open a DIC image", IMAGE_KINDS))),
            window.button("Open a folder…", lambda: self.open(ask.folder("Open a folder of planes"))),
            self._name,
            None,
            self._bar,
            window.button("Cancel", self.cancel, why_not=lambda: None if self.busy else "Nothing is running"),
        )
        window.every(0.1, lambda: self._bar.setValue(round(100 * self._share * self.busy)), self._bar)

    @property
    def busy(self) -> bool:
        return self._job is not None and not self._job.done()

    def why_not_ready(self) -> str | None:
        if self.viewer.stack is None:
            return "Snap a picture or open an image first"
        return "Wait for the result, or cancel it" if self.busy else None

    def open(self, path: Path | None) -> None:
        if path:
            self._window.tasks.run(
                f"Reading {path.name}", lambda *_: read_stack(path), partial(self._show, path)
            )

    def run(
        self, name: str, job: Callable[[ImageStack, Progress], _Result], done: Callable[[_Result], object]
    ) -> None:
        """Run `job` on the image in view. Its `progress` raises once the job is cancelled."""
        stack, own = self.viewer.stack, CancelToken()
        if stack is None:
            return
        self._cancel, self._share = own, 0.0

        def work(cancel: CancelToken, progress: Progress) -> _Result:
            def report(share: float) -> None:
                cancel.check()
                own.check()
                self._share = share
                progress(share)

            return job(stack, report)

        self._job = self._window.tasks.run(name, work, lambda result: own.cancelled or done(result))

    def cancel(self) -> None:
        self._cancel.cancel()

    def save(self, stack: ImageStack, kind: str) -> None:
        window, stem = self._window, self._path.stem if self._path else "snap"
        if path := window.ask.save_file(f"Save the {kind}", "OME-TIFF (*.tif)", f"{stem}-{kind}.tif"):
            if self._path and path.resolve() == self._path.resolve():
                raise InputError(f"{path.name} is the raw image: choose another name")
            window.write_file(path, partial(write_stack, stack=stack))

    def _snap(self) -> None:
        self._window.tasks.when_done(self._window.controller.microscope.snap(), partial(self._show, None))

    def _show(self, path: Path | None, stack: ImageStack) -> None:
        self.cancel()
        self._path = path
        self._name.setText(path.name if path else "From the camera")
        self.viewer.show_stack(stack)
        self.opened.emit()
