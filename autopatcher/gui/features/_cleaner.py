"""Teaching where the cleaner's baths are."""

from functools import partial

from PyQt5.QtWidgets import QCheckBox, QGridLayout, QWidget

from autopatcher.core import Point, point, validate_settings
from autopatcher.gui._widgets import label, position, row
from autopatcher.gui._window import MainWindow
from autopatcher.rig import CleanerPositions

_TITLE = "Cleaner positions"
_PLACES = {
    "clear_um": ("Clear", "Drawn back from the objective, and above every rim"),
    "detergent_um": ("Detergent", "The tip dips into the detergent"),
    "rinse_um": ("Rinse", "The tip dips into the rinse"),
}


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_action("Rig", f"{_TITLE}…", partial(open_cleaner, window))


def open_cleaner(window: MainWindow) -> None:
    window.show_tool(_TITLE, partial(CleanerPanel, window), (390, 380)).show_taught()


class CleanerPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._control = window, window.pipette
        self._places: dict[str, Point] = {}
        self._shown = {name: label() for name in _PLACES}
        self._microscope_um: Point | None = None
        self._on_objective = QCheckBox("The baths hang on the objective")
        self._on_objective.setToolTip(
            "The microscope then returns to where it stood when Detergent was taken"
        )
        self._steps = label(wrap=True)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self._steps, 0, 0, 1, 3)
        for name, (title, meaning) in _PLACES.items():
            line = grid.rowCount()
            take = window.button(
                "Take", partial(self._take, name), why_not=lambda: self._control.why_not_move()
            )
            grid.addWidget(label(title, "heading"), line, 0)
            grid.addWidget(self._shown[name], line, 1)
            grid.addWidget(take, line, 2)
            grid.addWidget(label(meaning, "muted"), line + 1, 0, 1, 3)
        grid.addWidget(self._on_objective, grid.rowCount(), 0, 1, 3)
        grid.setRowStretch(grid.rowCount(), 1)
        save = window.button("Save positions", self._save, why_not=self._why_not_save, role="primary")
        grid.addWidget(row(None, save), grid.rowCount(), 0, 1, 3)

    def show_taught(self) -> None:
        self._control = self._window.pipette
        taught = self._control.pipette.cleaner
        self._places = {name: getattr(taught, name) for name in _PLACES} if taught else {}
        self._microscope_um = taught.microscope_um if taught else None
        self._on_objective.setChecked(self._microscope_um is not None)
        self._steps.setText(
            f"Drive {self._control.pipette.name} to each place, with the Move panel or the manipulator's own "
            "wheels, and press Take. The numbers are motor readings."
        )
        self._show()

    def _show(self) -> None:
        for name, shown in self._shown.items():
            shown.setText(position(self._places.get(name)))

    def _take(self, name: str) -> None:
        self._places[name] = point(self._control.pipette.motion.motors_um)
        if name == "detergent_um":
            self._microscope_um = self._window.station.rig.microscope.position_um
        self._show()

    def _why_not_save(self) -> str | None:
        if missing := [title for name, (title, _) in _PLACES.items() if name not in self._places]:
            return f"Still to take: {', '.join(missing)}"
        if len(set(self._places.values())) < len(_PLACES):
            return "Two of the places are the same: move the pipette between them"
        if self._on_objective.isChecked() and self._microscope_um is None:
            return "Take Detergent again, so that the microscope's place is known"
        return self._control.why_not_move()

    def _save(self) -> None:
        def done(_: None) -> None:
            self._window.tools[_TITLE].close()
            self._window.tell("The cleaner is taught. Press Clean, and watch its first run")

        microscope_um = self._microscope_um if self._on_objective.isChecked() else None
        positions = validate_settings(
            CleanerPositions, {**self._places, "microscope_um": microscope_um}, _TITLE
        )
        self._window.tasks.when_done(self._control.teach_cleaner(positions), done)
