"""The features of the cells' surroundings, and the views of a section that need no labels."""

import numpy as np
import pyqtgraph as pg

from autopatcher.core import validate_settings
from autopatcher.gui._histology._panel import Desk, Panel, chart, choices, offer
from autopatcher.gui._theme import BLUE
from autopatcher.gui._widgets import NumberBox, form, label, row
from autopatcher.histology.layers import Clusters, Features, ViewSettings, cluster_cells

_METHODS = {"Multi-Otsu": "otsu", "OPTICS": "optics", "HDBSCAN": "hdbscan", "Density peaks": "peaks"}
_USED_BY = {
    "classes": ("otsu",),
    "radius_um": ("optics", "peaks"),
    "min_cells": ("optics", "hdbscan"),
    "peaks": ("peaks",),
}
_MOST_PLOTTED = 3000


class GroupsPanel(Panel):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        usual = ViewSettings()
        self.method, self.feature = choices(_METHODS), choices([usual.feature])
        self.numbers = {
            "classes": NumberBox(usual.classes, 2, 5),
            "radius_um": NumberBox(usual.radius_um, 1, 5000, "µm"),
            "min_cells": NumberBox(usual.min_cells, 2, 5000),
            "peaks": NumberBox(usual.peaks, 1, 1000),
        }
        self.plot, self.summary = chart(), label(wrap=True)
        self.method.activated.connect(self.refresh)
        needs = desk.needs_cells, self.jobs.why_busy
        titles = ("Classes", "Radius", "Fewest cells", "Peaks")
        self.lay_out(
            form(
                ("Feature", self.feature),
                ("Method", self.method),
                *zip(titles, self.numbers.values(), strict=True),
            ),
            row(
                self.button("Group the cells", self._group, *needs, role="primary"),
                self.button(
                    "Colour by the feature", self._show_feature, *needs, tip="This also lists all features"
                ),
            ),
            self.summary,
            self.plot,
        )

    def refresh(self) -> None:
        if features := self.model.features:
            offer(self.feature, sorted(features.columns))
        for name, box in self.numbers.items():
            box.setEnabled(_METHODS[self.method.currentText()] in _USED_BY[name])
        if self.model.groups is None:
            self.summary.clear()
            self.plot.clear()
        self.plot.getPlotItem().setVisible(self.model.groups is not None)

    def _show_feature(self) -> None:
        compute, name = self.desk.features(), self.feature.currentText()

        def show(features: Features) -> None:
            self.model.features = features
            shown = name if name in features.columns else ViewSettings().feature
            self.model.show_view(shown, features.columns[shown])

        self.jobs.run("Describing the cells", lambda _, progress: compute(progress), show)

    def _group(self) -> None:
        title, compute = self.method.currentText(), self.desk.features()
        values = {name: round(box.value()) for name, box in self.numbers.items()}
        chosen = {"method": _METHODS[title], "feature": self.feature.currentText()}
        settings = validate_settings(ViewSettings, values | chosen, title)

        def show(result: tuple[Features, Clusters]) -> None:
            self.model.features, clusters = result
            groups = self.model.groups = clusters.groups
            names = np.array([*(f"Group {number:02d}" for number in range(groups.max() + 1)), ""])
            self.model.show_view(title, names[groups])
            self.summary.setText(f"{groups.max() + 1} groups; {(groups < 0).sum():,} cells are in none.")
            self._plot(clusters)

        self.jobs.run(
            f"Grouping by {title}",
            lambda _, progress: (features := compute(progress), cluster_cells(features, settings)),
            show,
        )

    def _plot(self, clusters: Clusters) -> None:
        details = clusters.details
        self.plot.clear()
        if "reachability_um" in details:
            titles = "Reachability (µm)", "Cells in OPTICS order"
            reach_um = details["reachability_um"][np.unique(details["position"], return_index=True)[1]]
            self.plot.plot(np.where(np.isfinite(reach_um), reach_um, np.nan), pen=BLUE, connect="finite")
        elif "rho" in details:
            titles = "To a denser cell (µm)", "Cells within the radius"
            rows = np.argsort(-details["delta_um"])[:_MOST_PLOTTED]
            self.plot.addItem(
                pg.ScatterPlotItem(
                    details["rho"][rows], details["delta_um"][rows], size=5, pen=None, brush=BLUE
                )
            )
        else:
            titles = "Cells", "Group"
            counts = np.bincount(clusters.groups[clusters.groups >= 0], minlength=1)
            self.plot.addItem(pg.BarGraphItem(x=np.arange(len(counts)), height=counts, width=0.8, brush=BLUE))
        for side, text in zip(("left", "bottom"), titles, strict=True):
            self.plot.getAxis(side).setLabel(text)
        self.plot.enableAutoRange()
