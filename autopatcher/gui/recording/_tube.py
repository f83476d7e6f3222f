"""Teaching where the tube for a harvest stands."""

from functools import partial

from PyQt5.QtWidgets import QVBoxLayout, QWidget

from autopatcher.core import Point, point
from autopatcher.gui._widgets import label, position, row
from autopatcher.gui._window import MainWindow
from autopatcher.rig import TubePositions

_TITLE = "Tube position"
_PLACES = {
    "clear_um": ("Take clear", "Drawn back from the objective, above the chamber's and the tube's rims"),
    "tube_um": ("Take tube", "The tip dips into the buffer in the tube"),
}


def open_tube(window: MainWindow) -> None:
    window.show_tool(_TITLE, partial(TubePanel, window), (440, 280)).show_taught()


class TubePanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._control = window, window.pipette
        self._places: dict[str, Point] = {}
        self._readings = {name: label() for name in _PLACES}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(label("Drive the pipette to each place, and take its motor readings.", wrap=True))
        for name, (text, meaning) in _PLACES.items():
            take = window.button(
                text, partial(self._take, name), why_not=lambda: self._control.why_not_move()
            )
            layout.addWidget(row(take, self._readings[name], None))
            layout.addWidget(label(meaning, "muted", wrap=True))
        layout.addStretch(1)
        layout.addWidget(
            row(None, window.button("Save tube", self._save, why_not=self._why_not, role="primary"))
        )

    def show_taught(self) -> None:
        self._control = self._window.pipette
        self._places = dict(self._control.pipette.tube or {})
        for name, reading in self._readings.items():
            reading.setText(position(self._places.get(name)))

    def _take(self, name: str) -> None:
        self._places[name] = point(self._control.pipette.motion.motors_um)
        self._readings[name].setText(position(self._places[name]))

    def _why_not(self) -> str | None:
        if len(set(self._places.values())) < len(_PLACES):
            return "Take both places, and move the pipette between them"
        return self._control.why_not_move()

    def _save(self) -> None:
        def done(_: None) -> None:
            self._window.tools[_TITLE].close()
            self._window.tell("The tube is taught. Watch the first trip to it")

        self._window.tasks.when_done(self._control.teach_tube(TubePositions(**self._places)), done)
