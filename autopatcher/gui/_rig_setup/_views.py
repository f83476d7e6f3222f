"""The parts of the set-up window that show results and ask questions."""

from collections.abc import Callable, Sequence
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLineEdit, QPushButton, QScrollArea, QVBoxLayout, QWidget

from autopatcher.app.commissioning import SKIP, Check, Question, WaitingOperator
from autopatcher.core import InputError
from autopatcher.gui._widgets import column, label, row


class CheckList(QScrollArea):
    """Failures first, then the newest."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: tuple[Sequence[Check], Sequence[str]] | None = None
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_checks(self, checks: Sequence[Check], corrections: Sequence[str]) -> None:
        if (checks, corrections) == self._shown:
            return
        self._shown = (checks, corrections)
        lines: list[QWidget] = [] if checks else [label("Nothing has been checked yet.", "muted")]
        for check in sorted(checks, key=lambda check: not check.ok)[::-1]:
            lines.append(
                label(f"{'✓' if check.ok else '✗'} {check.name}", "good" if check.ok else "error", wrap=True)
            )
            lines.append(label(check.detail, "muted" if check.ok else "", wrap=True))
        if corrections:
            lines[:0] = [label("\n".join(["Corrected settings", *corrections]), "warning", wrap=True)]
        self.setWidget(column(*lines, None, margin=6))


class QuestionBox(QWidget):
    def __init__(self, operator: WaitingOperator, refuse: Callable[[str], None]) -> None:
        super().__init__()
        self.question: Question | None = None
        self.entry = QLineEdit(self)
        self.entry.hide()
        self._operator, self._refuse = operator, refuse
        self._content = QWidget()
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)

    def refresh(self) -> None:
        if (question := self._operator.question) is self.question:
            return
        self.question = question
        self._content.setParent(None)
        self._content.deleteLater()
        self._content = QWidget() if question is None else self._build(question)
        self._layout.addWidget(self._content)
        if question is not None and not question.choices:
            self.entry.setFocus()

    def _build(self, question: Question) -> QWidget:
        text = label(question.text, "refused", wrap=True)
        text.setMargin(8)
        answers: list[QWidget] = [
            self._button(choice, partial(self._answer, choice)) for choice in question.choices
        ]
        if not answers:
            entry = self.entry = QLineEdit()
            entry.returnPressed.connect(lambda: self._answer(entry.text()))
            answers = [
                row(entry, label(question.unit), self._button("Enter", lambda: self._answer(entry.text())))
            ]
        return column(text, *answers, self._button(SKIP, partial(self._answer, SKIP)))

    def _button(self, text: str, press: Callable[[], None]) -> QPushButton:
        button = QPushButton(text)
        button.setAutoDefault(False)
        button.clicked.connect(lambda: press())
        return button

    def _answer(self, typed: str) -> None:
        # A double click must not answer the next question too.
        if self._operator.question is self.question:
            try:
                self._operator.answer(typed)
            except InputError as error:
                self._refuse(str(error))
