"""Very many points: as rings while few are in view, and otherwise as dots in one picture."""

import cv2
import numpy as np
from PyQt5 import sip
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPen

from autopatcher.core import Image
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._colours import Colouring

_MOST_RINGS = 700
_SMALLEST_RING = 3.0
_LARGEST_DOT = 5


def as_qimage(pixels: Image, form: QImage.Format = QImage.Format.Format_RGB32) -> QImage:
    """It shares the array's memory, so the array must outlive it."""
    return QImage(sip.voidptr(pixels.ctypes.data), pixels.shape[1], pixels.shape[0], pixels.strides[0], form)


def in_colours(entries: Image, palette: tuple[str, ...], alpha: int = 255) -> QImage:
    """A picture of (y, x) entries of a palette, clear where they are 0."""
    picture = as_qimage(entries, QImage.Format.Format_Indexed8).copy()
    picture.setColorTable([0, *(QColor(colour).rgb() & 0xFFFFFF | alpha << 24 for colour in palette)])
    return picture.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


def draw_dots(painter: QPainter, x: Image, y: Image, entries: Image, palette: tuple[str, ...]) -> None:
    """At screen points. The more there are for the room they take, the smaller they are drawn."""
    window = painter.window()
    inside = (x >= 0) & (x < window.width()) & (y >= 0) & (y < window.height())
    columns, rows = x[inside].astype(np.intp), y[inside].astype(np.intp)
    if not len(rows):
        return
    sheet: Image = np.zeros((window.height(), window.width()), np.uint8)
    sheet.ravel()[rows * window.width() + columns] = entries[inside]
    spacing = np.sqrt((np.ptp(columns) + 1) * (np.ptp(rows) + 1) / len(rows))
    size = _LARGEST_DOT if len(rows) < _MOST_RINGS else int(np.clip(spacing / 2 + 0.5, 1, _LARGEST_DOT))
    if size > 1:
        shape = cv2.MORPH_ELLIPSE if size > 3 else cv2.MORPH_RECT
        sheet = cv2.dilate(sheet, cv2.getStructuringElement(shape, (size, size)))
    painter.drawImage(0, 0, in_colours(sheet, palette))


class PointCloud:
    """(n, 2) points in the section's pixels, sorted from the top so that those in view are found at once.

    Points without radii are a rater's marks, and are squares instead of rings.
    """

    def __init__(self, points_px: Image, colouring: Colouring, radii_px: Image | None = None) -> None:
        order = np.argsort(points_px[:, 1], kind="stable")
        self.colouring = colouring
        self._x, self._y = np.ascontiguousarray(points_px[order].T, np.float32)
        self._entries = colouring.entries[order]
        self._radii = None if radii_px is None else radii_px[order]
        self._typical_radius = 0.0 if radii_px is None or not len(order) else float(np.median(radii_px))

    def draw(self, canvas: Canvas) -> None:
        painter, origin, zoom = canvas.painter, canvas.at_pixel(0, 0), canvas.zoom
        screen = QRectF(painter.window())
        margin = 2 * self._typical_radius * zoom
        edges = (np.array([-margin, screen.height() + margin]) - origin.y()) / zoom
        rows = slice(*np.searchsorted(self._y, edges.astype(np.float32)))
        x, y = self._x[rows] * zoom + origin.x(), self._y[rows] * zoom + origin.y()
        if self._radii is None or self._typical_radius * zoom >= _SMALLEST_RING:
            seen = np.flatnonzero((x > -margin) & (x < screen.width() + margin))
            if len(seen) <= _MOST_RINGS:
                if self._radii is None:
                    self._draw_squares(painter, x[seen], y[seen], self._entries[rows][seen])
                else:
                    rings = np.column_stack([x[seen], y[seen], self._radii[rows][seen] * zoom])
                    self._draw_rings(painter, rings, self._entries[rows][seen])
                return
        draw_dots(painter, x, y, self._entries[rows], self.colouring.palette)

    def _draw_rings(self, painter: QPainter, rings: Image, entries: Image) -> None:
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for entry in np.unique(entries):
            # Only a pen of one pixel is fast; two rings make a line that can be seen.
            painter.setPen(QPen(QColor(self.colouring.palette[entry - 1]), 0))
            for x, y, radius in rings[entries == entry].tolist():
                painter.drawEllipse(QPointF(x, y), radius, radius)
                painter.drawEllipse(QPointF(x, y), radius + 0.8, radius + 0.8)

    def _draw_squares(self, painter: QPainter, xs: Image, ys: Image, entries: Image) -> None:
        for x, y, entry in zip(xs.round().tolist(), ys.round().tolist(), entries.tolist(), strict=True):
            painter.fillRect(QRectF(x - 4, y - 4, 8, 8), QColor("white"))
            painter.fillRect(QRectF(x - 3, y - 3, 6, 6), QColor(self.colouring.palette[entry - 1]))
