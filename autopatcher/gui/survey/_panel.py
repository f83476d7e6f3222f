"""Mark a region, scan it, put the queue in order, and start."""

import math
from collections.abc import Callable
from functools import partial

from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QVBoxLayout, QWidget

from autopatcher.app import SurveyControl
from autopatcher.core import InputError
from autopatcher.gui._widgets import NumberBox, Table, column, label, quantity, row, words
from autopatcher.gui._window import MainWindow
from autopatcher.gui.survey._map import SurveyMap
from autopatcher.patching import Candidate, RankedCell, Region, tile_centres_um

_ORDERS = {"best": "Best first", "spread": "Spread evenly"}
_FIELDS_ACROSS = 1.7
_MOST_ROWS = 500


class SurveyPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._control = window, window.pipette
        self.survey = SurveyControl(window.station, self._control)
        self._cells: list[Candidate] = []
        self._selected: Candidate | None = None
        self._drawn: object = None
        self.map = SurveyMap(self._around_view())
        self.table = Table("Turn", "Merit", "Score", "Depth", "Size", "Room", "Left out")
        self.summary, self.order, self.count = (
            label(role="muted"),
            QComboBox(),
            NumberBox(10, 1, 200, "cells"),
        )
        self.order.addItems(_ORDERS.values())
        self.order.setCurrentText(_ORDERS[self.survey.order])
        self.order.activated.connect(lambda _: self._change_order())
        self.count.valueChanged.connect(lambda _: self._change_count())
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
            "Drag the frame and its corners. Click a cell to select it; double-click to look there.", "muted"
        )
        editing = row(
            on_cell("Earlier", lambda cell: self.survey.shift(cell, -1), True),
            on_cell("Later", lambda cell: self.survey.shift(cell, 1), True),
            on_cell("Veto", self.survey.veto, True),
            on_cell("Add", self.survey.include, False),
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
        return None

    def _scan(self, then: Callable[[], object] = lambda: None) -> None:
        scanned = self.survey.scan(self.map.region)
        self._window.tasks.show_progress("Scanning", scanned, self._window.stop, lambda: self.survey.progress)
        self._window.tasks.when_done(scanned, lambda _: then())

    def _start(self) -> None:
        if self.survey.queued():
            self._walk_away()
        else:
            self._scan(self._walk_away)

    def _walk_away(self) -> None:
        if not self._control.targets:
            self._window.alert("The scan found no cell worth patching: mark another region")
        elif missing := self._window.checklist.first_missing():
            self._window.alert(missing)
        else:
            self._window.tasks.when_done(self._control.start(unattended=True), lambda _: self._announce_end())

    def _announce_end(self) -> None:
        if not self._control.targets and self._control.patcher.status().phase is None:
            self._window.alert("The queue is finished")

    def _change_order(self) -> None:
        self.survey.order = "spread" if self.order.currentText() == _ORDERS["spread"] else "best"
        self._rank()

    def _change_count(self) -> None:
        self.survey.most_cells = round(self.count.value())
        self._rank()

    def _rank(self) -> None:
        if self.survey.tiles:
            self.survey.rank()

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
            microscope = self._window.station.rig.microscope
            self._window.controller.microscope.look_at((x_um, y_um, microscope.position_um[2]))

    def _look(self) -> None:
        if self._selected:
            self._window.controller.microscope.look_at(self._selected.target.position_um)

    def _refresh(self) -> None:
        survey = self.survey
        self.map.show_tiles(survey.tiles)
        self.summary.setText(self._summarise())
        if (state := (self._control.targets, id(survey.ranked), self._selected)) == self._drawn:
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
        return f"Fields: {fields}. Cells found: {found}. Pipette used {self._control.pipette.uses} times"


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
