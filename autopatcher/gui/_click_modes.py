"""What a click on the live picture does."""

from collections.abc import Callable
from dataclasses import dataclass

from PyQt5.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from autopatcher.core import InputError
from autopatcher.gui._commands import Command, CommandButton
from autopatcher.gui._live_view import Click
from autopatcher.gui._widgets import label


@dataclass(frozen=True)
class _Mode:
    hint: str
    handle: Callable[[Click], object]
    command: Command | None


class ClickModes(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.current = ""
        self._buttons = 0
        self.hint = label(role="muted")
        self.hint.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._modes: dict[str, _Mode] = {}
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        self._layout.addWidget(label("Click to", "muted"))
        self._layout.addStretch(1)

    def add(self, name: str, hint: str, handle: Callable[[Click], object], command: Command | None) -> None:
        self._modes[name] = _Mode(hint, handle, command)
        if command:
            self._layout.insertWidget(self._buttons + 1, CommandButton(command))
            self._buttons += 1
        if not self.current:
            self.select(name)

    def add_button(self, button: QWidget) -> None:
        """At the far end of the bar."""
        self._layout.addWidget(button)

    def select(self, name: str | None = None) -> None:
        """Without a name, back to the first mode, which moves no pipette."""
        self.current = name or next(iter(self._modes))
        self.hint.setText(self._modes[self.current].hint)
        for mode in self._modes.values():
            if mode.command:
                mode.command.refresh()

    def handle(self, click: Click) -> None:
        if mode := self._modes.get(self.current):
            if mode.command and mode.command.refusal:
                raise InputError(mode.command.refusal)
            mode.handle(click)
