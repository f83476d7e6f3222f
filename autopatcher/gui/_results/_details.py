"""The form for a slice and its donor."""

from concurrent.futures import Future
from pathlib import Path
from typing import get_args

from pydantic.fields import FieldInfo
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QComboBox, QLineEdit, QVBoxLayout, QWidget

from autopatcher.core import validate_settings
from autopatcher.diary import SliceDetails, SliceRecord
from autopatcher.gui._results._diaries import opened
from autopatcher.gui._widgets import NumberBox, column, form, label, row
from autopatcher.gui._window import MainWindow

DETAILS_TITLE = "Slice details"
_NEW_WITH_EACH_SLICE = {"slice_name": "", "slice_notes": ""}
_FIRST_OF_THE_SLICE = "structure__layer"


def show_details(window: MainWindow, folder: Path) -> None:
    window.show_tool(DETAILS_TITLE, lambda: DetailsForm(window), (780, 500)).show_session(folder)


def _editor(name: str, field: FieldInfo) -> QComboBox | QLineEdit:
    editor: QComboBox | QLineEdit = QLineEdit()
    if (allowed := get_args(field.annotation)) or field.examples:
        editor = QComboBox()
        editor.setEditable(not allowed)
        if not allowed:
            editor.setCompleter(None)
        editor.addItems(allowed or ["", *(field.examples or ())])
    editor.setToolTip(f"Exported as {name}")
    return editor


class DetailsForm(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._folder = window, Path()
        self._slices: list[SliceRecord] = []
        self._next_attempt = 1
        self._shown_index = 0
        self._saving: Future[int] | None = None
        self._as_shown: tuple[dict[str, str], float] | None = None
        self.choice, self.first_attempt = QComboBox(), NumberBox(1, 1, 100_000)
        self._session_name = label(role="muted")
        fields = SliceDetails.model_fields
        self.editors = {name: _editor(name, field) for name, field in fields.items()}
        rows = [(fields[name].title or name, editor) for name, editor in self.editors.items()]
        split = list(fields).index(_FIRST_OF_THE_SLICE)
        layout = QVBoxLayout(self)
        layout.addWidget(
            row(self.choice, label("from attempt"), self.first_attempt, None, self._session_name)
        )
        donor = form(*rows[:split], title="Donor and tissue")
        layout.addWidget(row(column(donor, margin=6), column(form(*rows[split:], title="Slice"), margin=6)))
        save = window.button("Save", self._save, why_not=self._why_not_save, role="primary")
        hint = label("Leave empty what you do not know. Name a patient by a code only.", "muted")
        layout.addWidget(column(None, row(hint, None, save)), 1)
        self.choice.activated.connect(self._choose)

    def show_session(self, folder: Path) -> None:
        if not self._may_discard():
            return
        with opened(self._window, folder) as session:
            self._slices, self._next_attempt = session.slices(), len(session.attempts()) + 1
        self._folder = folder
        self._session_name.setText(folder.name)
        self.choice.clear()
        self.choice.addItems([f"Slice {each.id} {each.details.slice_name}" for each in self._slices])
        self.choice.addItem("A new slice")
        self._show(max(len(self._slices) - 1, 0))

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._may_discard(event)

    def _typed(self) -> tuple[dict[str, str], float]:
        texts = {
            name: editor.currentText() if isinstance(editor, QComboBox) else editor.text()
            for name, editor in self.editors.items()
        }
        self.first_attempt.interpretText()
        return texts, self.first_attempt.value()

    def _may_discard(self, closing: QCloseEvent | None = None) -> bool:
        edited = self._as_shown not in (None, self._typed())
        if not self._window.ask.to_discard(closing, edited, "The slice details"):
            return False
        self._as_shown = None
        return True

    def _choose(self, index: int) -> None:
        if self._may_discard():
            self._show(index)
        self.choice.setCurrentIndex(self._shown_index)

    def _show(self, index: int) -> None:
        if index < len(self._slices):
            details, first = self._slices[index].details, self._slices[index].first_attempt
        elif self._slices:
            details, first = (
                self._slices[-1].details.model_copy(update=_NEW_WITH_EACH_SLICE),
                self._next_attempt,
            )
        else:
            details, first = SliceDetails(), 1
        for name, editor in self.editors.items():
            (editor.setCurrentText if isinstance(editor, QComboBox) else editor.setText)(
                getattr(details, name)
            )
        self.first_attempt.setValue(first)
        self.choice.setCurrentIndex(index)
        self._shown_index, self._as_shown = index, self._typed()

    def _why_not_save(self) -> str | None:
        """A second press must not add the slice again."""
        saving = self._saving and not (self._saving.done() and self._saving.exception())
        return "It is being saved" if saving else None

    def _save(self) -> None:
        window, folder, (texts, first) = self._window, self._folder, self._typed()
        details = validate_settings(SliceDetails, texts, DETAILS_TITLE)
        known = self._slices[self._shown_index].id if self._shown_index < len(self._slices) else None

        def write(*_: object) -> int:
            with opened(window, folder, read_only=False) as session:
                return session.save_slice(details, round(first), known)

        def saved(slice_id: int) -> None:
            self._as_shown = self._saving = None
            window.tools[DETAILS_TITLE].close()
            window.tell(f"Saved the details of slice {slice_id}")

        self._saving = window.tasks.run("", write, saved)
