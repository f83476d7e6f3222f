"""SHAP values: what the model of the layers goes by, and why it chose a layer for one cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg

from autopatcher.core import InputError
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._colours import colour_of, short_number
from autopatcher.gui._histology._layering import Layers
from autopatcher.gui._histology._panel import Desk, Panel, chart, choices, offer
from autopatcher.gui._theme import AMBER, BLUE, RED
from autopatcher.gui._widgets import label, row
from autopatcher.histology.layers import Explanation

_BARS = 9
_OWN_LAYER = "Its own layer"


class ExplainPanel(Panel):
    hint = "Click a cell to see what speaks for its layer (red) and against it (blue)."

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.overall = chart("Mean |SHAP|, by layer", interactive=False)
        self.own = chart("SHAP (log-odds)", interactive=False)
        self.layer, self.about = choices(), label(wrap=True)
        self._layers: Layers | None = None
        self._cell: int | None = None
        self.layer.activated.connect(self._choose_layer)
        explain = self.button("Explain the model", self._explain_model, desk.needs_layers, self.jobs.why_busy)
        self.lay_out(
            explain, self.overall, row(label("Explain a cell for"), self.layer), self.about, self.own
        )
        self._clear()

    def refresh(self) -> None:
        if self.model.layers is not self._layers:
            self._layers, self._cell = self.model.layers, None
            self._clear()

    def _clear(self) -> None:
        offer(self.layer, [_OWN_LAYER, *(self._layers.found.layers if self._layers else ())])
        self.about.setText("No cell is chosen.")
        for each in (self.overall, self.own):
            _name_bars(each, [])

    def _explain_model(self) -> None:
        if layers := self.model.layers:
            self.jobs.run("Explaining the model", lambda *_: layers.found.importance(), self._show_importance)

    def _show_importance(self, importance: dict[str, dict[str, float]]) -> None:
        names, order = list(importance)[:_BARS], self.model.layer_names
        _name_bars(self.overall, names)
        ends = np.zeros(len(names))
        for layer in importance[names[0]]:
            starts, ends = ends, ends + [importance[name][layer] for name in names]
            _add_bars(self.overall, starts, ends, [colour_of(layer, order)] * len(names))

    def click(self, x_px: float, y_px: float) -> None:
        if refusal := self.desk.needs_layers() or self.jobs.why_busy():
            raise InputError(refusal)
        cell = self.model.nearest_cell(x_px, y_px, max(self.desk.reach_px, 15 / self.model.section.um_per_px))
        if cell is None:
            raise InputError("There is no cell here")
        self._explain(cell)

    def _choose_layer(self) -> None:
        if self._cell is not None and not self.jobs.why_busy():
            self._explain(self._cell)

    def _explain(self, cell: int) -> None:
        if (layers := self.model.layers) is None:
            return
        found, layer = layers.found, self.layer.currentText() if self.layer.currentIndex() else None

        def show(why: Explanation) -> None:
            self._cell, shares = cell, found.probabilities[cell]
            names, total = list(why.contributions)[:_BARS], why.base + sum(why.contributions.values())
            values = np.array([why.contributions[name] for name in names])
            _name_bars(self.own, [f"{name} = {short_number(why.values[name])}" for name in names])
            _add_bars(
                self.own,
                np.minimum(values, 0),
                np.maximum(values, 0),
                [RED if of > 0 else BLUE for of in values],
            )
            self.about.setText(
                f"Cell {cell + 1:,} is in {found.layers[shares.argmax()]} (confidence {shares.max():.2f})."
                f" The log-odds of {why.layer} go from {why.base:.2f} to {total:.2f}."
            )
            self.desk.view.update()

        self.jobs.run("Explaining the cell", lambda *_: found.explain(cell, layer), show)

    def draw(self, canvas: Canvas) -> None:
        if self._cell is not None and self._layers is self.model.layers:
            place_px = self.model.cells.points_um[self._cell] / self.model.section.um_per_px
            canvas.cross(canvas.at_pixel(*place_px), AMBER)


def _name_bars(widget: Any, names: Sequence[str]) -> None:
    widget.clear()
    widget.getAxis("left").setWidth(250 if names else 10)
    widget.getAxis("left").setTicks([[(-place, name) for place, name in enumerate(names)]])
    widget.setYRange(0.4 - _BARS, 0.6, padding=0)
    widget.enableAutoRange(axis="x")


def _add_bars(widget: Any, starts: Any, ends: Any, colours: Sequence[str]) -> None:
    widget.addItem(
        pg.BarGraphItem(
            x0=starts, x1=ends, y=-np.arange(len(ends)), height=0.7, brushes=colours, pen=pg.mkPen(None)
        )
    )
