"""Laying a real image into the simulator, with its cells from a VOC file or marked by clicks."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QVBoxLayout, QWidget

from autopatcher.app import TissueImage, load_tissue_image
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._image_view import ImageView
from autopatcher.gui._theme import AMBER
from autopatcher.gui._widgets import NumberBox, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.io.labels import Mark, compare_marks, read_voc


def open_tissue(window: MainWindow, path: Path | None) -> None:
    def show(image: TissueImage) -> None:
        window.show_tool("A real image for the simulator", partial(TissuePanel, window)).show_image(image)

    if path:
        window.tasks.run(f"Reading {path.name}", lambda *_: load_tissue_image(path), show)


class TissuePanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._image: TissueImage | None = None
        self.cells: list[Mark] = []
        self.view, self._summary = ImageView(), label(wrap=True)
        self._pixel_size = NumberBox(0.11, 0.02, 2, "µm", decimals=4)
        self._pixel_size.setSingleStep(0.01)
        self._diameter = NumberBox(16, 5, 40, "µm")
        self.view.overlays.append(self._draw_cells)
        self.view.clicked.connect(self._toggle_cell)
        self._pixel_size.valueChanged.connect(self._show)
        use = window.button(
            "Start a session on it",
            self._use,
            why_not=lambda: None if self.cells else "Mark at least one cell",
            role="primary",
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._summary)
        layout.addWidget(self.view, 1)
        sizes = (label("Pixel size"), self._pixel_size, label("New cells"), self._diameter)
        layout.addWidget(row(*sizes, window.button("Cells from a VOC file…", self._load_cells), None, use))

    def show_image(self, image: TissueImage) -> None:
        self._image, self.cells = image, list(image.cells)
        self._pixel_size.setValue(
            image.pixel_size_um or self._window.station.config.simulation.tissue_pixel_size_um
        )
        self.view.fit()
        self._show()

    def _show(self) -> None:
        if image := self._image:
            self.view.show_pixels(image.pixels, self._pixel_size.value())
            stated = image.pixel_size_um and 0.02 <= image.pixel_size_um <= 2
            self._summary.setText(
                f"{image.name}, cells marked: {len(self.cells)}. Click a cell to mark or unmark it."
                + ("" if stated else " The file gives no usable pixel size: check it below.")
            )

    def _draw_cells(self, canvas: Canvas) -> None:
        for x0, y0, x1, y1 in (cell.bounds for cell in self.cells):
            canvas.box(canvas.at_pixel(x0, y0), canvas.at_pixel(x1, y1), AMBER)

    def _toggle_cell(self, x_px: float, y_px: float) -> None:
        click = Mark("point", ((x_px, y_px),))
        if hit := [cell for cell in self.cells if compare_marks([click], [cell]).hits]:
            self.cells.remove(hit[-1])
        else:
            half = self._diameter.value() / 2 / self._pixel_size.value()
            self.cells.append(Mark.box((x_px - half, y_px - half, x_px + half, y_px + half)))
        self._show()

    def _load_cells(self) -> None:
        if path := self._window.ask.open_file("The image's cells", "Pascal VOC (*.xml)"):
            self.cells = list(read_voc(path).marks)
            self._show()

    def _use(self) -> None:
        if self._image:
            image = replace(self._image, pixel_size_um=self._pixel_size.value(), cells=tuple(self.cells))
            self._window.restart(self._window.station.config, image)
