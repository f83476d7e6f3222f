"""What is drawn over the section: a map, the cells, the borders, the marks, and the legends."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPainterPath, QPen, QTransform

from autopatcher.core import Image
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._colours import CLASSES, Colouring, colour_of
from autopatcher.gui._histology._model import (
    HIDDEN_VIEW,
    LAYER_VIEW,
    OUT_OF_FOCUS,
    PATCHED,
    PLAIN_VIEW,
    TABLE_RATER,
    BlockMap,
    Workspace,
)
from autopatcher.gui._histology._points import PointCloud, in_colours
from autopatcher.gui._theme import AMBER, RED

_MAP_ALPHA = 150
_LEGEND_LINE = 18


class Scene:
    """`refresh` does whatever takes time, once for each change, so that `draw` is quick."""

    def __init__(self, model: Workspace) -> None:
        self._model = model
        self.shows_marks = self.shows_borders = True
        self._cells: PointCloud | None = None
        self._cells_from: tuple[object, ...] = ()
        self._points: PointCloud | None = None
        self._map: tuple[BlockMap, QImage, Colouring] | None = None
        self._borders: list[tuple[QPainterPath, str]] = []
        self._outlines: list[tuple[QPainterPath, str, str]] = []

    def refresh(self) -> None:
        model = self._model
        if not model.is_open:
            return
        names = model.layer_names
        self._refresh_cells(names)
        self._refresh_marks(names)
        self._map = None
        if blocks := model.maps.get(model.map):
            colouring = Colouring.of_numbers(blocks.values)
            if model.map == OUT_OF_FOCUS:
                colouring = Colouring(colouring.entries, (RED, RED), (("Counts may be too low", RED),))
            entries = np.where(np.isfinite(blocks.values), colouring.entries, 0).astype(np.uint8)
            self._map = blocks, in_colours(entries, colouring.palette, _MAP_ALPHA), colouring
        lines = [
            line for layer in (model.layers.traced if model.layers else ()) for line in layer.lower_border_um
        ]
        self._borders = [(self._path(line), "white") for line in lines]
        if (pia_um := model.pia_um) is not None:
            self._borders.append((self._path(pia_um), AMBER))
        elif model.layers and len(found_um := model.layers.found.pia_um):
            gap_um = 3 * model.layers.found.features.tissue.spacing_um
            runs = np.split(found_um, np.flatnonzero(np.hypot(*np.diff(found_um, axis=0).T) > gap_um) + 1)
            self._borders += [(self._path(run), AMBER) for run in runs]

    def _refresh_cells(self, names: list[str]) -> None:
        model = self._model
        values = model.views.get(model.view)
        made_from = (model.cells, values, model.view == HIDDEN_VIEW, model.layers)
        if self._cells_from and all(a is b for a, b in zip(made_from, self._cells_from, strict=True)):
            return
        self._cells_from, self._cells = made_from, None
        if model.view == HIDDEN_VIEW:
            return
        if values is None:
            colouring = Colouring.plain(len(model.cells))
        elif values.dtype.kind == "f":
            colouring = Colouring.of_numbers(values)
        else:
            colouring = Colouring.of_names(values, names if model.view in (LAYER_VIEW, TABLE_RATER) else ())
        areas_um2 = model.cells.columns.get("area_um2", np.full(len(model.cells), np.nan))
        radii_um = np.sqrt(np.where(areas_um2 > 0, areas_um2.clip(max=1e4), 50) / np.pi)
        self._cells = PointCloud(model.points_px, colouring, radii_um / model.section.um_per_px)

    def _refresh_marks(self, names: list[str]) -> None:
        model, self._points, self._outlines = self._model, None, []
        if model.rater:
            marks = model.section.raters.in_um(model.rater)
            colouring = Colouring.of_names(np.array(marks.classes, str), CLASSES)
            self._points = PointCloud(marks.points_um / model.section.um_per_px, colouring)
            self._outlines = [
                (self._path(np.vstack([ring, ring[:1]])), colour_of(outline.name, names), outline.name)
                for outline in marks.outlines
                for ring in outline.rings_um
            ]

    def _path(self, line_um: Image) -> QPainterPath:
        path: QPainterPath = pg.arrayToQPath(*(line_um / self._model.section.um_per_px).T)
        return path

    def draw(self, canvas: Canvas) -> None:
        model, legends = self._model, []
        if not model.is_open:
            return
        if self._map:
            self._draw_map(canvas, *self._map[:2])
            legends.append((model.map, self._map[2].legend))
        if self._cells:
            self._cells.draw(canvas)
            legends.append((model.view, () if model.view == PLAIN_VIEW else self._cells.colouring.legend))
        for path, colour in self._borders if self.shows_borders else ():
            _stroke(canvas, path, colour)
        if self.shows_marks:
            self._draw_marks(canvas)
            legends.append((model.rater, self._points.colouring.legend if self._points else ()))
        if model.region:
            canvas.box(canvas.at_pixel(*model.region[:2]), canvas.at_pixel(*model.region[2:]), AMBER)
        _draw_legends(canvas, legends)

    def _draw_map(self, canvas: Canvas, blocks: BlockMap, picture: QImage) -> None:
        um_per_px, painter = self._model.section.um_per_px, canvas.painter
        corner = canvas.at_pixel(*(np.array(blocks.origin_um) / um_per_px - 0.5))
        side = blocks.block_um / um_per_px * canvas.zoom
        extent = self._model.section.extent
        painter.save()
        painter.setClipRect(QRectF(canvas.at_pixel(*extent[:2]), canvas.at_pixel(*extent[2:])))
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
        painter.drawImage(
            QRectF(corner.x(), corner.y(), picture.width() * side, picture.height() * side), picture
        )
        painter.restore()

    def _draw_marks(self, canvas: Canvas) -> None:
        for path, colour, name in self._outlines:
            _stroke(canvas, path, colour)
            centre = path.boundingRect().center()
            canvas.text(canvas.at_pixel(centre.x(), centre.y()), name, "white")
        if self._points:
            self._points.draw(canvas)
        for mark in self._model.section.raters.notes.marks.values():
            if mark.label == PATCHED:
                place = canvas.at_pixel(*mark.centre)
                canvas.cross(place, AMBER)
                canvas.text(place + QPointF(10, 6), mark.note, AMBER)


def _stroke(canvas: Canvas, path: QPainterPath, colour: str) -> None:
    """Lines of one pixel over a dark one, since a wide pen is slow on a long path."""
    painter, origin = canvas.painter, canvas.at_pixel(0, 0)
    on_screen = QTransform(canvas.zoom, 0, 0, canvas.zoom, origin.x(), origin.y()).map(path)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for shift, shade in ((1.5, "black"), (0.7, colour), (0, colour)):
        painter.setPen(QPen(QColor(shade), 0))
        painter.drawPath(on_screen.translated(shift, shift))


def _draw_legends(canvas: Canvas, legends: Sequence[tuple[str, Sequence[tuple[str, str]]]]) -> None:
    top = 8.0
    for title, entries in legends:
        if entries:
            canvas.text(QPointF(8, top), title, "white")
            for text, colour in entries:
                top += _LEGEND_LINE
                canvas.painter.fillRect(QRectF(8, top, 14, _LEGEND_LINE - 2), QColor(colour))
                canvas.text(QPointF(22, top), text, "white")
            top += 1.5 * _LEGEND_LINE
