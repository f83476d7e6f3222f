"""Esc stops the rig from every window, menu and dialog; a click on a disabled button says why it is."""

from collections.abc import Callable

from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import QApplication

from autopatcher.gui._commands import CommandButton

_WATCHED = frozenset((QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride, QEvent.Type.MouseButtonPress))


class InputFilter(QObject):
    """Installed on the application, because a shortcut does not reach through a modal dialog."""

    def __init__(
        self,
        parent: QObject,
        stop: Callable[[], None],
        explain: Callable[[str], None],
        attended: Callable[[], None],
    ) -> None:
        """`attended` is called at any key or click."""
        super().__init__(parent)
        self._stop, self._explain, self._attended = stop, explain, attended

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() not in _WATCHED:
            return False
        self._attended()
        if not isinstance(event, QKeyEvent):
            if isinstance(watched, CommandButton) and watched.command.refusal:
                self._explain(watched.command.refusal)
            return False
        if event.key() != Qt.Key.Key_Escape:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            self._stop()
            dismiss_prompt()
        return True


def dismiss_prompt() -> None:
    """Close an open menu or question. Tool windows stay, with what was typed in them."""
    if prompt := QApplication.activePopupWidget() or QApplication.activeModalWidget():
        prompt.close()
