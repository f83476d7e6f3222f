"""What the operator is told: the latest notice, until it is read, and a list of all."""

from collections import deque
from datetime import datetime

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtWidgets import QApplication, QLabel, QWidget

from autopatcher.app import Notice
from autopatcher.gui._theme import styled

_SHOWN_MS = {"info": 7000, "refused": 12_000}
_CALL_AGAIN_MS = 20_000


class NoticeLabel(QLabel):
    """An error stays until it is clicked, and is not pushed aside by mere news."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMargin(6)
        self.setToolTip("Click to dismiss. Help > Messages keeps them all")
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.hide)
        self.hide()

    def announce(self, notice: Notice) -> None:
        if not self.isHidden() and self.property("role") == "error" and notice.level == "info":
            return
        styled(self, notice.level).setText(notice.text)
        self.show()
        self._timer.stop()
        if notice.level in _SHOWN_MS:
            self._timer.start(_SHOWN_MS[notice.level])

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.hide()


class NoticeBoard:
    """A call for the operator sounds again and again, and stays in view, until they press a key or click."""

    def __init__(self, window: QWidget, shown: NoticeLabel) -> None:
        self.history: deque[tuple[datetime, Notice]] = deque(maxlen=500)
        self._window, self._shown = window, shown
        self._calls = QTimer(window)
        self._calls.timeout.connect(self.call)

    @property
    def calling(self) -> bool:
        return self._calls.isActive()

    def post(self, notice: Notice, active_tool: NoticeLabel | None = None) -> None:
        self.history.append((datetime.now(), notice))
        if self.calling and notice.level == "info":
            return
        self._shown.announce(notice)
        if active_tool:
            active_tool.announce(notice)
        if notice.level in ("alert", "error"):
            self.call()

    def call(self) -> None:
        QApplication.beep()
        QApplication.alert(self._window)
        self._calls.start(_CALL_AGAIN_MS)

    def answer(self) -> None:
        self._calls.stop()
