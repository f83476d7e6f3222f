"""Files and folders that are dropped on a window."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QEvent, QObject, QTimer
from PyQt5.QtGui import QDropEvent
from PyQt5.QtWidgets import QWidget


def dropped_path(event: QDropEvent) -> Path | None:
    data = event.mimeData()
    return next((Path(url.toLocalFile()) for url in (data.urls() if data else ()) if url.isLocalFile()), None)


class DropTarget(QObject):
    """Has `widget` take drops, for as long as it lives."""

    def __init__(self, widget: QWidget, open_: Callable[[Path], None]) -> None:
        super().__init__(widget)
        self._open = open_
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if not isinstance(event, QDropEvent) or (path := dropped_path(event)) is None:
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            # Later, so that a question does not hold up the program that the file came from.
            QTimer.singleShot(0, partial(self._open, path))
        return True
