"""Teaching, saving and applying a model of the layers; their borders and thickness."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt5.QtWidgets import QCheckBox

from autopatcher.core import CancelToken, InputError
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._layering import Labels, Layers, find_layers, layer_labels, part_of
from autopatcher.gui._histology._model import CONFIDENCE, HIDDEN_VIEW, PIA, TABLE_RATER
from autopatcher.gui._histology._panel import Desk, Panel, choices, offer
from autopatcher.gui._tasks import Progress
from autopatcher.gui._theme import AMBER
from autopatcher.gui._widgets import Table, form, label, quantity, row
from autopatcher.histology.layers import (
    Features,
    LayerModel,
    LayerSettings,
    load_model,
    save_model,
    teach_layers,
)
from autopatcher.io.cells import write_cell_table
from autopatcher.io.labels import Mark

_LEARNERS = {"XGBoost": "xgboost", "One decision tree": "tree"}
_EVERYONE = "All raters, a model for each"
_MODEL_KINDS = "Layer model (*.json)"


class LayersPanel(Panel):
    hint = "Outline a part of each layer in the Label tab, then teach. The amber line is the pia."

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.teachers, self.learner = choices(), choices(_LEARNERS)
        self.draws_pia = QCheckBox("Clicks draw the pia")
        self.draws_pia.setToolTip("Only if the pia is not found, or wrongly. Then teach or apply again")
        self.table = Table(
            "Layer", "Cells", "Area", "Thickness", "Quartiles", empty="Teach, or apply a model"
        )
        self.summary, self.warnings = label(role="muted", wrap=True), label(role="warning", wrap=True)
        self._settings = LayerSettings()
        button, idle, cells, layers = self.button, self.jobs.why_busy, desk.needs_cells, desk.needs_layers
        self.lay_out(
            form(
                ("Learn from", self.teachers),
                ("Learner", row(self.learner, button("More…", self._edit))),
                (
                    "",
                    row(self.draws_pia, button("Forget the drawn pia", self._forget_pia, self._needs_pia)),
                ),
            ),
            row(
                button("Teach", self._teach, cells, idle, role="primary"),
                button("Apply a model…", self._apply, cells, idle),
                button("Save the model…", self._save_model, layers, idle),
            ),
            self.summary,
            self.warnings,
            self.table,
            row(
                button("Show the confidence", self._show_confidence, layers),
                button("Save this table…", self._save_table, layers, idle),
            ),
        )

    def refresh(self) -> None:
        model, layers = self.model, self.model.layers
        raters = model.section.raters.names if model.is_open else []
        offer(self.teachers, [_EVERYONE, *raters, *([TABLE_RATER] if model.cells.layers else [])])
        self.table.show_rows(
            (
                layer.name,
                f"{layer.cells:,}",
                quantity(layer.area_mm2, "mm²", ".2f"),
                quantity(layer.thickness_um, "µm"),
                "{:.0f} to {:.0f} µm".format(*ends) if (ends := layer.thickness_quartiles_um) else "",
            )
            for layer in (layers.traced if layers else ())
        )
        self.warnings.setText("\n".join(layers.found.warnings if layers else ()))
        self.summary.clear()
        if layers:
            when = "here" if layers.taught_by else "earlier"
            taught = f"Taught {when} by {', '.join(layers.found.model.raters)}"
            self.summary.setText(f"{taught}. Mean confidence {layers.found.confidence.mean():.2f}.")

    def _chosen_settings(self) -> LayerSettings:
        return self._settings.model_copy(update={"learner": _LEARNERS[self.learner.currentText()]})

    def _edit(self) -> None:
        def use(settings: LayerSettings) -> None:
            self._settings = settings
            self.learner.setCurrentIndex(list(_LEARNERS.values()).index(settings.learner))

        self.edit_settings("Layer settings", self._chosen_settings(), use)

    def _teach(self) -> None:
        cells, settings, pia_um, chosen = (
            self.model.cells,
            self._chosen_settings(),
            self.model.pia_um,
            self.teachers.currentText(),
        )
        marks = {name: own for name, own in self.model.all_marks().items() if chosen in (name, _EVERYONE)}
        from_table = (
            {TABLE_RATER: cells.layers} if cells.layers and chosen in (TABLE_RATER, _EVERYONE) else {}
        )
        if not from_table and not any(own.outlines for own in marks.values()):
            raise InputError("Outline parts of two or more layers in the Label tab first, or import outlines")

        def teach(features: Features, progress: Progress) -> tuple[LayerModel, Labels]:
            labels = layer_labels(cells.points_um, marks) | from_table
            return teach_layers(features, labels, settings, pia_um, progress), labels

        self._find("Teaching the layers", teach)

    def _apply(self) -> None:
        if path := self.desk.window.ask.open_file("Apply a layer model", _MODEL_KINDS):
            model = load_model(path)
            self._find(f"Applying {path.name}", lambda *_: (model, {}))

    def _find(self, name: str, get_model: Callable[[Features, Progress], tuple[LayerModel, Labels]]) -> None:
        compute, pia_um = self.desk.features(), self.model.pia_um

        def job(_: CancelToken, progress: Progress) -> tuple[Features, Layers]:
            features = compute(part_of(progress, 0, 0.5))
            model, labels = get_model(features, part_of(progress, 0.5, 0.85))
            progress(0.85)
            return features, find_layers(features, model, labels, pia_um)

        self.jobs.run(name, job, lambda result: self.model.show_layers(*result))

    def _save_model(self) -> None:
        if layers := self.model.layers:
            self.desk.save(
                "Save the model", _MODEL_KINDS, "_layers.json", partial(save_model, layers.found.model)
            )

    def _save_table(self) -> None:
        traced = self.model.layers.traced if self.model.layers else ()
        rows = [
            (each.cells, each.area_mm2, each.thickness_um, *(each.thickness_quartiles_um or (None, None)))
            for each in traced
        ]
        names = ("cells", "area_mm2", "thickness_um", "thickness_q1_um", "thickness_q3_um")
        columns = {"layer": np.array([each.name for each in traced])}
        columns |= dict(zip(names, np.array(rows, float).T, strict=True))
        self.desk.save(
            "Save the layers", "CSV (*.csv)", "_layers.csv", partial(write_cell_table, columns=columns)
        )

    def _show_confidence(self) -> None:
        self.model.view, self.model.map = HIDDEN_VIEW, CONFIDENCE
        self.model.changed()

    def _pia_marks(self) -> dict[int, Mark]:
        marks = self.model.section.raters.notes.marks if self.model.is_open else {}
        return {key: mark for key, mark in marks.items() if mark.label == PIA}

    def _needs_pia(self) -> str | None:
        return None if self._pia_marks() else "No pia has been drawn"

    def _forget_pia(self) -> None:
        self.model.section.raters.notes.remove(self._pia_marks())

    def click(self, x_px: float, y_px: float) -> None:
        if self.draws_pia.isChecked():
            self.model.section.raters.notes.add(Mark("point", ((x_px, y_px),), PIA))

    def draw(self, canvas: Canvas) -> None:
        for mark in self._pia_marks().values():
            canvas.ring(canvas.at_pixel(*mark.centre), 3, AMBER)
