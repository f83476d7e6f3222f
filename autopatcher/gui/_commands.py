"""Actions and buttons that say why they are disabled."""

import re
from collections.abc import Callable

from PyQt5.QtCore import QObject, Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAbstractSpinBox, QAction, QApplication, QPushButton

from autopatcher.gui._theme import styled

WhyNot = Callable[[], str | None]
"""Gives the reason why something cannot be done just now, or None. It must not wait for anything."""


class Command(QAction):
    def __init__(
        self,
        parent: QObject,
        text: str,
        run: Callable[[], object],
        report: Callable[[BaseException], None],
        *,
        shortcut: str = "",
        why_not: WhyNot | None = None,
        tip: str = "",
        checked: Callable[[], bool] | None = None,
    ) -> None:
        super().__init__(text, parent)
        self.refusal: str | None = None
        self._run, self._report, self._why_not, self._checked = run, report, why_not, checked
        self._tip = f"{tip or text.rstrip('…')} ({shortcut})" if shortcut else tip
        self.setShortcut(QKeySequence(shortcut))
        if re.fullmatch(r"F\d+", shortcut):
            # Pause must work over the queue's window too. Other keys mean other things in the tools.
            self.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        self.setAutoRepeat(False)
        self.setCheckable(checked is not None)
        self.setToolTip(self._tip)
        self.triggered.connect(self._fire)

    def refresh(self) -> None:
        refusal = self._why_not() if self._why_not else None
        if refusal != self.refusal:
            self.refusal = refusal
            self.setEnabled(refusal is None)
            self.setToolTip(refusal or self._tip)
            self.setStatusTip(refusal or "")
        if self._checked and (checked := self._checked()) != self.isChecked():
            self.setChecked(checked)

    def _fire(self) -> None:
        try:
            # A button takes no focus, so nothing else commits a number that was typed without Enter.
            if isinstance(box := QApplication.focusWidget(), QAbstractSpinBox):
                box.interpretText()
            self.refresh()
            if self.refusal is None:
                self._run()
                self.refresh()
        except Exception as error:
            self._report(error)


class CommandButton(QPushButton):
    def __init__(self, command: Command, text: str = "", role: str = "") -> None:
        super().__init__(text or command.text())
        self.command = command
        self.setCheckable(command.isCheckable())
        self.setAutoDefault(False)
        # A stray space bar must not repeat the last move.
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        styled(self, role)
        self.clicked.connect(self._press)
        command.changed.connect(self._follow)
        self._follow()

    def _press(self) -> None:
        self.command.trigger()
        self._follow()

    def _follow(self) -> None:
        if self.hasFocus() and not self.command.isEnabled() and (window := self.window()):
            window.setFocus()  # Qt would hand it to the next button.
        self.setEnabled(self.command.isEnabled())
        self.setChecked(self.command.isChecked())
        self.setToolTip(self.command.toolTip())
