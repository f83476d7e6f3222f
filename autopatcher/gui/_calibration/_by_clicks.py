"""Calibrating the manipulator by clicking the tip at several places."""

from functools import partial

from PyQt5.QtGui import QCloseEvent, QShowEvent
from PyQt5.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from autopatcher.core import InputError, angles_from_axis, axis_from_angles, point, vector
from autopatcher.gui._live_view import Click
from autopatcher.gui._theme import styled
from autopatcher.gui._widgets import NumberBox, Table, form, label, position, quantity, row
from autopatcher.gui._window import MainWindow
from autopatcher.rig import CalibrationFit, Sighting, fit_pipette_calibration

_TITLE = "Calibrate the pipette by clicks"
_MOVES = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (-1, 0, 0), (0, -1, 0), (0, 0, -1))
# Four points always fit exactly, so only a fifth can show a bad click.
_FEWEST_SIGHTINGS = 5
_WORST_ERROR_UM = 3.0


def open_click_calibration(window: MainWindow) -> None:
    window.show_tool(_TITLE, partial(CalibrationPanel, window), (390, 480))


class CalibrationPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._control = window, window.pipette
        self._sightings: list[Sighting] = []
        self._moves = 0
        self._fit: CalibrationFit | None = None
        self._problem: str | None = None
        self.table, self.verdict = (
            Table("Motors", "Error", empty="Click the tip in the live picture"),
            label(wrap=True),
        )
        self._step = NumberBox(30, 10, 100, "µm")
        self._along = QCheckBox("Motor axis X runs along the pipette")
        self._along.setChecked(True)
        self._yaw, self._tilt = NumberBox(0, -360, 360, "°", 1), NumberBox(28, 5, 90, "°", 1)
        self._angles = form(("Points, from +x to +y", self._yaw), ("Below the horizontal", self._tilt))
        self._lay_out()
        for changed in (self._along.toggled, self._yaw.valueChanged, self._tilt.valueChanged):
            changed.connect(self._refit)
        window.add_click_mode(
            _TITLE,
            "Calibrating: focus on the very end of the pipette, and click it.",
            self._sight,
            button=False,
        )
        self._refit()

    def _lay_out(self) -> None:
        window = self._window
        steps = (
            "1. Bring the tip to the middle of the picture, at least 150 µm above the slice.\n"
            "2. Focus on the tip, and click it in the live picture.\n"
            f"3. Press Next position, and click it again: {len(_MOVES) + 1} clicks in all."
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (
            label(steps, wrap=True),
            row(
                window.button("Next position", self._move_on, why_not=self._why_not_move),
                label("by"),
                self._step,
                None,
            ),
            self.table,
            self._along,
            self._angles,
            self.verdict,
            row(
                window.button(
                    "Undo click", self._undo, why_not=lambda: None if self._sightings else "No click yet"
                ),
                None,
                window.button(
                    "Use this calibration", self._accept, why_not=lambda: self._problem, role="primary"
                ),
            ),
        ):
            layout.addWidget(part)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._window.click_modes.select(_TITLE)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._window.click_modes.select()
        self._sightings, self._moves = [], 0
        self._refit()

    def _why_not_move(self) -> str | None:
        if self._window.pipette.pipette.motion.in_tissue():
            return "The tip is in the slice: retract first"
        return self._control.why_not_move() if self._sightings else "Click the tip first"

    def _sight(self, click: Click) -> None:
        if self._control is not self._window.pipette:
            self._control, self._sightings = self._window.pipette, []
        self._window.tasks.when_done(self._control.sight_tip(click.place_um), self._add)

    def _add(self, sighting: Sighting) -> None:
        self._sightings.append(sighting)
        self._refit()

    def _undo(self) -> None:
        self._sightings.pop()
        self._refit()

    def _move_on(self) -> None:
        def count(_: None) -> None:
            self._moves += 1

        offset_um = point(vector(_MOVES[self._moves % len(_MOVES)]) * self._step.value())
        self._window.click_modes.select(_TITLE)
        self._window.tasks.when_done(self._control.move_motors_by(offset_um), count)

    def _refit(self) -> None:
        self._angles.setVisible(not self._along.isChecked())
        axis = None if self._along.isChecked() else axis_from_angles(self._yaw.value(), self._tilt.value())
        self._fit, self._problem = (
            None,
            f"{len(self._sightings)} clicks so far; at least {_FEWEST_SIGHTINGS} are needed",
        )
        try:
            if len(self._sightings) >= _FEWEST_SIGHTINGS:
                self._fit = fit_pipette_calibration(self._sightings, axis)
        except InputError as error:
            self._problem = str(error)
        errors_um = self._fit.residuals_um if self._fit else [None] * len(self._sightings)
        self.table.show_rows(
            (position(seen.motors_um), quantity(error_um, "µm", ".1f"))
            for seen, error_um in zip(self._sightings, errors_um, strict=True)
        )
        text = ""
        if self._fit:
            worst_um, (yaw, tilt) = max(self._fit.residuals_um), angles_from_axis(self._fit.calibration.axis)
            text = f"Largest error {worst_um:.1f} µm. It points to {yaw:.0f}°, and {tilt:.0f}° downwards."
            too_far = f"A click is {worst_um:.1f} µm off, over {_WORST_ERROR_UM:g}: undo it and click again"
            self._problem = too_far if worst_um > _WORST_ERROR_UM else None
        styled(self.verdict, "warning" if self._problem else "good").setText(self._problem or text)

    def _accept(self) -> None:
        def done(_: None) -> None:
            self._window.tools[_TITLE].close()
            self._window.tell(f"{self._control.pipette.name} is calibrated")

        if self._fit:
            self._window.tasks.when_done(self._control.calibrate(self._fit.calibration), done)
