"""Teaching places by their motor readings: the cleaner's baths, and the tube for a harvest."""

from concurrent.futures import Future
from functools import partial
from typing import ClassVar

from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from autopatcher.core import Point, point, validate_settings
from autopatcher.gui._widgets import form, label, position, row
from autopatcher.gui._window import MainWindow
from autopatcher.rig import CleanerPositions, TubePositions


def open_cleaner(window: MainWindow) -> None:
    _open(window, _CleanerPanel)


def open_tube(window: MainWindow) -> None:
    _open(window, _TubePanel)


def _open(window: MainWindow, panel: type["_PlacesPanel"]) -> None:
    window.show_dock("Move")
    window.show_tool(panel.title, partial(panel, window), (390, 440)).show_taught()


class _PlacesPanel(QWidget):
    title: ClassVar[str]
    places: ClassVar[dict[str, str]]
    """Each place's name, and where the pipette then stands."""
    advice: ClassVar[str]

    def __init__(self, window: MainWindow, *options: QWidget) -> None:
        super().__init__()
        self._window, self._control = window, window.pipette
        self._taken: dict[str, Point] = {}
        self._readings = {name: label() for name in self.places}
        self._steps = label(wrap=True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._steps)
        for name, meaning in self.places.items():
            take = window.button(
                f"Take {name}", partial(self._take, name), why_not=lambda: self._control.why_not_move()
            )
            lines = label(meaning, "muted", wrap=True), row(self._readings[name], None, take)
            layout.addWidget(form(*(("", line) for line in lines), title=name.title()))
        for option in options:
            layout.addWidget(option)
        layout.addStretch(1)
        save = window.button("Save positions", self._save, why_not=self._why_not_save, role="primary")
        layout.addWidget(row(None, save))

    def show_taught(self) -> None:
        if self._control is not self._window.pipette or not self._taken:
            self._control = self._window.pipette
            taught = self._taught()
            self._taken = {name: getattr(taught, f"{name}_um") for name in self.places} if taught else {}
        self._steps.setText(
            f"Drive {self._control.pipette.name} to each place, with the Move panel or the manipulator's own "
            "wheels, and take its motor readings there."
        )
        self._show()

    def _taught(self) -> CleanerPositions | TubePositions | None:
        raise NotImplementedError

    def _teach(self, places: dict[str, Point]) -> Future[None]:
        raise NotImplementedError

    def _show(self) -> None:
        for name, reading in self._readings.items():
            reading.setText(position(self._taken[name]) if name in self._taken else "Not taken yet")

    def _take(self, name: str) -> None:
        self._taken[name] = point(self._control.pipette.motion.motors_um)
        self._show()

    def _why_not_save(self) -> str | None:
        if missing := [name for name in self.places if name not in self._taken]:
            return f"Still to take: {', '.join(missing)}"
        if len(set(self._taken.values())) < len(self.places):
            return "Two of the places are the same: move the pipette between them"
        return self._control.why_not_move()

    def _save(self) -> None:
        def done(_: None) -> None:
            self._window.tools[self.title].close()
            self._window.tell(self.advice)

        places = {f"{name}_um": place for name, place in self._taken.items()}
        self._window.tasks.when_done(self._teach(places), done)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        taught = self._taught()
        changed = any(getattr(taught, f"{name}_um", None) != at for name, at in self._taken.items())
        if self._window.ask.to_discard(event, changed, "The positions taken"):
            self._taken = {}


class _CleanerPanel(_PlacesPanel):
    title = "Cleaner positions"
    places: ClassVar[dict[str, str]] = {
        "clear": "Drawn back from the objective, and above every rim",
        "detergent": "The tip dips into the detergent",
        "rinse": "The tip dips into the rinse",
    }
    advice = "The cleaner is taught. Press Clean, and watch its first run"

    def __init__(self, window: MainWindow) -> None:
        self._on_objective = QCheckBox("The baths hang on the objective")
        self._on_objective.setToolTip("The microscope then returns to where it stood for Take detergent")
        self._microscope_um: Point | None = None
        super().__init__(window, self._on_objective)

    def show_taught(self) -> None:
        if self._control is not self._window.pipette or not self._taken:
            taught = self._window.pipette.pipette.cleaner
            self._microscope_um = taught.microscope_um if taught else None
            self._on_objective.setChecked(self._microscope_um is not None)
        super().show_taught()

    def _taught(self) -> CleanerPositions | None:
        return self._control.pipette.cleaner

    def _take(self, name: str) -> None:
        super()._take(name)
        if name == "detergent":
            self._microscope_um = self._window.station.rig.microscope.position_um

    def _why_not_save(self) -> str | None:
        unknown = self._on_objective.isChecked() and self._microscope_um is None
        return super()._why_not_save() or (
            "Take detergent again, so that the microscope's place is known" if unknown else None
        )

    def _teach(self, places: dict[str, Point]) -> Future[None]:
        microscope_um = self._microscope_um if self._on_objective.isChecked() else None
        values = {**places, "microscope_um": microscope_um}
        return self._control.teach_cleaner(validate_settings(CleanerPositions, values, self.title))


class _TubePanel(_PlacesPanel):
    title = "Tube position"
    places: ClassVar[dict[str, str]] = {
        "clear": "Drawn back from the objective, above the chamber's and the tube's rims",
        "tube": "The tip dips into the buffer in the tube",
    }
    advice = "The tube is taught. Watch the first trip to it"

    def _taught(self) -> TubePositions | None:
        return self._control.pipette.tube

    def _teach(self, places: dict[str, Point]) -> Future[None]:
        return self._control.teach_tube(validate_settings(TubePositions, places, self.title))
