"""Questions and file pickers. Each has a Stop button, since it blocks the one in the main window."""

from collections import deque
from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QApplication, QDialog, QFileDialog, QMessageBox, QPushButton, QWidget

from autopatcher.app import sessions_folder
from autopatcher.gui._theme import styled


def stop_button(stop: Callable[[], None]) -> QPushButton:
    button = styled(QPushButton("STOP (Esc)"), "stop")
    button.setToolTip("Halt all motion and go to the safe pressure")
    button.setAutoDefault(False)
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    # On the press, so that a hand which slips off the button has still stopped the rig.
    button.pressed.connect(stop)
    return button


class Prompts:
    """All give None when the operator cancels. `kinds` is a filter, such as "Images (*.tif *.png)"."""

    def __init__(self, parent: QWidget, memory: QSettings, stop: Callable[[], None]) -> None:
        self.answers: deque[Path | str | None] = deque()
        """While there are any, they are given in turn and no dialog opens: for scripts and tests."""
        self._parent, self._memory, self._stop = parent, memory, stop

    def open_file(self, title: str, kinds: str = "") -> Path | None:
        return self._pick(title, kinds, QFileDialog.FileMode.ExistingFile)

    def folder(self, title: str) -> Path | None:
        return self._pick(title, "", QFileDialog.FileMode.Directory)

    def save_file(self, title: str, kinds: str, name: str) -> Path | None:
        """`name` is proposed, and gives the suffix if the operator types none."""
        return self._pick(title, kinds, QFileDialog.FileMode.AnyFile, name)

    def choose(self, question: str, *choices: str) -> str | None:
        """One of `choices`. Cancel is added, and is the default."""
        if self.answers:
            answer = self.answers.popleft()
            return None if answer is None else str(answer)
        box = QMessageBox(QMessageBox.Icon.Warning, "Autopatcher", question, parent=self._owner())
        box.setTextFormat(Qt.TextFormat.PlainText)
        buttons = {box.addButton(choice, QMessageBox.ButtonRole.AcceptRole): choice for choice in choices}
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.addButton(stop_button(self._stop), QMessageBox.ButtonRole.ResetRole)
        self._run(box)
        return next((text for button, text in buttons.items() if button is box.clickedButton()), None)

    def to_discard(self, closing: QCloseEvent | None, edited: bool, what: str) -> bool:
        """For a `closeEvent`, which is refused unless nothing is `edited` or the operator lets it go."""
        if not edited or self.choose(f"{what} are not saved.", "Discard them"):
            return True
        if closing:
            closing.ignore()
        return False

    def _pick(self, title: str, kinds: str, mode: QFileDialog.FileMode, name: str = "") -> Path | None:
        if self.answers:
            answer = self.answers.popleft()
            return None if answer is None else Path(answer)
        folder = str(self._memory.value("folder", str(sessions_folder())))
        dialog = QFileDialog(self._owner(), title, folder)
        # The system's own dialog would keep Esc to itself.
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
        dialog.setFileMode(mode)
        dialog.setNameFilters([*filter(None, kinds.split(";;")), "All files (*)"])
        if name:
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setDefaultSuffix(Path(name).suffix)
            dialog.selectFile(name)
        if layout := dialog.layout():
            layout.addWidget(stop_button(self._stop))
        if not self._run(dialog):
            return None
        path = Path(dialog.selectedFiles()[0])
        self._memory.setValue("folder", str(path.parent))
        return path

    def _owner(self) -> QWidget:
        # A prompt that has just closed may still count as active, and would take the next one with it.
        active = QApplication.activeWindow()
        return active if active is not None and active.isVisible() else self._parent

    def _run(self, dialog: QDialog) -> bool:
        accepted = dialog.exec() == QDialog.DialogCode.Accepted
        if owner := dialog.parentWidget():
            # Not every window manager hands the keyboard back, and Esc depends on it.
            owner.activateWindow()
        dialog.deleteLater()
        return accepted
