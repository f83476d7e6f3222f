"""The scan's mosaic in the stage frame, with the region and the cells on it."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QFont, QTransform
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from autopatcher.core import Point
from autopatcher.gui._image_view import auto_levels
from autopatcher.gui._plots import plot
from autopatcher.gui._theme import AMBER, BLUE, MUTED, RED
from autopatcher.patching import Candidate, Region, Tile
from autopatcher.rig import View


class SurveyMap(QWidget):
    clicked = pyqtSignal(float, float, bool)
    """Stage x and y, and whether it was a double click."""

    def __init__(self, region: Region) -> None:
        super().__init__()
        self.plot = plot("y (µm)", "x (µm)")
        self.plot.setAspectLocked(True)
        self.plot.invertY(True)
        self.plot.setMouseEnabled(True, True)
        self._number_font = QFont(self.font().family(), 9, QFont.Weight.Bold)
        self._pictures: dict[Tile, pg.ImageItem] = {}
        self._view = pg.PlotCurveItem(pen=pg.mkPen("white", style=Qt.PenStyle.DotLine))
        self._numbers: list[pg.TextItem] = []
        self._cells = pg.ScatterPlotItem(pxMode=False, brush=None)
        self._tried = pg.ScatterPlotItem(symbol="x", size=10, pen=None, brush=RED)
        self._frame = pg.ROI((0, 0), pen=pg.mkPen(BLUE, width=2), rotatable=False)
        for corner in ((0, 0), (1, 0), (0, 1), (1, 1)):
            self._frame.addScaleHandle(corner, (1 - corner[0], 1 - corner[1]))
        for item in (self._view, self._cells, self._tried, self._frame):
            self.plot.addItem(item)
        self.plot.scene().sigMouseClicked.connect(self._click)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)
        self.mark(region)

    @property
    def region(self) -> Region:
        (x, y), (width, height) = self._frame.pos(), self._frame.size()
        return Region(x, y, x + width, y + height)

    def mark(self, region: Region) -> None:
        self._frame.setPos(region.x0_um, region.y0_um)
        self._frame.setSize((region.x1_um - region.x0_um, region.y1_um - region.y0_um))
        self.plot.setRange(
            xRange=(region.x0_um, region.x1_um), yRange=(region.y0_um, region.y1_um), padding=0.12
        )

    def show_tiles(self, tiles: Sequence[Tile]) -> None:
        for tile in self._pictures.keys() - set(tiles):
            self.plot.removeItem(self._pictures.pop(tile))
        for tile in (each for each in tiles if each not in self._pictures):
            picture = pg.ImageItem(tile.thumbnail, axisOrder="row-major", levels=auto_levels(tile.thumbnail))
            shrink = tile.view.shape_px[1] / tile.thumbnail.shape[1]
            (a, b), (c, d) = np.array(tile.view.calibration.matrix) * shrink
            left, top, _ = tile.view.to_stage(-0.5, -0.5)
            picture.setTransform(QTransform(a, c, b, d, left, top))
            picture.setZValue(-10)
            self.plot.addItem(picture)
            self._pictures[tile] = picture

    def show_view(self, view: View) -> None:
        """Outline what the camera sees now."""
        height, width = view.shape_px
        corners = ((0, 0), (width, 0), (width, height), (0, height), (0, 0))
        self._view.setData(*np.array([view.to_stage(x, y)[:2] for x, y in corners]).T)

    def show_cells(
        self, queued: Sequence[Candidate], others: Sequence[Candidate], selected: Candidate | None
    ) -> None:
        def spot(cell: Candidate, colour: str, width: int) -> dict[str, object]:
            pen = pg.mkPen("white", width=3) if cell is selected else pg.mkPen(colour, width=width)
            return {"pos": cell.target.position_um[:2], "size": 2 * cell.target.radius_um, "pen": pen}

        self._cells.setData(
            [spot(cell, MUTED, 1) for cell in others] + [spot(cell, AMBER, 2) for cell in queued]
        )
        while self._numbers:
            self.plot.removeItem(self._numbers.pop())
        for number, cell in enumerate(queued, 1):
            self._numbers.append(pg.TextItem(str(number), AMBER, anchor=(0.5, 0.5)))
            self._numbers[-1].setFont(self._number_font)
            self._numbers[-1].setPos(*cell.target.position_um[:2])
            self.plot.addItem(self._numbers[-1], ignoreBounds=True)

    def show_tried(self, places_um: Sequence[Point]) -> None:
        self._tried.setData([{"pos": place[:2]} for place in places_um])

    def _click(self, event: "pg.GraphicsScene.mouseEvents.MouseClickEvent") -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            place = self.plot.getViewBox().mapSceneToView(event.scenePos())
            self.clicked.emit(place.x(), place.y(), event.double())
