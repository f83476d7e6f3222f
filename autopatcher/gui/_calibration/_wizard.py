"""The calibration wizard: camera, surface and pipette, each by one button."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QLabel, QTabWidget, QVBoxLayout, QWidget

from autopatcher.core import CancelToken, Point, angles_from_axis
from autopatcher.gui._calibration._by_clicks import open_click_calibration
from autopatcher.gui._calibration._projections import DrawnProjection, ProjectionViews, draw_projections
from autopatcher.gui._theme import styled
from autopatcher.gui._widgets import NumberBox, Table, column, form, label, position, quantity, row
from autopatcher.gui._window import MainWindow
from autopatcher.rig import (
    CalibrationFit,
    CalibrationStep,
    CameraCalibration,
    calibrate_camera,
    calibrate_pipette,
    find_surface,
)

_Result = TypeVar("_Result")
_TITLE = "Calibration wizard"


def open_wizard(window: MainWindow) -> "Wizard":
    """It is narrow, since each step needs the live picture."""
    return window.show_tool(_TITLE, partial(Wizard, window), (400, 620))


class Wizard(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._rig = window, window.station.rig
        self._share = 0.0
        self._places_um: list[Point] = []
        self._drawn: list[DrawnProjection] = []
        self._control = window.pipette if window.controller.pipettes else None
        self.fit: CalibrationFit | None = None
        self.camera, self.surface, self.verdict = label(wrap=True), label(), label(wrap=True)
        self.table, self.views = (
            Table("Tip seen at", "Error", empty="The places visited are listed here"),
            ProjectionViews(),
        )
        self._results = QTabWidget()
        self._results.addTab(self.views, "Pictures")
        self._results.addTab(self.table, "Errors")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._camera_step())
        layout.addWidget(self._surface_step())
        if window.controller.pipettes:
            layout.addWidget(self._pipette_step())
            layout.addWidget(self._results, 1)
        else:
            layout.addStretch(1)
        window.every(0.2, self._refresh, self)

    def _camera_step(self) -> QWidget:
        button = partial(self._window.button, why_not=self._why_busy)
        if self._rig.microscope.has_stage:
            advice = "Focus in the slice. The stage moves by a fifth of the picture, and comes back."
            controls = row(button("Calibrate the camera", self._calibrate_camera), None)
        else:
            advice = "This rig has no motorised stage. Measure a pixel with a stage micrometer."
            size = NumberBox(0.115, 0.005, 50, "µm per pixel", 4)
            use = button("Use this size", lambda: self._keep_camera(size.value()))
            controls = row(size, use, None)
        return _step("1. Camera", advice, controls, self.camera)

    def _surface_step(self) -> QWidget:
        find = self._window.button("Find the surface", self._find_surface, why_not=self._why_not_look)
        return _step("2. Slice", "Focus on the slice, near its top.", row(find, None), self.surface)

    def _pipette_step(self) -> QWidget:
        button = self._window.button
        controls = row(
            button("Calibrate the pipette", self._calibrate_pipette, why_not=self._why_not_move),
            button("By clicks instead…", partial(open_click_calibration, self._window)),
            None,
        )
        use = button(
            "Use the new calibration",
            self._accept,
            why_not=lambda: self._why_busy() or (None if self.fit else "Calibrate the pipette first"),
            role="primary",
        )
        self._results.setCornerWidget(use)
        advice = "Bring the tip into the picture, 50 µm above the slice. It will move up to 150 µm."
        return _step("3. Pipette", advice, controls, self.verdict)

    def _why_busy(self) -> str | None:
        controller = self._window.controller
        if any(each.patcher.status().phase for each in controller.pipettes):
            return "An attempt is open: calibrate between attempts"
        return next(
            filter(None, (each.why_busy() for each in (controller.microscope, *controller.pipettes))), None
        )

    def _why_not_look(self) -> str | None:
        return self._why_busy() or (
            None if self._rig.microscope.calibration else "Calibrate the camera first"
        )

    def _why_not_move(self) -> str | None:
        return self._why_not_look() or (None if self._rig.chamber.surface_um else "Find the surface first")

    def _calibrate_camera(self) -> None:
        def job(cancel: CancelToken) -> float:
            fit = calibrate_camera(self._rig.microscope, cancel, partial(setattr, self, "_share"))
            self._window.station.calibrate_camera(fit.calibration)
            return max(fit.residuals_um)

        self._watch(
            "Calibrating the camera",
            self._window.controller.microscope.run("Calibrating the camera", job),
            lambda worst_um: self._window.tell(f"The camera is calibrated, within {worst_um:.2f} µm"),
        )

    def _keep_camera(self, pixel_size_um: float) -> None:
        calibration = CameraCalibration.from_pixel_size(pixel_size_um)
        self._window.controller.microscope.run(
            "Calibrating the camera", lambda _: self._window.station.calibrate_camera(calibration)
        )

    def _find_surface(self) -> None:
        def job(cancel: CancelToken) -> None:
            self._window.station.set_surface(find_surface(self._rig.microscope, cancel))

        self._watch(
            "Finding the surface",
            self._window.controller.microscope.run("Finding the surface", job),
            lambda _: self._window.tell("The surface is set"),
        )

    def _calibrate_pipette(self) -> None:
        control = self._control = self._window.pipette
        self.fit, self._places_um = None, []
        self._results.setCurrentWidget(self.views)

        def seen(step: CalibrationStep) -> None:
            self._drawn = draw_projections(step.sight.stack, step.sight.detection)
            self._places_um, self._share = [*self._places_um, step.sight.tip_um], step.number / step.count

        name = "Calibrating the pipette"
        done = control.by_hand(
            name, lambda cancel: calibrate_pipette(self._rig, control.pipette, cancel, seen)
        )
        self._watch(name, done, self._offer)

    def _offer(self, fit: CalibrationFit) -> None:
        """The wizard may have been closed meanwhile."""
        self.fit = fit
        self._results.setCurrentWidget(self.table)
        open_wizard(self._window)
        self._window.alert("The pipette is measured. Check the errors, then press Use the new calibration")

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._window.ask.to_discard(event, self.fit is not None, "The pipette's new measurements"):
            self.fit = None

    def _accept(self) -> None:
        if self.fit and (control := self._control):
            fit, self.fit, self._places_um = self.fit, None, []
            self._window.tasks.when_done(
                control.calibrate(fit.calibration),
                lambda _: self._window.tell(f"{control.pipette.name} is calibrated"),
            )

    def _watch(self, name: str, future: Future[_Result], done: Callable[[_Result], object]) -> None:
        self._share = 0.0
        self._window.tasks.show_progress(name, future, self._window.stop, lambda: self._share or None)
        self._window.tasks.when_done(future, done)

    def _refresh(self) -> None:
        camera, surface = self._rig.microscope.calibration, self._rig.chamber.surface_um
        objective = self._rig.microscope.settings.objective
        _show(self.camera, f"{objective}: {_describe_camera(camera)}" if camera else None)
        _show(self.surface, surface and f"The surface is at z {surface[2]:.1f} µm")
        residuals = self.fit.residuals_um if self.fit else [None] * len(self._places_um)
        self.table.show_rows(
            (position(place), quantity(residual, "µm", ".2f"))
            for place, residual in zip(self._places_um, residuals, strict=False)
        )
        if self._drawn and self._drawn is not self.views.drawn:
            self.views.show_projections(self._drawn)
        if self._control:
            done = "The pipette is calibrated" if self._window.pipette.pipette.motion.calibration else None
            _show(self.verdict, _describe(self.fit) if self.fit else done)


def _step(title: str, advice: str, *parts: QWidget) -> QWidget:
    return form(("", column(label(advice, "muted", wrap=True), *parts)), title=title)


def _show(status: QLabel, text: str | None) -> None:
    styled(status, "good" if text else "warning").setText(text or "Not done yet")


def _backlash(backlash_um: tuple[float, ...]) -> str:
    each = ", ".join(f"{axis} {play:.2f}" for axis, play in zip("XYZ", backlash_um, strict=False))
    return f"Backlash {each} µm." if any(backlash_um) else ""


def _describe_camera(camera: CameraCalibration) -> str:
    return f"{camera.pixel_size_um:.4f} µm per pixel. {_backlash(camera.backlash_um)}"


def _describe(fit: CalibrationFit) -> str:
    yaw, tilt = angles_from_axis(fit.calibration.axis)
    return (
        f"Largest error {max(fit.residuals_um):.2f} µm. {_backlash(fit.calibration.backlash_um)} "
        f"The pipette points to {yaw:.0f}°, and {tilt:.0f}° downwards."
    )
