"""Bead calibration, then phase and height."""

from dataclasses import replace
from pathlib import Path

from PyQt5.QtWidgets import QComboBox, QGridLayout, QWidget

from autopatcher.core import Image, InputError, allowed_range, validate_settings
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._dic._colour_map import ColourMap
from autopatcher.gui._dic._workbench import Workbench
from autopatcher.gui._theme import GREEN
from autopatcher.gui._widgets import NumberBox, column, form, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.vision import dic

_KINDS = "Phase calibration (*.json)"
_REMEMBERED = "phase/calibration"
_BEAD_FIELDS = {
    "diameter_um": ("Bead diameter", "µm", 2),
    "bead_index": ("Index of the beads", "", 3),
    "medium_index": ("Index of the medium", "", 3),
    "wavelength_nm": ("Wavelength", "nm", 0),
}
_CELL_INDEX_DIFFERENCE = 0.035


class PhaseTool(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self.bench, self.map = Workbench(window), ColourMap()
        self.calibration: dic.PhaseCalibration | None = None
        self.pixel_size = NumberBox(0, 0, 100, "µm", decimals=4)
        self.beads = {name: _bead_box(name, *shown[1:]) for name, shown in _BEAD_FIELDS.items()}
        self.quantity = QComboBox()
        self.index_difference = NumberBox(_CELL_INDEX_DIFFERENCE, 0.001, 2, decimals=3)
        self.summary, self.doubts = (
            label("Not calibrated", "muted", wrap=True),
            label("", "warning", wrap=True),
        )
        self._height_note = label(role="muted", wrap=True)
        self._window = window
        self._shows_beads = False
        """The image in view is the one that was calibrated on."""
        self._unsaved = False
        self._fits: list[list[dic.BeadFit]] = []
        self._phase_rad: Image | None = None
        self._measured_pixel_um = 1.0
        self.pixel_size.setSpecialValueText("not known")
        self.quantity.addItems(["Phase (rad)", "Height (µm)"])
        self.index_difference.setSingleStep(0.005)
        self.index_difference.setToolTip("For height: the object's refractive index less the medium's")
        layout = QGridLayout(self)
        layout.addWidget(self.bench.toolbar, 0, 0, 1, 3)
        for place, (part, stretch) in enumerate(
            [(self._controls(), 0), (self.bench.viewer, 2), (self.map, 3)]
        ):
            layout.addWidget(part, 1, place)
            layout.setColumnStretch(place, stretch)
        self.bench.viewer.view.overlays.append(self._draw_beads)
        window.unsaved.append(lambda: "The phase calibration is not saved." if self._unsaved else None)
        window.take_drops(self, self.bench.open)
        self.bench.opened.connect(self._start_afresh)
        for changed in (
            self.bench.viewer.plane_changed,
            self.quantity.currentIndexChanged,
            self.index_difference.valueChanged,
        ):
            changed.connect(self._draw)
        self._draw()
        if (remembered := window.memory.value(_REMEMBERED, "", str)) and Path(remembered).is_file():
            self._load(Path(remembered))

    def _controls(self) -> QWidget:
        window, button = self._window, self._window.button

        def why_uncalibrated() -> str | None:
            return None if self.calibration else "Calibrate on beads or load a calibration first"

        def why_no_result() -> str | None:
            return "Measure an image first" if self._phase_rad is None else None

        load = button("Load…", lambda: self._load(window.ask.open_file("Load a phase calibration", _KINDS)))
        measure = button(
            "Measure",
            self._measure,
            why_not=lambda: why_uncalibrated() or self.bench.why_not_ready(),
            role="primary",
        )
        controls = column(
            form(("Pixel size", self.pixel_size)),
            form(
                *((_BEAD_FIELDS[name][0], box) for name, box in self.beads.items()),
                ("", button("Calibrate on these beads", self._calibrate, why_not=self.bench.why_not_ready)),
                (
                    "",
                    row(load, button("Save calibration…", self._save_calibration, why_not=why_uncalibrated)),
                ),
                title="1. Calibrate",
            ),
            self.summary,
            form(
                ("", measure),
                ("Show", self.quantity),
                ("Index difference", self.index_difference),
                ("", self._height_note),
                ("", button("Save image…", self._save_image, why_not=why_no_result, tip="As a float32 TIFF")),
                title="2. Measure, with the same optics",
            ),
            self.doubts,
            None,
        )
        controls.setFixedWidth(250)
        return controls

    def _start_afresh(self) -> None:
        self._shows_beads = False
        self._clear()
        if (stack := self.bench.viewer.stack) and stack.pixel_size_um:
            self.pixel_size.setValue(stack.pixel_size_um)

    def _clear(self) -> None:
        self._fits, self._phase_rad = [], None
        self.map.clear()
        self.doubts.clear()
        self.bench.viewer.view.update()
        self._draw()

    def _calibrate(self) -> None:
        beads = validate_settings(dic.Beads, {name: box.value() for name, box in self.beads.items()}, "Beads")
        if not (pixel_um := self.pixel_size.value()):
            raise InputError("This image does not store its pixel size: type it in first")
        self.bench.run(
            "Calibrating on beads",
            lambda stack, progress: dic.calibrate_phase(
                stack.pixels, pixel_um, beads, simulated=stack.simulated, progress=progress
            ),
            self._calibrated,
        )

    def _calibrated(self, result: dic.BeadCalibration) -> None:
        if result.calibration is None or result.phase_rad is None:
            self._window.refuse(f"Not calibrated: {result.reason}")
            return
        self._adopt(result.calibration, "Not saved yet")
        self._shows_beads = self._unsaved = True
        self._show(dic.PhaseImage(result.phase_rad), result.calibration.pixel_size_um)
        self._fits = result.fits

    def _adopt(self, calibration: dic.PhaseCalibration, name: str) -> None:
        self.bench.cancel()
        self._clear()
        self.calibration, self._unsaved = calibration, False
        self.summary.setText(f"{name}: {calibration.summary}")
        self.pixel_size.setValue(self.pixel_size.value() or calibration.pixel_size_um)
        for field, box in self.beads.items():
            box.setValue(getattr(calibration.beads, field))

    def _load(self, path: Path | None) -> None:
        def adopt(calibration: dic.PhaseCalibration, path: Path) -> None:
            self._adopt(calibration, path.name)
            self._window.memory.setValue(_REMEMBERED, str(path))

        if path:
            self._window.tasks.run(
                "", lambda *_: dic.PhaseCalibration.load(path), lambda read: adopt(read, path)
            )

    def _save_calibration(self) -> None:
        path = self._window.ask.save_file("Save the phase calibration", _KINDS, "phase-calibration.json")
        if path and self.calibration:
            self.calibration.save(path)
            self._unsaved = False
            self._window.memory.setValue(_REMEMBERED, str(path))
            self.summary.setText(f"{path.name}: {self.calibration.summary}")

    def _measure(self) -> None:
        if calibration := self.calibration:
            pixel_um = self.pixel_size.value() or calibration.pixel_size_um
            self.bench.run(
                "Measuring phase",
                lambda stack, progress: dic.measure_phase(
                    stack.pixels, calibration, pixel_um, progress=progress
                ),
                lambda result: self._show(result, pixel_um),
            )

    def _show(self, result: dic.PhaseImage, pixel_um: float) -> None:
        self._clear()
        self._phase_rad, self._measured_pixel_um = result.phase_rad, pixel_um
        self.doubts.setText("\n".join(result.doubts))
        self._draw()

    def _units_per_rad(self) -> float:
        if self.calibration and self.quantity.currentIndex():
            return self.calibration.um_per_rad(
                self._bead_difference() if self._shows_beads else self.index_difference.value()
            )
        return 1.0

    def _bead_difference(self) -> float:
        beads = self.calibration.beads if self.calibration else dic.Beads()
        return beads.bead_index - beads.medium_index

    def _draw(self) -> None:
        self.index_difference.setEnabled(not self._shows_beads)
        self._height_note.setText(
            f"These are the calibration beads, so their own {self._bead_difference():.3g} is used."
            if self._shows_beads
            else f"Cells have about {_CELL_INDEX_DIFFERENCE:g}; the beads have {self._bead_difference():.3g}."
        )
        if (phase_rad := self._phase_rad) is not None and self.bench.viewer.plane < len(phase_rad):
            factor = self._units_per_rad()
            values, top = (
                phase_rad[self.bench.viewer.plane] * factor,
                float(phase_rad[:, ::2, ::2].max()) * factor,
            )
            self.map.show_values(values, top, self.quantity.currentText(), self._measured_pixel_um)

    def _draw_beads(self, canvas: Canvas) -> None:
        for fit in self._fits[self.bench.viewer.plane] if self._fits else ():
            canvas.ring(canvas.at_pixel(fit.x_px, fit.y_px), fit.radius_px * canvas.zoom, GREEN)

    def _save_image(self) -> None:
        if self._phase_rad is not None and self.calibration and (stack := self.bench.viewer.stack):
            measured = replace(
                stack,
                pixels=self._phase_rad * self._units_per_rad(),
                pixel_size_um=self._measured_pixel_um,
                simulated=stack.simulated or self.calibration.simulated,
            )
            self.bench.save(measured, "height" if self.quantity.currentIndex() else "phase")


def _bead_box(name: str, unit: str, decimals: int) -> NumberBox:
    field = dic.Beads.model_fields[name]
    bounds = allowed_range(field)
    assert bounds is not None
    return NumberBox(field.default, *bounds, unit, decimals)
