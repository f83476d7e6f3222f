"""How well the raters agree with each other and with the method."""

import math

from autopatcher.core import InputError
from autopatcher.gui._histology._files import GEOJSON_KINDS
from autopatcher.gui._histology._layering import layer_labels, neurons_um, rating
from autopatcher.gui._histology._model import TABLE_RATER
from autopatcher.gui._histology._panel import Desk, Panel, choices
from autopatcher.gui._widgets import UNKNOWN, NumberBox, Table, form, label, row
from autopatcher.histology.agreement import Agreement, Rating, compare_ratings

_CELLS, _CLASSES, _LAYERS = "Which are cells", "The cells' classes", "The layers"
_METHOD = "The method"


class AgreementPanel(Panel):
    hint = "Drag with Shift around the part that every rater has labelled; only that is compared."

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.subject, self.tolerance = choices((_CELLS, _CLASSES, _LAYERS)), NumberBox(4, 0.1, 100, "µm", 1)
        self.pairs = Table("Pair", "Cells of both", "Agreement", empty="Press Compare")
        self.ratios = Table("Rater", "Ratio", empty="Needs three opinions")
        self.overlap = Table("Label", "Pair", "All raters", empty="For classes and layers")
        self.ratios.setToolTip(
            "The others' agreement among themselves over theirs with this one. Above 1 is worse"
        )
        self.overlap.setToolTip("Jaccard index of each label, for the selected pair and for all raters")
        self.raters, self.note = label(role="muted", wrap=True), label(role="warning", wrap=True)
        self._result: Agreement | None = None
        self._result_of: object = None
        self.pairs.itemSelectionChanged.connect(self._show_overlap)
        needs = desk.needs_section, self.jobs.why_busy
        self.lay_out(
            form(("Compare", self.subject), ("The same cell within", self.tolerance)),
            self.raters,
            row(
                self.button("Compare", self._compare, *needs, self._needs_opinion, role="primary"),
                self.button(
                    "Add a rater's GeoJSON…", self._add_rater, *needs, tip="The file's name is the rater's"
                ),
            ),
            self.note,
            self.pairs,
            row(self.ratios, self.overlap),
        )

    def _needs_opinion(self) -> str | None:
        labelled = self.model.section.raters.names or self.model.cells.layers
        return None if labelled else "Label some cells, or add a rater's file, first"

    def refresh(self) -> None:
        model = self.model
        names = model.section.raters.names if model.is_open else []
        self.raters.setText(f"Raters of this section: {', '.join(names) or 'none yet'}")
        if self._result and self._result_of is not model.cells:
            self._result = None
            self.note.clear()
            for table in (self.pairs, self.ratios, self.overlap):
                table.show_rows([])

    def _add_rater(self) -> None:
        if path := self.desk.window.ask.open_file("Another rater's labels", GEOJSON_KINDS):
            self.desk.read_marks(path, lambda found: self.desk.give_marks(path.stem, found, path))

    def _compare(self) -> None:
        model, subject, tolerance_um = self.model, self.subject.currentText(), self.tolerance.value()
        marks, cells, layers, region_um = model.all_marks(), model.cells, model.layers, model.region_um
        in_region = model.in_region

        def compare(*_: object) -> Agreement:
            pointed = {name: own for name, own in marks.items() if len(own.points_um)}
            if subject == _LAYERS:
                labels = layer_labels(cells.points_um, marks) if len(cells) else {}
                labels |= {TABLE_RATER: cells.layers} if cells.layers else {}
                labels |= {_METHOD: layers.found.predicted} if layers else {}
                ratings = {name: rating(cells.points_um, own, region_um) for name, own in labels.items()}
            elif subject == _CLASSES:
                ratings = {
                    name: rating(own.points_um, own.classes, region_um) for name, own in pointed.items()
                }
            else:
                ratings = {name: Rating(neurons_um(own, region_um)) for name, own in pointed.items()}
                ratings |= {_METHOD: Rating(cells.points_um[in_region])} if len(cells) else {}
            if len(ratings) < 2:
                raise InputError(f"{subject}: there must be two opinions, and there are {len(ratings)}")
            return compare_ratings(ratings, _METHOD, tolerance_um)

        def show(result: Agreement) -> None:
            self._result, self._result_of = result, cells
            self._show(result, by_label=subject != _CELLS)
            flattered = subject == _LAYERS and layers and layers.taught_by
            self.note.setText(
                "The method was taught on labels of this section, which flatters it." if flattered else ""
            )

        self.jobs.run("Comparing the raters", compare, show)

    def _show(self, result: Agreement, by_label: bool) -> None:
        self.pairs.setHeaderLabels(("Pair", "Cells of both", "Same label" if by_label else "Jaccard"))
        self.pairs.show_rows(
            (
                f"{pair.first} – {pair.second}",
                f"{pair.labelled if by_label else pair.matched:,}",
                _figure(pair.same_label if by_label else pair.jaccard),
            )
            for pair in result.pairs
        )
        ratios = result.label_ratio if by_label else result.jaccard_ratio
        self.ratios.show_rows((name, _figure(ratio)) for name, ratio in ratios.items())
        self.pairs.select(0)
        self._show_overlap()

    def _show_overlap(self) -> None:
        if self._result and (index := self.pairs.selected) is not None and index < len(self._result.pairs):
            own, everyone = self._result.pairs[index].overlap, self._result.overlap
            self.overlap.show_rows(
                (name, *(_figure(of.get(name, math.nan)) for of in (own, everyone)))
                for name in own | everyone
            )


def _figure(value: float) -> str:
    return f"{value:.3f}" if math.isfinite(value) else UNKNOWN
