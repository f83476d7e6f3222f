"""The electrophysiology and pressure panel: readouts, the live pulse, and the last minutes."""

from itertools import cycle
from typing import Any

import numpy as np
from PyQt5.QtWidgets import QComboBox, QGridLayout, QSizePolicy, QVBoxLayout, QWidget

from autopatcher.core import Vector
from autopatcher.gui._plots import Marks, plot, resistance_plot
from autopatcher.gui._theme import AMBER, BLUE, GREEN, VIOLET, styled
from autopatcher.gui._widgets import label, quantity, resistance, row, words
from autopatcher.gui._window import MainWindow

_SPANS_S = {"1 min": 60, "3 min": 180, "10 min": 600}
_READOUTS = {
    "Resistance": GREEN,
    "Pressure": BLUE,
    "Depth": VIOLET,
    "Access": "",
    "Capacitance": "",
    "Holding": "",
}
_SMALLEST_STEP_MV = 1.0
_HIGHEST_SHOWN_UM = 150.0


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_dock("Signals", SignalsPanel(window))


class SignalsPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self.readouts = {name: label(role="readout") for name in _READOUTS}
        self._captions = {name: label(name, "muted") for name in _READOUTS}
        self._state = label(role="muted", wrap=True)
        self._pulse_title = label(role="muted")
        self._span = QComboBox()
        self._span.addItems(_SPANS_S)
        self._span.setCurrentIndex(1)
        self._pulse = plot(interactive=False)
        self._plots = [
            resistance_plot(interactive=False),
            plot("mbar", interactive=False),
            plot("µm deep", interactive=False),
        ]
        self._plots[2].invertY(True)
        for each in (self._pulse, *self._plots):
            each.disableAutoRange()
        self.pulse_curve = self._pulse.plot(pen=AMBER)
        self.curves = [
            each.plot(pen=colour, connect="finite")
            for each, colour in zip(self._plots, (GREEN, BLUE, VIOLET), strict=True)
        ]
        self._marks = [Marks(each) for each in self._plots]
        self._lay_out()
        # One plot per turn, so that drawing never holds the window for long.
        self._turns = cycle(range(len(self._plots)))
        window.every(0.15, self._show_readouts, self)
        window.every(0.19, self._show_pulse, self)
        window.every(0.11, self._show_history, self)

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        for place, (name, readout) in enumerate(self.readouts.items()):
            line, column = divmod(place, 3)
            grid.addWidget(self._captions[name], 2 * line, column)
            grid.addWidget(readout, 2 * line + 1, column)
            grid.setColumnStretch(column, 1)
            if colour := _READOUTS[name]:
                readout.setStyleSheet(f"color: {colour}; font-size: 20px")
        for text in (*self.readouts.values(), *self._captions.values(), self._pulse_title):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 4)
        layout.setSpacing(3)
        layout.addLayout(grid)
        layout.addWidget(self._state)
        layout.addWidget(self._pulse_title)
        layout.addWidget(self._pulse, 3)
        layout.addWidget(row(label("Resistance, pressure, depth; seconds ago", "muted"), None, self._span))
        for each, share in zip(self._plots, (4, 2, 3), strict=True):
            layout.addWidget(each, share)
        for each in (self._pulse, *self._plots[1:]):
            each.getAxis("left").setStyle(hideOverlappingLabels=True)
        for each in self._plots[:-1]:
            each.hideAxis("bottom")

    def _show_readouts(self) -> None:
        status = self._window.pipette.pipette.status()
        fit, depth_um = status.fit, status.depth_um
        self._captions["Depth"].setText("Above the slice" if depth_um and depth_um < 0 else "Depth")
        texts = (
            resistance(fit.total_mohm if fit else None),
            quantity(status.pressure_mbar, "mbar"),
            quantity(depth_um and abs(depth_um), "µm"),
            resistance(fit.access_mohm if fit and fit.whole_cell else None),
            quantity(fit.capacitance_pf if fit and fit.whole_cell else None, "pF"),
            quantity(fit.holding_pa if fit else None, "pA"),
        )
        for readout, text in zip(self.readouts.values(), texts, strict=True):
            readout.setText(text)
        state = f"Tip {status.condition}, cells tried: {status.uses}"
        if fit and fit.whole_cell:
            state = f"Whole cell, membrane {resistance(fit.membrane_mohm)}"
        styled(self._state, "warning" if status.warning else "muted").setText(words(status.warning or state))

    def _show_pulse(self) -> None:
        pipette = self._window.pipette.pipette
        trace, latest = pipette.monitor.trace, pipette.monitor.latest
        if trace is None or latest is None or not len(trace.current_pa):
            return
        clamped = latest.fit is not None
        title = "Test pulse; time in ms" if clamped else "Current clamp; time in ms"
        if title != self._pulse_title.text():
            self._pulse_title.setText(title)
            self._pulse.setLabel("left", "pA" if clamped else "mV")
        settings = pipette.clamp.settings
        part = _one_pulse(
            trace.voltage_mv, settings.pulse_mv, round(settings.pulse_ms * trace.rate_hz / 1000)
        )
        values = trace.current_pa[part] if clamped else trace.voltage_mv
        self.pulse_curve.setData(np.arange(len(values)) * 1000 / trace.rate_hz, values)
        self._pulse.setXRange(0, len(values) * 1000 / trace.rate_hz, padding=0)
        _keep_in_view(self._pulse, values, 20)

    def _show_history(self) -> None:
        turn, span_s = next(self._turns), _SPANS_S[self._span.currentText()]
        history, now_s = self._window.pipette.history.read(), self._window.station.rig.clock.now()
        recent = history.time_s > now_s - span_s
        values = (history.total_mohm, history.pressure_mbar, history.depth_um)[turn][recent]
        if turn == 2:
            # A trip to the cleaner would flatten the part in the slice.
            values = np.maximum(values, -_HIGHEST_SHOWN_UM)
        if turn:
            _keep_in_view(self._plots[turn], values, 40)
        else:
            values = np.log10(np.maximum(values, 0.1))
        self.curves[turn].setData(history.time_s[recent] - now_s, values)
        self._plots[turn].setXRange(-span_s, 0, padding=0)
        self._marks[turn].set_marks(
            [
                (time_s - now_s, "" if turn else words(phase))
                for time_s, phase in history.phases
                if phase and time_s > now_s - span_s
            ]
        )


def _one_pulse(voltage_mv: Vector, step_mv: float, width: int) -> slice:
    """The first whole pulse, so that it stands still on screen; everything if there is none."""
    lead, level_mv = width // 4, (voltage_mv.min() + voltage_mv.max()) / 2
    stepped = (voltage_mv - level_mv) * step_mv > 0
    onsets = np.flatnonzero(stepped[1:] & ~stepped[:-1])
    onsets = onsets[(onsets >= lead) & (onsets + 2 * width - lead <= len(voltage_mv))]
    if not len(onsets) or np.ptp(voltage_mv) < _SMALLEST_STEP_MV:
        return slice(None)
    return slice(onsets[0] - lead, onsets[0] - lead + 2 * width)


def _keep_in_view(widget: Any, values: Vector, least_span: float) -> None:
    """Rescale only when needed: an axis that follows the noise is restless to read and slow to draw."""
    values = values[np.isfinite(values)]
    if not len(values):
        return
    low, high = float(values.min()), float(values.max())
    shown_low, shown_high = widget.viewRange()[1]
    span = max(high - low, least_span)
    if low < shown_low or high > shown_high or not span <= shown_high - shown_low <= 3 * span:
        widget.setYRange((low + high) / 2 - 0.7 * span, (low + high) / 2 + 0.7 * span, padding=0)
