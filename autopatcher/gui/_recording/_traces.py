"""A plot of a family of sweeps."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from autopatcher.core import Vector
from autopatcher.gui._plots import plot
from autopatcher.gui._theme import BLUE, MUTED

_MOST_POINTS = 4000


def outline(values: Vector, rate_hz: float) -> tuple[Vector, Vector]:
    """Times and values, few enough to draw at once. Each stretch keeps its extremes, so no spike is lost."""
    starts = np.arange(0, len(values), max(2 * len(values) // _MOST_POINTS, 1))
    extremes = np.column_stack((np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)))
    return np.repeat(starts, 2) / rate_hz, extremes.ravel()


class Traces(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = plot(bottom="Time (s)")
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)
        self.show_curves([], "")

    def show_curves(self, curves: Sequence[tuple[Vector, Vector]], unit: str) -> None:
        """Times and values; the last stands out."""
        self.plot.clear()
        self.plot.setLabel("left", unit)
        for side in ("left", "bottom"):
            self.plot.showAxis(side, bool(curves))
        for number, (times_s, values) in enumerate(curves, 1):
            pen = pg.mkPen(BLUE if number == len(curves) else MUTED)
            # Without antialiasing Qt leaves gaps in a quiet baseline.
            self.plot.plot(times_s, values, pen=pen, antialias=True)
        self.plot.enableAutoRange()
