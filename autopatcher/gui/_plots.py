"""Plots in the window's theme."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PyQt5.QtWidgets import QSizePolicy

from autopatcher.gui._theme import LINE, MUTED, SUNKEN

_RESISTANCE_TICKS = ["1 MΩ", "10 MΩ", "100 MΩ", "1 GΩ", "10 GΩ"]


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


class Marks:
    """Labelled vertical lines on a plot."""

    def __init__(self, widget: Any, colour: str = MUTED) -> None:
        self._widget, self._colour = widget, colour
        self._lines: list[Any] = []

    def show(self, marks: Sequence[tuple[float, str]]) -> None:
        while len(self._lines) < len(marks):
            options = {"color": self._colour, "position": 0.9 - 0.16 * (len(self._lines) % 5)}
            options |= {"anchors": [(0, 0.5), (1, 0.5)]}
            self._lines.append(
                pg.InfiniteLine(pen=pg.mkPen(f"{self._colour}70"), label=" ", labelOpts=options)
            )
            self._lines[-1].setZValue(-1)
            self._widget.addItem(self._lines[-1], ignoreBounds=True)
        for line, (place, text) in zip(self._lines, marks, strict=False):
            line.show()
            line.setValue(place)
            line.label.setVisible(bool(text))
            if line.label.format != text:
                line.label.setFormat(text)
        for line in self._lines[len(marks) :]:
            line.hide()
