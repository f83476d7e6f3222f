"""The one-key classifier: a cut-out of one cell after another."""

from concurrent.futures import Future
from functools import partial
from itertools import islice

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._colours import CLASSES
from autopatcher.gui._histology._panel import Desk, Panel
from autopatcher.gui._histology._points import as_qimage
from autopatcher.gui._image_view import ImageView
from autopatcher.gui._theme import AMBER
from autopatcher.gui._widgets import label, row
from autopatcher.io.labels import Mark

_CUT_OUT_UM = 70.0
_SAME_CELL_UM = 2.0
_READ_AHEAD = 3


class ClassifyPanel(Panel):
    hint = "Press 1 to 4. Cells come in a shuffled order that is the same for every rater."

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.cut_out, self.progress = ImageView(""), label(role="muted")
        self.cell: int | None = None
        """The one on show."""
        self._queue_of: object = None
        self._order: list[int] = []
        self._passed: list[int] = []
        self._added: dict[int, int] = {}
        self._reading: dict[int, Future[tuple[Image, int, int]]] = {}
        self._centre = (0.0, 0.0)
        self.cut_out.overlays.append(lambda canvas: canvas.cross(canvas.at_pixel(*self._centre), AMBER))
        keys = [
            self.button(
                f"{key}  {name.capitalize()}", partial(self._classify, name), self._why_not, key=str(key)
            )
            for key, name in enumerate(CLASSES, 1)
        ]
        self.lay_out(
            self.cut_out,
            row(*keys[:2]),
            row(*keys[2:]),
            row(
                self.button("Skip", self._advance, self._why_not, key="Space"),
                self.button("Back", self._back, self._needs_earlier, key="Backspace"),
                self.button("Show it in the section", self._look, self._why_not),
            ),
            self.progress,
        )
        desk.window.every(0.03, self._show_next, self)

    def _why_not(self) -> str | None:
        desk = self.desk
        missing = desk.needs_picture() or desk.needs_cells() or desk.needs_rater()
        return missing or (None if self._order else "No cell is left to classify here")

    def _needs_earlier(self) -> str | None:
        return None if self._passed else "This is the first cell"

    def refresh(self) -> None:
        model = self.model
        if (queue_of := (model.cells, model.rater, model.region)) != self._queue_of:
            self._queue_of, self._passed, self._added, self._reading, self.cell = queue_of, [], {}, {}, None
            shuffled = np.random.default_rng(0).permutation(len(model.cells))
            self._order = shuffled[np.isin(shuffled, model.in_region)].tolist()
        self._show_next()

    def showEvent(self, event: object) -> None:
        self.cut_out.setFocus()

    def _place(self, cell: int) -> tuple[float, float]:
        x_px, y_px = (self.model.cells.points_um[cell] / self.model.section.um_per_px).round(2).tolist()
        return x_px, y_px

    def _is_marked(self, cell: int) -> bool:
        reach_px = _SAME_CELL_UM / self.model.section.um_per_px
        return self.model.point_at(*self._place(cell), reach_px) is not None

    def _show_next(self) -> None:
        model, pyramid = self.model, self.model.pyramid
        if self._queue_of != (model.cells, model.rater, model.region):
            return
        while not self._why_not() and self.cell != self._order[-1] and self._is_marked(self._order[-1]):
            self._order.pop()
        if (refusal := self._why_not()) or pyramid is None:
            self._show_nothing(refusal or "")
            return
        side_px = max(round(_CUT_OUT_UM / model.section.um_per_px), 8)
        self._reading = {
            cell: self._reading.get(cell) or pyramid.cut_out(*self._place(cell), side_px)
            for cell in islice(reversed(self._order), _READ_AHEAD)
        }
        cell = self._order[-1]
        if cell != self.cell and self._reading[cell].done():
            try:
                pixels, left, top = self._reading[cell].result()
            except InputError as error:
                self._show_nothing(str(error))
                return
            x_px, y_px = self._place(cell)
            self.cell, self._centre = cell, (x_px - left, y_px - top)
            self.cut_out.show_picture(as_qimage(pixels).copy(), model.section.um_per_px)
            self.progress.setText(f"{len(self._added):,} classified now; up to {len(self._order):,} to go.")
            self.desk.view.update()

    def _show_nothing(self, reason: str) -> None:
        if self.cut_out.picture is not None or self.cut_out.placeholder != reason:
            self.cell, self.cut_out.placeholder = None, reason
            self.cut_out.show_picture(None)
            self.progress.clear()

    def _classify(self, name: str) -> None:
        """A key that comes before its picture is dropped, since nobody has seen that cell."""
        if self.cell is not None:
            (self._added[self.cell],) = self.model.document.add(
                Mark("point", (self._place(self.cell),), name)
            )
            self._advance()

    def _advance(self) -> None:
        self._passed.append(self._order.pop())
        self.cell = None
        self._show_next()
        self.desk.window.refresh_commands()

    def _back(self) -> None:
        self._order.append(cell := self._passed.pop())
        if cell in self._added:
            self.model.document.remove([self._added.pop(cell)])
        self.cell = None
        self._show_next()

    def _look(self) -> None:
        self.desk.view.look_at(*self._place(self._order[-1]), 3 * self.model.section.um_per_px)

    def draw(self, canvas: Canvas) -> None:
        if self.cell is not None and self.cell < len(self.model.cells):
            canvas.cross(canvas.at_pixel(*self._place(self.cell)), AMBER)
