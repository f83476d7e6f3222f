"""Plots in the window's theme."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import QGraphicsItem, QSizePolicy

from autopatcher.gui._theme import LINE, MUTED, SUNKEN

_RESISTANCE_TICKS = ["1 MΩ", "10 MΩ", "100 MΩ", "1 GΩ", "10 GΩ"]
_ANY_PLOT = QRectF(0, 0, 1e4, 1e4)
"""In screen points. The plot clips what lies in it."""


def plot(left: str = "", bottom: str = "", *, interactive: bool = True) -> Any:
    """A `pyqtgraph.PlotWidget`. The titles carry the units, which are never rescaled."""
    widget = pg.PlotWidget(background=SUNKEN, enableMenu=False)
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    widget.setMinimumHeight(60)
    for side, title in (("left", left), ("bottom", bottom)):
        axis = widget.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(LINE)
        axis.setTextPen(MUTED)
        axis.setStyle(maxTickLevel=1)
        if title:
            axis.setLabel(title)
    widget.getAxis("left").setWidth(62)
    if not interactive:
        widget.setMouseEnabled(False, False)
        widget.hideButtons()
    return widget


def resistance_plot(bottom: str = "", *, interactive: bool = True) -> Any:
    """For the decimal logarithm of a resistance in MΩ."""
    widget = plot(bottom=bottom, interactive=interactive)
    widget.getAxis("left").setTicks([list(enumerate(_RESISTANCE_TICKS))])
    widget.setYRange(0, 4.3, padding=0.04)
    return widget


class Marks(QGraphicsItem):
    """Labelled vertical lines on a plot. One item draws them all: pyqtgraph's own lines are slow to move."""

    def __init__(self, widget: Any, colour: str = MUTED) -> None:
        super().__init__(widget.getViewBox())
        self._colour = colour
        self._marks: Sequence[tuple[float, str]] = ()
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemStacksBehindParent)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def set_marks(self, marks: Sequence[tuple[float, str]]) -> None:
        """Each is a place along x and a text."""
        self._marks = marks
        self.update()

    def boundingRect(self) -> QRectF:
        return _ANY_PLOT

    def paint(self, painter: QPainter | None, *_: Any, **__: Any) -> None:
        box: Any = self.parentItem()
        (first, last), width, height = box.viewRange()[0], box.width(), box.height()
        if painter is None or not self._marks:
            return
        lefts = [(place - first) / (last - first) * width for place, _ in self._marks]
        painter.setPen(pg.mkPen(f"{self._colour}70"))
        painter.drawLines(*[QLineF(left, 0, left, height) for left in lefts])
        painter.setPen(QColor(self._colour))
        for number, (left, (_place, text)) in enumerate(zip(lefts, self._marks, strict=True)):
            if text and 0 <= left <= width:
                # On the side of the line that has more room.
                shift = 4 if left < width / 2 else -4 - painter.fontMetrics().horizontalAdvance(text)
                painter.drawText(QPointF(left + shift, (0.1 + 0.16 * (number % 5)) * height + 5), text)
