"""A DIC image beside its reconstruction."""

from dataclasses import replace

from PyQt5.QtWidgets import QCheckBox, QComboBox, QVBoxLayout, QWidget

from autopatcher.gui._dic._live_preview import LivePreview
from autopatcher.gui._dic._workbench import Workbench
from autopatcher.gui._image_view import ImageView, to_picture
from autopatcher.gui._theme import styled
from autopatcher.gui._widgets import NumberBox, column, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.vision import dic

_METHOD_NAMES = {
    "tv": "Total variation",
    "descent": "Gradient descent (slow)",
    "semu": "SEMU",
    "socp": "SOCP",
}


class SideBySide(QWidget):
    def __init__(self, window: MainWindow, live: LivePreview) -> None:
        super().__init__()
        self.bench = bench = Workbench(window)
        self.result: dic.Reconstruction | None = None
        self.view = ImageView("The reconstruction appears here")
        self.method, self.estimate = QComboBox(), QCheckBox("Estimate")
        self.shear = NumberBox(live.shear_deg or 0, 0, 360, "°", decimals=1)
        self.smoothness = NumberBox(1, 0.01, 100, "×", decimals=2)
        self.level = QCheckBox("Level the light")
        self.status = label(role="muted", wrap=True)
        self._window, self._live, self._levels = window, live, (0.0, 1.0)
        for method in dic.METHODS:
            self.method.addItem(_METHOD_NAMES.get(method, method.title()), method)
        self.shear.setWrapping(True)
        self.shear.setToolTip(
            "From a cell's bright side to its dark side; 0° is to the right and 90° is down"
        )
        self.estimate.toggled.connect(self.shear.setDisabled)
        self.estimate.setChecked(True)
        self.level.setChecked(True)
        layout = QVBoxLayout(self)
        layout.addWidget(bench.toolbar)
        layout.addWidget(self._controls())
        layout.addWidget(row(bench.viewer.view, self.view), 1)
        layout.addWidget(column(bench.viewer, self.status))
        window.take_drops(self, bench.open)
        bench.opened.connect(self._start_afresh)
        bench.viewer.plane_changed.connect(self._show_plane)
        self.view.scrolled.connect(bench.viewer.view.scrolled)

    def _controls(self) -> QWidget:
        button = self._window.button

        def why_no_result() -> str | None:
            return self.bench.why_not_ready() or (None if self.result else "Reconstruct the image first")

        return row(
            *(label("Method"), self.method, label("Shear"), self.shear, self.estimate),
            button("Reverse", self._reverse, why_not=why_no_result, tip="If the cells come out dark"),
            *(label("Smoothing"), self.smoothness, self.level),
            button("Reconstruct", self._reconstruct, why_not=self.bench.why_not_ready, role="primary"),
            None,
            button("Use this shear live", self._use_live, why_not=why_no_result, tip="In the live preview"),
            button("Save…", self._save, why_not=why_no_result, tip="As a float32 TIFF"),
        )

    def _start_afresh(self) -> None:
        self.result = None
        self.view.show_picture(None)
        self.view.fit()
        self.status.clear()
        self._reconstruct()

    def _reconstruct(self) -> None:
        settings = dic.ReconstructionSettings(
            method=self.method.currentData(),
            shear_deg=None if self.estimate.isChecked() else self.shear.value(),
            smoothness=self.smoothness.value(),
            correct_background=self.level.isChecked(),
        )
        name = self.method.currentText()
        self.bench.run(
            "Reconstructing",
            lambda stack, progress: dic.reconstruct(stack.pixels, settings, progress=progress),
            lambda result: self._show(result, name),
        )

    def _show(self, result: dic.Reconstruction, name: str) -> None:
        sample = result.pixels[:, ::4, ::4]
        self.result, self._levels = result, (float(sample.min()), float(sample.max()))
        self.shear.setValue(result.shear.angle_deg)
        doubt = result.shear.doubt and f" The shear is in doubt: {result.shear.doubt}."
        self.status.setText(f"{name}, with a shear of {result.shear.angle_deg:g}°.{doubt}")
        styled(self.status, "warning" if doubt else "muted")
        self._show_plane()

    def _show_plane(self) -> None:
        viewer = self.bench.viewer
        if self.result and viewer.stack and self.result.pixels.shape == viewer.stack.pixels.shape:
            picture = to_picture(self.result.pixels[viewer.plane], self._levels)
            self.view.show_picture(picture, viewer.stack.pixel_size_um)

    def _reverse(self) -> None:
        self.estimate.setChecked(False)
        self.shear.setValue((self.shear.value() + 180) % 360)
        self._reconstruct()

    def _use_live(self) -> None:
        self._live.shear_deg = self.shear.value()
        self._window.tell(f"The preview uses a shear of {self.shear.value():.0f}°.")

    def _save(self) -> None:
        if self.result and (stack := self.bench.viewer.stack):
            self.bench.save(replace(stack, pixels=self.result.pixels), "reconstruction")
