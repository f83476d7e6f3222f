"""A sweep above its stimulus, with what was measured drawn on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from autopatcher.core import Vector
from autopatcher.ephys.features import SweepFeatures
from autopatcher.gui._plots import plot
from autopatcher.gui._theme import AMBER, BLUE, GREEN, LINE, RED, TEXT, VIOLET
from autopatcher.gui._widgets import label, row
from autopatcher.io.recordings import Sweep

_Place = tuple[float | None, float | None]
_POINTS = {"peak": (RED, "t1"), "threshold": (GREEN, "o"), "trough": (VIOLET, "t")}
_LINES = {"half-width": AMBER, "baseline, steady state": TEXT, "time constant": RED}
_GAP = (None, None)
_MOST_BEHIND = 40


def _feature_places(found: SweepFeatures) -> dict[str, list[_Place]]:
    spikes, passive = found.spikes, found.passive
    widths: list[_Place] = []
    for spike in spikes:
        if (start_ms := spike.half_start_ms) is not None and spike.half_width_ms is not None:
            widths += [(start_ms, spike.half_mv), (start_ms + spike.half_width_ms, spike.half_mv), _GAP]
    troughs: list[_Place] = [(spike.trough_ms, spike.trough_mv) for spike in spikes]
    levels: list[_Place] = [
        (0.0, found.baseline_mv),
        (found.start_ms or found.end_ms, found.baseline_mv),
        _GAP,
    ]
    if passive:
        last_tenth_ms = passive.end_ms - (passive.end_ms - passive.start_ms) / 10
        levels += [(last_tenth_ms, passive.steady_mv), (passive.end_ms, passive.steady_mv)]
        troughs.append((passive.lowest_ms, passive.lowest_mv))
    return {
        "peak": [(spike.peak_ms, spike.peak_mv) for spike in spikes],
        "threshold": [(spike.threshold_ms, spike.threshold_mv) for spike in spikes],
        "trough": troughs,
        "half-width": widths,
        "baseline, steady state": levels,
        "time constant": list(passive.tau_curve) if passive else [],
    }


def _draw(curve: Any, values: Vector | None, rate_hz: float) -> None:
    values = np.empty(0) if values is None else values
    curve.setData(np.arange(len(values)) * (1e3 / rate_hz), values, connect="finite")


class TraceView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._above, self._below = plot(), plot(bottom="Time (ms)")
        self._below.setXLink(self._above)
        self._behind = [self._curve(self._above, LINE) for _ in range(_MOST_BEHIND)]
        self.response, self.stimulus = self._curve(self._above, BLUE), self._curve(self._below, AMBER)
        self.marks = {
            name: self._above.plot(pen=pg.mkPen(colour, width=2)) for name, colour in _LINES.items()
        }
        key = [(f"― {name}", colour) for name, colour in _LINES.items()]
        for name, (colour, symbol) in _POINTS.items():
            self.marks[name] = pg.ScatterPlotItem(pen=None, brush=colour, symbol=symbol, size=8)
            self._above.addItem(self.marks[name])
            key.append((f"● {name}", colour))
        entries = [label(text) for text, _ in key]
        for entry, (_, colour) in zip(entries, key, strict=True):
            entry.setStyleSheet(f"color: {colour}")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(*entries, None))
        layout.addWidget(self._above, 3)
        layout.addWidget(self._below, 1)

    @staticmethod
    def _curve(widget: Any, colour: str) -> Any:
        return widget.plot(pen=colour, autoDownsample=True, downsampleMethod="peak")

    def show_sweep(self, sweep: Sweep, found: SweepFeatures, family: Sequence[Sweep]) -> None:
        """Some 40 of `family` are drawn faintly behind it."""
        shown = family[:: len(family) // _MOST_BEHIND + 1]
        for curve, other in zip(self._behind, shown, strict=False):
            _draw(curve, other.response, other.rate_hz)
        for curve in self._behind[len(shown) :]:
            curve.clear()
        _draw(self.response, sweep.response, sweep.rate_hz)
        _draw(self.stimulus, sweep.stimulus, sweep.rate_hz)
        self._above.getAxis("left").setLabel(sweep.response_unit)
        self._below.getAxis("left").setLabel("Unknown" if sweep.stimulus is None else sweep.stimulus_unit)
        for name, places in _feature_places(found).items():
            points = np.array(places, dtype=float).reshape(-1, 2)
            known = np.isfinite(points).all(axis=1)
            if name in _LINES and known.any():
                self.marks[name].setData(*points.T, connect="finite")
            else:
                self.marks[name].setData(*points[known].T)

    def fit(self) -> None:
        self._above.enableAutoRange()
        self._below.enableAutoRange(axis="y")
