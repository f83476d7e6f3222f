"""The sweep browser: traces with their features, the cell's type, and all cells side by side."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QComboBox, QSplitter, QTabWidget, QVBoxLayout, QWidget

from autopatcher.core import CancelToken
from autopatcher.diary.exports import feature_rows, read_day
from autopatcher.ephys.cell_types import CellType
from autopatcher.gui._plots import plot
from autopatcher.gui._results._cells import Cell, cells_of_day, cells_of_file
from autopatcher.gui._results._diaries import opened
from autopatcher.gui._results._traces import TraceView
from autopatcher.gui._tasks import Progress
from autopatcher.gui._theme import AMBER, BLUE, GREEN, MUTED, RED, TEXT, VIOLET
from autopatcher.gui._widgets import Table, column, form, label, quantity, row, words
from autopatcher.gui._window import MainWindow
from autopatcher.io.recordings import Sweep

_COLOURS: dict[str, str] = dict(zip(CellType, (RED, AMBER, VIOLET, BLUE, TEXT, GREEN, MUTED), strict=True))


def browse_session(window: MainWindow, folder: Path, attempt_id: int | None = None) -> None:
    def read(cancel: CancelToken, progress: Progress) -> tuple[list[Cell], list[str]]:
        with opened(window, folder) as session:
            day = read_day(session, cancel, progress)
        return cells_of_day(day), day.problems

    window.tasks.run("Analysing sweeps", read, partial(_present, window, folder, attempt_id))


def browse_file(window: MainWindow, path: Path) -> None:
    read = partial(cells_of_file, path, window.station.config)
    window.tasks.run(f"Analysing {path.name}", read, partial(_present, window, path, None))


def _present(
    window: MainWindow, source: Path, attempt_id: int | None, found: tuple[list[Cell], list[str]]
) -> None:
    cells, problems = found
    if cells:
        window.show_tool("Sweeps", partial(SweepBrowser, window), (1280, 720)).add(cells, attempt_id)
    if problems or not cells:
        window.refuse("; ".join(problems) or f"The session {source.name} has no recordings")


class SweepBrowser(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._cells: list[Cell] = []
        self._cell: Cell | None = None
        self._sweeps: Sequence[Sweep] = ()
        self._protocol: tuple[object, ...] = ()
        self.cells, self.sweeps = Table("Cell", "Type", "From"), Table("#", "Step", "Spikes", "Protocol")
        self.features, self.evidence = Table("Feature", "Value"), Table("", "Class", "Criterion")
        self.traces, self.family = TraceView(), QCheckBox("Show the protocol's other sweeps")
        self.heading, self._simulated = label(role="heading"), label("SIMULATED", "simulated")
        self.suggested, self._reason = label(role="heading"), label(role="muted", wrap=True)
        self._notes = label(role="warning", wrap=True)
        self.overrule = QComboBox()
        self.overrule.addItem("As suggested", "")
        for kind in CellType:
            self.overrule.addItem(words(kind), kind.value)
        self.dots = pg.ScatterPlotItem(size=10)
        self._scatter = plot("Half-width (ms)", "Input resistance (MΩ)")
        self._fi_plot = plot("Rate (Hz)", "Current (pA)", interactive=False)
        self._fi_curve = self._fi_plot.plot(pen=BLUE, symbol="o", symbolSize=5, symbolBrush=BLUE)
        self._lay_out()
        self.family.setChecked(True)
        self.cells.itemSelectionChanged.connect(self._load_selected)
        self.sweeps.itemSelectionChanged.connect(self._show_sweep)
        self.family.toggled.connect(self._show_sweep)
        self.overrule.activated.connect(self._save_overrule)
        self.dots.sigClicked.connect(lambda _, spots, *__: self.cells.select(spots[0].data()))

    def _lay_out(self) -> None:
        scatter = self._scatter
        scatter.addItem(self.dots)
        scatter.setToolTip("Each listed cell, coloured by its type. Click one to see it.")
        details, plots = QTabWidget(), QTabWidget()
        details.addTab(self.features, "Features")
        details.addTab(column(self._reason, self.evidence), "Evidence")
        plots.addTab(scatter, "All cells")
        plots.addTab(self._fi_plot, "f-I curve")
        right = QSplitter(Qt.Orientation.Vertical)
        right.addWidget(column(form(("Suggested", self.suggested), ("Your word", self.overrule)), details))
        right.addWidget(plots)
        right.setSizes([390, 260])
        middle = column(row(self._simulated, self.heading, None, self.family), self.traces, self._notes)
        self.traces.setSizePolicy(scatter.sizePolicy())
        splitter = QSplitter()
        splitter.setHandleWidth(12)
        for part in (column(self.cells, self.sweeps), middle, right):
            splitter.addWidget(part)
        splitter.setSizes([280, 650, 330])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(splitter)

    def add(self, cells: list[Cell], attempt_id: int | None) -> None:
        """They replace those read earlier from the same source. Shown is the attempt, or the liveliest."""
        self.cells.clearSelection()
        others = [cell for cell in self._cells if cell.source != cells[0].source]
        self._cells = others + cells
        self._show_cells()

        def interest(cell: Cell) -> tuple[bool, int]:
            spikes = sum(sweep.spike_count for sweep in cell.analysis.sweeps)
            return cell.attempt_id == attempt_id, cell.attempt_id or spikes

        self.cells.select(len(others) + max(range(len(cells)), key=lambda index: interest(cells[index])))

    def _show_cells(self) -> None:
        self.cells.show_rows((cell.name, words(cell.cell_type), cell.source.name) for cell in self._cells)
        spots: list[dict[str, Any]] = []
        for index, cell in enumerate(self._cells):
            place = (cell.analysis.cell.input_resistance_mohm, cell.analysis.cell.half_width_ms)
            if None not in place:
                colour = _COLOURS.get(cell.cell_type, MUTED)
                pen = pg.mkPen(TEXT, width=2) if cell is self._cell else pg.mkPen(None)
                spots.append({"pos": place, "brush": colour, "pen": pen, "data": index})
        self.dots.setData(spots)
        mohm, width_ms = (max((spot["pos"][axis] for spot in spots), default=1) for axis in (0, 1))
        self._scatter.setRange(xRange=(0, 1.1 * mohm), yRange=(0, 1.1 * width_ms))

    def _load_selected(self) -> None:
        if (index := self.cells.selected) is not None:
            cell = self._cells[index]
            self._window.tasks.run("", lambda *_: cell.load(), partial(self._show_cell, cell))

    def _show_cell(self, cell: Cell, sweeps: Sequence[Sweep]) -> None:
        if (index := self.cells.selected) is None or self._cells[index] is not cell:
            return
        self.sweeps.clearSelection()
        self._cell, self._sweeps, self._protocol = cell, sweeps, ()
        found, suggestion = cell.analysis.sweeps[: len(sweeps)], cell.suggestion
        self.heading.setText(cell.name)
        self._simulated.setVisible(cell.simulated)
        self._notes.setText(" ".join((*cell.notes, *cell.analysis.cell.notes)))
        self.features.show_rows(feature_rows(cell.analysis.cell))
        self._fi_curve.setData(*([point[axis] for point in cell.analysis.cell.fi_curve] for axis in (0, 1)))
        self.suggested.setText(words(suggestion.cell_type))
        self._reason.setText(suggestion.reason)
        self.evidence.show_rows(
            ("✓" if item.met else "✗", words(kind), str(item))
            for kind in sorted(suggestion.evidence, key=lambda kind: kind is not suggestion.cell_type)
            for item in suggestion.evidence[kind]
        )
        self._show_overrule()
        self.sweeps.show_rows(
            (
                str(number + 1),
                quantity(each.step_pa, "pA"),
                str(each.spike_count),
                sweep.protocol or words(each.kind),
            )
            for number, (sweep, each) in enumerate(zip(sweeps, found, strict=False))
        )
        self.sweeps.select(next((number for number, each in enumerate(found) if each.spikes), 0))

    def _show_sweep(self) -> None:
        if self._cell is None or (index := self.sweeps.selected) is None:
            return
        sweep = self._sweeps[index]
        protocol = (sweep.protocol, sweep.mode)
        family = [other for other in self._sweeps if (other.protocol, other.mode) == protocol]
        self.traces.show_sweep(
            sweep, self._cell.analysis.sweeps[index], family if self.family.isChecked() else ()
        )
        if protocol != self._protocol:
            self._protocol = protocol
            self.traces.fit()

    def _show_overrule(self) -> None:
        if cell := self._cell:
            in_diary = cell.attempt_id is not None
            self.overrule.setCurrentIndex(max(self.overrule.findData(cell.overruled), 0))
            self.overrule.setEnabled(in_diary)
            self.overrule.setToolTip("Kept in the diary" if in_diary else "Only a session can keep your word")
        self._show_cells()

    def _save_overrule(self) -> None:
        if (cell := self._cell) is None or (attempt_id := cell.attempt_id) is None:
            return
        word = self.overrule.currentData()

        def write(*_: object) -> None:
            with opened(self._window, cell.source, read_only=False) as session:
                session.update_attempt(attempt_id, cell_type=word)
            cell.overruled = word

        self._window.tasks.run("", write, lambda _: self._show_overrule())
        self._show_overrule()  # The box never shows a word that the diary does not hold.
