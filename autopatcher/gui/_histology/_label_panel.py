"""A rater's points with classes, and outlines of layers."""

from collections import Counter
from dataclasses import replace

from PyQt5.QtWidgets import QRadioButton

from autopatcher.core import InputError
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._colours import CLASSES
from autopatcher.gui._histology._panel import Desk, Panel, choices, offer
from autopatcher.gui._histology._raters import MOST_MARKS
from autopatcher.gui._theme import AMBER
from autopatcher.gui._widgets import Table, form, label, row
from autopatcher.io.labels import Mark


class LabelPanel(Panel):
    hint = (
        "Points: a click marks a cell or changes its class; Shift+click removes it. "
        "Outline: click the corners, then the first one again."
    )

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.points, self.outline = QRadioButton("Points"), QRadioButton("Outline")
        self.cell_class, self.layer = choices(CLASSES, editable=True), choices(editable=True)
        self.outlines = Table("Outline", "Corners", empty="Choose Outline, and click a layer's corners")
        self.counts = Table("Class", "Points", empty="Choose Points, and click the cells")
        self._corners: list[tuple[float, float]] = []
        self._keys: list[int] = []
        self._drawn_on: object = None
        self.points.setChecked(True)
        self.outlines.itemSelectionChanged.connect(desk.view.update)
        button, rater = self.button, desk.needs_rater
        self.lay_out(
            form(
                ("A click makes", row(self.points, self.outline, None)),
                ("Class", self.cell_class),
                ("Layer", self.layer),
            ),
            row(
                button("Close the outline", self._close_outline, rater, self._needs_corner, key="Return"),
                button("Drop a corner", self._corners.pop, self._needs_corner, key="Backspace"),
                button("Undo", lambda: self.model.document.undo(), rater, key="Ctrl+Z"),
                button("Redo", lambda: self.model.document.redo(), rater, key="Ctrl+Y"),
            ),
            self.outlines,
            row(
                button("Give it this layer", self._rename, rater, self._needs_selection),
                button("Delete it", self._delete, rater, self._needs_selection, key="Del"),
            ),
            self.counts,
            label("Labels are saved as you work, for each rater apart.", "muted"),
        )

    def _needs_corner(self) -> str | None:
        return None if self._corners else "No outline is being drawn"

    def _needs_selection(self) -> str | None:
        return "Select an outline first" if self.outlines.selected is None else None

    def refresh(self) -> None:
        model = self.model
        if model.is_open and model.section is not self._drawn_on:
            self._drawn_on = model.section
            self._corners.clear()
        marks = {} if self.desk.needs_rater() else model.document.marks
        self._keys = sorted(key for key, mark in marks.items() if mark.shape == "outline")
        self.outlines.show_rows(
            (f"{marks[key].label} {marks[key].note}", str(len(marks[key].points))) for key in self._keys
        )
        counts = Counter(mark.label for mark in marks.values() if mark.shape == "point")
        self.counts.show_rows((name or "No class", f"{count:,}") for name, count in sorted(counts.items()))
        offer(self.layer, model.layer_names)

    def click(self, x_px: float, y_px: float) -> None:
        document, reach = self.model.document, self.desk.reach_px
        x_px, y_px = round(x_px, 2), round(y_px, 2)
        if self.outline.isChecked():
            first_x, first_y = self._corners[0] if self._corners else (x_px, y_px)
            if len(self._corners) >= 3 and max(abs(first_x - x_px), abs(first_y - y_px)) <= reach:
                self._close_outline()
            else:
                self._corners.append((x_px, y_px))
            return
        # A small reach in the tissue too, so that a neighbour can be marked from far out.
        key = self.model.point_at(x_px, y_px, min(reach, 5 / self.model.section.um_per_px))
        name = self.cell_class.currentText().strip()
        if self.desk.view.shift_held:
            document.remove([] if key is None else [key])
        elif key is not None:
            document.change({key: replace(document.marks[key], label=name)})
        elif len(document.marks) >= MOST_MARKS:
            raise InputError(f"A rater can have {MOST_MARKS:,} marks on a section")
        else:
            document.add(Mark("point", ((x_px, y_px),), name))

    def _layer_name(self) -> str:
        if not (name := self.layer.currentText().strip()):
            raise InputError("Choose or type the layer's name first")
        return name

    def _close_outline(self) -> None:
        if len(self._corners) < 3:
            raise InputError("An outline needs three corners or more")
        self.model.document.add(Mark("outline", tuple(self._corners), self._layer_name()))
        self._corners.clear()

    def _selected(self) -> dict[int, Mark]:
        index, marks = self.outlines.selected, {} if self.desk.needs_rater() else self.model.document.marks
        return {
            key: marks[key]
            for key in ([] if index is None else self._keys[index : index + 1])
            if key in marks
        }

    def _rename(self) -> None:
        name = self._layer_name()
        self.model.document.change({key: replace(mark, label=name) for key, mark in self._selected().items()})

    def _delete(self) -> None:
        self.model.document.remove(self._selected())

    def draw(self, canvas: Canvas) -> None:
        for mark in self._selected().values():
            canvas.line([canvas.at_pixel(*corner) for corner in (*mark.points, mark.points[0])], "white")
        if corners := [canvas.at_pixel(*corner) for corner in self._corners]:
            canvas.line(corners, AMBER)
            canvas.ring(corners[0], 7, AMBER)
