"""Scrub through a recording, with what the rig's own detectors make of it."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QComboBox, QSlider, QStackedWidget, QVBoxLayout, QWidget

from autopatcher.gui._file_kinds import is_session, picker_filter
from autopatcher.gui._plots import Marks, plot, resistance_plot
from autopatcher.gui._theme import AMBER, BLUE, GREEN
from autopatcher.gui._widgets import Table, label, quantity, resistance, row, words
from autopatcher.gui._window import MainWindow
from autopatcher.gui.features._replay_sources import (
    LOG_SUFFIXES,
    PULSE_SUFFIXES,
    Log,
    Pulses,
    load,
)

_SUFFIXES = LOG_SUFFIXES + PULSE_SUFFIXES
_KINDS = picker_filter("Resistance logs and test pulses", _SUFFIXES)


def install(window: MainWindow) -> None:
    add, ask = partial(window.add_action, "Tools:review/Replay"), window.ask
    add("A log or test-pulse file…", lambda: _open(window, ask.open_file("Replay a recording", _KINDS)))
    add("A past session…", lambda: _open(window, ask.folder("Replay a session")))
    add("This session", lambda: _open(window, window.station.session.folder))
    window.add_drop_handler(
        "Replay it", lambda path: path.suffix.lower() in _SUFFIXES or is_session(path), partial(_open, window)
    )


def _open(window: MainWindow, path: Path | None) -> None:
    if path:
        window.tasks.run(
            f"Reading {path.name}",
            partial(load, path, window.station.config.detection),
            lambda recordings: window.show_tool("Replay", ReplayPanel).show_recordings(recordings),
        )


class ReplayPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._recordings: Sequence[Log | Pulses] = ()
        self._choice, self._pages = QComboBox(), QStackedWidget()
        self.log, self.pulses = _LogPage(), _PulsePage()
        self._pages.addWidget(self.log)
        self._pages.addWidget(self.pulses)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._choice)
        layout.addWidget(self._pages)
        self._choice.activated.connect(self._show)

    def show_recordings(self, recordings: Sequence[Log | Pulses]) -> None:
        self._recordings = recordings
        self._choice.clear()
        self._choice.addItems(each.name for each in recordings)
        self._show(0)

    def _show(self, index: int) -> None:
        recording = self._recordings[index]
        if isinstance(recording, Log):
            self.log.show_log(recording)
        else:
            self.pulses.show_pulses(recording)
        self._pages.setCurrentWidget(self.log if isinstance(recording, Log) else self.pulses)


class _Page(QWidget):
    def __init__(self, graph: QWidget, table: Table) -> None:
        super().__init__()
        self.table, self.readout = table, label(role="readout")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        table.setSizePolicy(graph.sizePolicy())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(self.readout))
        layout.addWidget(graph, 5)
        layout.addWidget(self.slider)
        layout.addWidget(table, 2)


class _LogPage(_Page):
    def __init__(self) -> None:
        self._plot = resistance_plot("Time (s)")
        super().__init__(self._plot, Table("Time", "Detected", "Phase that began"))
        self._log: Log | None = None
        self._row_times_s: list[float] = []
        self._curve = self._plot.plot(pen=GREEN, connect="finite")
        self._marks = Marks(self._plot, AMBER)
        self._cursor = pg.InfiniteLine(pen=pg.mkPen(BLUE, width=2), movable=True)
        self._plot.addItem(self._cursor, ignoreBounds=True)
        self._plot.setMouseEnabled(y=False)
        self._cursor.sigDragged.connect(lambda: self._go_to(self._cursor.value()))
        self.slider.valueChanged.connect(self._scrub)
        self.table.itemSelectionChanged.connect(self._go_to_row)

    def show_log(self, log: Log) -> None:
        self._log = None
        rows = [(event.time_s, words(event.event), "") for event in log.events]
        rows = sorted(rows + [(time_s, "", text) for time_s, text in log.phases])
        self.table.clearSelection()
        self._row_times_s = [time_s for time_s, _, _ in rows]
        self.table.show_rows((f"{time_s:.2f} s", *texts) for time_s, *texts in rows)
        self._curve.setData(log.time_s, np.log10(log.total_mohm))
        self._plot.setXRange(log.time_s[0], log.time_s[-1])
        self._marks.set_marks([(event.time_s, words(event.event)) for event in log.events])
        self.slider.setRange(0, len(log.time_s) - 1)
        self.slider.setPageStep(max(len(log.time_s) // 20, 1))
        self.slider.setValue(0)
        self._log = log
        self._scrub()

    def _go_to_row(self) -> None:
        if (index := self.table.selected) is not None:
            self._go_to(self._row_times_s[index])

    def _go_to(self, time_s: float) -> None:
        if self._log:
            self.slider.setValue(int(np.searchsorted(self._log.time_s, time_s)))

    def _scrub(self) -> None:
        if (log := self._log) is None:
            return
        time_s, mohm = log.time_s[self.slider.value()], log.total_mohm[self.slider.value()]
        past = [words(event.event) for event in log.events if event.time_s <= time_s]
        state = past[-1] if past else "Nothing detected yet" if log.events else "No events: never immersed"
        self._cursor.setValue(time_s)
        self.readout.setText(
            f"{time_s:.1f} s   ·   {resistance(None if math.isnan(mohm) else mohm)}   ·   {state}"
        )


class _PulsePage(_Page):
    def __init__(self) -> None:
        self._plot = plot("Current (pA)", "Time (ms)")
        headings = ("Sweep", "Total", "Access", "Membrane", "Capacitance", "Holding", "Reads as")
        super().__init__(self._plot, Table(*headings))
        self._pulses: Pulses | None = None
        self._curve = self._plot.plot(pen=AMBER)
        self.slider.valueChanged.connect(self._scrub)
        self.table.itemSelectionChanged.connect(lambda: self.slider.setValue(self.table.selected or 0))

    def show_pulses(self, pulses: Pulses) -> None:
        self._pulses = None
        self.table.show_rows(
            (
                str(number),
                *map(resistance, (fit.total_mohm, fit.access_mohm, fit.membrane_mohm)),
                quantity(fit.capacitance_pf, "pF", ".1f"),
                quantity(fit.holding_pa, "pA"),
                "Whole cell" if fit.whole_cell else "No open cell" if fit.total_mohm else words(fit.status),
            )
            for number, fit in enumerate(pulses.fits, start=1)
        )
        self.slider.setRange(0, len(pulses.sweeps) - 1)
        self.slider.setValue(0)
        self._pulses = pulses
        self._plot.enableAutoRange()
        self._scrub()

    def _scrub(self) -> None:
        if self._pulses is None:
            return
        index = self.slider.value()
        sweep, cells = self._pulses.sweeps[index], self.table.rows[index]
        self._plot.setLabel(
            "bottom", "Time (ms)" if self._pulses.rate_known else "Time (ms, at an assumed rate)"
        )
        self._curve.setData(np.arange(len(sweep.response)) * 1000 / sweep.rate_hz, sweep.response)
        self.table.select(index)
        self.readout.setText(f"Sweep {cells[0]}   ·   {cells[1]}   ·   {cells[-1]}")
