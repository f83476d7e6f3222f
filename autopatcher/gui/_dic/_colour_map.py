"""A measured image in colour, with its colour bar and the profile along a line that can be dragged."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from autopatcher.core import Image
from autopatcher.gui._plots import plot
from autopatcher.gui._theme import AMBER, BLUE, MUTED, SUNKEN
from autopatcher.vision import dic

_FIRST_LINE_SHARE = 0.12


class ColourMap(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._values: Image | None = None
        self._pixel_size_um = 1.0
        self._canvas, self._plot = pg.GraphicsLayoutWidget(), plot(bottom="Along the line (µm)")
        self._plot.plotItem.setContentsMargins(4, 8, 8, 6)
        self._canvas.setBackground(SUNKEN)
        self._box = self._canvas.addViewBox(lockAspect=True, invertY=True, enableMenu=False)
        self._picture = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self._picture.setPos(-0.5, -0.5)
        self.bar = pg.ColorBarItem(colorMap="viridis", interactive=False, colorMapMenu=False, width=14)
        self.bar.axis.setTextPen(MUTED)
        self.bar.axis.setWidth(62)
        self.bar.axis.enableAutoSIPrefix(False)
        self.bar.setImageItem(self._picture)
        self._canvas.addItem(self.bar)
        self.line = pg.LineSegmentROI([(0, 0), (1, 0)], pen=pg.mkPen(AMBER, width=2), handlePen=pg.mkPen("w"))
        self._box.addItem(self._picture)
        self._box.addItem(self.line, ignoreBounds=True)
        self.profile = self._plot.plot(pen=pg.mkPen(BLUE, width=2))
        self.line.sigRegionChanged.connect(self._draw_profile)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._canvas, 2)
        layout.addWidget(self._plot, 1)
        self._canvas.setSizePolicy(self._plot.sizePolicy())
        self.clear()

    def clear(self) -> None:
        self._values = None
        self._picture.clear()
        self.profile.setData([], [])
        self.line.hide()
        self.bar.hide()
        self._plot.plotItem.hide()

    def show_values(self, values: Image, top: float, title: str, pixel_size_um: float) -> None:
        """Colours run from 0 to `top`. After `clear`, the line is laid across the highest value."""
        first, self._values, self._pixel_size_um = self._values is None, values, pixel_size_um
        self._picture.setImage(values, autoLevels=False)
        self.bar.setLevels((0, top or 1.0))
        for axis in (self.bar.axis, self._plot.getAxis("left")):
            axis.setLabel(title, color=MUTED)
            axis.resizeEvent()  # nothing else centres a label whose length has changed
        self.bar.show()
        self._plot.plotItem.show()
        self.line.show()
        if first:
            y, x = map(int, np.unravel_index(values.argmax(), values.shape))
            reach = _FIRST_LINE_SHARE * values.shape[1]
            self.place_line((max(x - reach, 0), y), (min(x + reach, values.shape[1] - 1), y))
            self._box.autoRange(padding=0.01)
        self._draw_profile()

    def place_line(self, *ends_px: Sequence[float]) -> None:
        for handle, end in zip(self.line.getHandles(), ends_px, strict=True):
            self.line.movePoint(handle, pg.Point(*end))

    def _draw_profile(self) -> None:
        if self._values is not None:
            start, end = (self.line.mapToParent(point) for point in self.line.listPoints())
            along_px, values = dic.line_profile(self._values, (start.x(), start.y()), (end.x(), end.y()))
            inside = np.isfinite(values)
            self.profile.setData(along_px[inside] * self._pixel_size_um, values[inside])
