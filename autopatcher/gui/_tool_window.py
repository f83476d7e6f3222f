"""A window beside the main one. It never blocks the rig's controls, and has a Stop button of its own."""

from collections.abc import Callable

from PyQt5.QtCore import QPoint
from PyQt5.QtWidgets import QDialog, QPushButton, QVBoxLayout, QWidget

from autopatcher.gui._notices import NoticeLabel
from autopatcher.gui._prompts import stop_button
from autopatcher.gui._widgets import label, row

_TITLE_BAR_PX, _STATUS_BAR_PX = 40, 24
_NARROW_PX = 420


class ToolWindow(QDialog):
    def __init__(
        self, parent: QWidget, title: str, content: QWidget, size: tuple[int, int], stop: Callable[[], None]
    ) -> None:
        super().__init__(parent)
        self.content = content
        self.notice = NoticeLabel()
        self.simulated_mark = label("SIMULATED RIG", "warning")
        """This window may cover the main one's banner."""
        self.setWindowTitle(title)
        close = QPushButton("Close")
        close.setAutoDefault(False)
        close.clicked.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(content, 1)
        layout.addWidget(self.notice)
        layout.addWidget(row(stop_button(stop), None, self.simulated_mark, None, close))
        if screen := parent.screen():
            room = screen.availableSize()
            self.resize(min(size[0], room.width()), min(size[1], room.height() - _TITLE_BAR_PX))
        if size[0] <= _NARROW_PX:
            # Over the panels on the right, so that the live picture stays free for clicks.
            down_px = max(min(125, parent.height() - self.height() - _TITLE_BAR_PX - _STATUS_BAR_PX), 0)
            self.move(parent.geometry().topRight() + QPoint(-self.width() - 8, down_px))

    def reject(self) -> None:
        """Every way of closing ends here. The content may refuse, in its own `closeEvent`."""
        if self.content.close():
            self.move(self.pos())  # Else Qt centres it again when it is next shown.
            super().reject()
            if owner := self.parentWidget():
                owner.activateWindow()

    def present(self) -> None:
        self.content.show()
        if (focused := self.focusWidget()) is None or isinstance(focused, QPushButton):
            self.setFocus()  # A stray space bar must not press the first button.
        self.show()
        self.raise_()
        self.activateWindow()
