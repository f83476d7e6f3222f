"""Mark a region, scan it, put the queue in order, and start."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QVBoxLayout, QWidget

from autopatcher.app import SurveyControl
from autopatcher.core import InputError, Point
from autopatcher.gui._survey._map import SurveyMap
from autopatcher.gui._widgets import NumberBox, Table, column, label, quantity, row, words
from autopatcher.gui._window import MainWindow
from autopatcher.patching import Candidate, RankedCell, Region, tile_centres_um

_ORDERS = {"best": "Best first", "spread": "Spread evenly"}
_FIELDS_ACROSS = 1.7
_MOST_ROWS = 500
_SAME_CELL_UM = 10.0
_EMPTY = "Press Scan to choose the cells yourself, or start at once"
_RESCAN, _KEEP = "Scan the new region", "Patch the present queue"


class SurveyPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._control = window, window.pipette
        self.survey = SurveyControl(window.station, self._control)
        self._cells: list[Candidate] = []
        self._selected: Candidate | None = None
        self._drawn: object = None
        self._scanned: Region | None = None
        self._vetoed: list[Candidate] = []
        """Of earlier scans too."""
        self._ranking_due = False
        self.map = SurveyMap(self._around_view())
        self.table = Table("Turn", "Merit", "Score", "Depth", "Size", "Room", "Left out", empty=_EMPTY)
        self.summary, self.order = label(role="muted"), QComboBox()
        self.count = NumberBox(self.survey.most_cells, 1, 200, "cells")
        self.order.addItems(_ORDERS.values())
        self.order.setCurrentText(_ORDERS[self.survey.order])
        self.order.activated.connect(lambda _: self._change_ranking())
        self.count.valueChanged.connect(lambda _: self._change_ranking())
        self.map.clicked.connect(self._click)
        self.table.itemSelectionChanged.connect(self._pick_row)
        self.table.itemDoubleClicked.connect(lambda *_: self._look())
        self._lay_out()
        window.every(0.3, self._refresh, self)

    def _lay_out(self) -> None:
        button = self._window.button

        def on_cell(text: str, action: Callable[[Candidate], object], queued: bool | None) -> QWidget:
            return button(
                text,
                lambda: self._selected and action(self._selected),
                why_not=partial(self._why_not_edit, queued),
            )

        marking = row(
            button("Around the view", lambda: self.map.mark(self._around_view()), tip="Move the frame there"),
            button("Scan", self._scan, why_not=self._why_not_scan, tip="Scan inside the blue frame"),
            self.summary,
            None,
        )
        hint = label(
            "Drag the blue frame and its corners. The dotted one is the camera's view. "
            "Click a cell to select it; double-click to look there.",
            "muted",
            wrap=True,
        )
        editing = row(
            on_cell("Earlier", lambda cell: self.survey.shift(cell, -1), True),
            on_cell("Later", lambda cell: self.survey.shift(cell, 1), True),
            on_cell("Veto", self._veto, True),
            on_cell("Add", self._include, False),
            on_cell("Look", lambda _: self._look(), None),
        )
        start = button(
            "Start the queue",
            self._start,
            why_not=self._why_not_scan,
            tip="Scan if need be, then patch, record, retract and clean for each cell",
            role="primary",
        )
        side = column(row(self.order, None, label("up to"), self.count), self.table, editing, start)
        side.setFixedWidth(430)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        picture = QVBoxLayout()
        for part in (marking, self.map, hint):
            picture.addWidget(part, int(part is self.map))
        layout.addLayout(picture, 1)
        layout.addWidget(side)

    def _around_view(self) -> Region:
        microscope = self._window.station.rig.microscope
        (x, y, _), view = microscope.position_um, microscope.view()
        pixel_size_um = view.calibration.pixel_size_um if view else 0.1
        share = (_FIELDS_ACROSS if microscope.has_stage else 1) / 2
        height, width = (share * size * pixel_size_um for size in microscope.camera.shape_px)
        return Region(x - width, y - height, x + width, y + height)

    def _why_not_scan(self) -> str | None:
        motion = self._control.pipette.motion
        if self._window.station.rig.microscope.calibration is None or motion.calibration is None:
            return "Calibrate first: Rig > Calibration wizard"
        if not motion.tip_confirmed:
            return "Find the tip first"
        return self._control.why_not_move() or ("Retract first" if motion.in_tissue() else None)

    def _why_not_edit(self, queued: bool | None) -> str | None:
        if self._selected is None:
            return "Select a cell on the map or in the table"
        if queued is not None and queued != (self._selected.target in self._control.targets):
            return "This cell is not in the queue" if queued else "This cell is in the queue"
        if queued and self._control.patcher.status().phase and self._is_being_patched(self._selected):
            return "The pipette is on its way to this cell: press Retract to give it up"
        return None

    def _is_being_patched(self, cell: Candidate) -> bool:
        target = self._control.patcher.status().target
        return target is not None and target.detection_index == cell.target.detection_index

    def _scan(self) -> Future[None]:
        window = self._window
        self._scanned, self._selected, self._ranking_due = self.map.region, None, False
        scanned = self.survey.scan(self._scanned)
        window.tasks.show_progress("Scanning", scanned, window.stop, lambda: self.survey.progress)
        window.tasks.when_done(scanned, lambda _: self._repeat_vetoes())
        return scanned

    def _rank(self) -> Future[None]:
        self._repeat_vetoes()
        self._ranking_due = False
        return self.survey.rank()

    def _change_ranking(self) -> None:
        self.survey.order = "spread" if self.order.currentText() == _ORDERS["spread"] else "best"
        self.survey.most_cells = round(self.count.value())
        self._ranking_due = bool(self.survey.tiles)

    def _veto(self, cell: Candidate) -> None:
        self._vetoed.append(cell)
        self.survey.veto(cell)

    def _include(self, cell: Candidate) -> None:
        self._vetoed = [each for each in self._vetoed if not _same(cell, each)]
        self.survey.include(cell)

    def _repeat_vetoes(self) -> None:
        for cell in (cell for tile in self.survey.tiles for cell in tile.candidates):
            if any(_same(cell, each) for each in self._vetoed):
                self._ranking_due |= cell.target in self._control.targets
                self.survey.veto(cell)

    def _start(self) -> None:
        window, stops = self._window, self._window.controller.stops
        plan: str | None = _KEEP if self.survey.queued() else _RESCAN
        if plan == _KEEP and self.map.region != self._scanned:
            plan = window.ask.choose("The frame has been moved since the scan.", _RESCAN, _KEEP)
        if plan is None:
            return
        if self._control.pipette.cleaner is None or not self._control.patcher.settings.clean.enabled:
            window.tell("Cleaning is off or not taught: the queue will ask for a new pipette after each cell")
        if plan == _RESCAN:
            window.tasks.when_done(self._scan(), lambda _: self._walk_away(stops))
        else:
            self._walk_away(stops)

    def _walk_away(self, stops: int) -> None:
        """Unless Stop was pressed meanwhile, which a scan that had just ended does not show."""
        if self._window.controller.stops != stops:
            return
        if self._ranking_due:
            self._window.tasks.when_done(self._rank(), lambda _: self._walk_away(stops))
        elif not self._control.targets:
            self._window.alert("The scan found no cell worth patching: mark another region")
        elif missing := self._window.checklist.first_missing():
            self._window.alert(missing)
        else:
            self._control.start(unattended=True)

    def _pick_row(self) -> None:
        if self.table.selected is not None and self.table.selected < len(self._cells):
            self._selected = self._cells[self.table.selected]

    def _click(self, x_um: float, y_um: float, double: bool) -> None:
        def gap_um(cell: Candidate) -> float:
            return math.dist(cell.target.position_um[:2], (x_um, y_um)) - cell.target.radius_um

        nearest = min(self._cells, key=gap_um, default=None)
        self._selected = nearest if nearest and gap_um(nearest) < 0 else None
        if double and self._selected:
            self._look()
        elif double:
            self._look_at((x_um, y_um, self._window.station.rig.microscope.position_um[2]))

    def _look(self) -> None:
        if self._selected:
            self._look_at(self._selected.target.position_um)

    def _look_at(self, place_um: Point) -> None:
        if refusal := self._control.why_not_move():
            self._window.refuse(refusal)
        else:
            self._window.controller.microscope.look_at(place_um)

    def _refresh(self) -> None:
        survey = self.survey
        self.map.show_tiles(survey.tiles)
        self.summary.setText(self._summarise())
        if view := self._window.station.rig.microscope.view():
            self.map.show_view(view)
        for field in (self.order, self.count):
            field.setEnabled(not self._control.running and not self._control.patcher.status().phase)
        if self._ranking_due and self.count.isEnabled() and not self._control.doing:
            self._rank()
        if (state := (self._control.targets, survey.ranked, self._selected)) == self._drawn:
            return
        self._drawn, queued, others = state, survey.queued(), survey.left_out()[:_MOST_ROWS]
        self._cells = [cell.candidate for cell in (*queued, *(cell for cell, _ in others))]
        self.table.show_rows(
            [_row(str(turn), cell, "") for turn, cell in enumerate(queued, 1)]
            + [_row("", cell, why) for cell, why in others]
        )
        if self._selected in self._cells:
            self.table.select(self._cells.index(self._selected))
        self.map.show_cells(self._cells[: len(queued)], self._cells[len(queued) :], self._selected)
        self.map.show_tried([target.position_um for target in self._control.tried])

    def _summarise(self) -> str:
        station = self._window.station
        if station.rig.microscope.calibration is None:
            return ""
        try:
            fields = len(tile_centres_um(station.rig, self.map.region, station.config.patching.scan))
        except InputError:
            return "The region is too large"
        found = sum(len(tile.candidates) for tile in self.survey.tiles)
        return f"Fields: {fields}. Cells found: {found}. Uses of this pipette: {self._control.pipette.uses}"


def _same(one: Candidate, other: Candidate) -> bool:
    return math.dist(one.target.position_um, other.target.position_um) < _SAME_CELL_UM


def _row(turn: str, cell: RankedCell, why: str) -> tuple[str, ...]:
    return (
        turn,
        f"{cell.merit:.2f}",
        f"{cell.candidate.score:.2f}",
        quantity(cell.candidate.depth_um, "µm"),
        quantity(2 * cell.candidate.target.radius_um, "µm"),
        quantity(cell.clearance_um if math.isfinite(cell.clearance_um) else None, "µm"),
        words(why),
    )
