"""What is still needed before patching."""

from collections.abc import Callable
from dataclasses import dataclass

from PyQt5.QtWidgets import QGridLayout, QLabel, QWidget

from autopatcher.gui._commands import Command, CommandButton, WhyNot
from autopatcher.gui._theme import styled
from autopatcher.gui._widgets import label


@dataclass(frozen=True)
class _Item:
    missing: WhyNot
    required: bool
    mark: QLabel
    title: QLabel
    button: CommandButton | None


class Checklist(QWidget):
    def __init__(self, refresh_with: Callable[[Callable[[], None], QWidget], None]) -> None:
        super().__init__()
        self._items: list[_Item] = []
        self._next = label(wrap=True)
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(8, 6, 8, 4)
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        self._grid.addWidget(self._next, 0, 0, 1, 3)
        refresh_with(self._refresh, self)

    def add(
        self, title: str, missing: WhyNot, remedy: Command | None = None, *, required: bool = True
    ) -> None:
        """`missing` says what to do, or None once it is done. Patching waits for the `required` items."""
        title = title if required else f"{title} (optional)"
        item = _Item(missing, required, label(), label(title), CommandButton(remedy) if remedy else None)
        self._items.append(item)
        line = len(self._items)
        self._grid.addWidget(item.mark, line, 0)
        self._grid.addWidget(item.title, line, 1)
        self._grid.setRowMinimumHeight(line, 19)
        self._grid.setRowStretch(line, 0)
        self._grid.setRowStretch(line + 1, 1)
        if item.button:
            item.button.setStyleSheet("padding: 0 8px")
            self._grid.addWidget(item.button, line, 2)

    def first_missing(self) -> str | None:
        return next((need for item in self._items if item.required and (need := item.missing())), None)

    def _refresh(self) -> None:
        for item in self._items:
            need = item.missing()
            role = "good" if need is None else "warning" if item.required else "muted"
            styled(item.mark, role).setText("○" if need else "✓")
            item.title.setToolTip(need or "")
            if item.button:
                item.button.setVisible(need is not None)
        need = self.first_missing()
        styled(self._next, "warning" if need else "good").setText(need or "Nothing is missing")
