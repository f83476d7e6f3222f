"""The bar under the viewer that chooses what it shows."""

from PyQt5.QtWidgets import QCheckBox, QSpinBox

from autopatcher.gui._histology._model import HIDDEN_VIEW, PLAIN_VIEW
from autopatcher.gui._histology._panel import Desk, Panel, choices, offer
from autopatcher.gui._histology._scene import Scene
from autopatcher.gui._widgets import label, row

_NO_MAP, _COLOUR = "None", "Colour"


class DisplayBar(Panel):
    def __init__(self, desk: Desk, scene: Scene) -> None:
        super().__init__(desk)
        self._scene = scene
        self.cells, self.map, self.channel = choices(), choices(), choices()
        self.marks, self.borders, self.plane = QCheckBox("Labels"), QCheckBox("Borders"), QSpinBox()
        self.channel.setMinimumContentsLength(6)
        self.channel.setToolTip("Detection works on the channel in view")
        self.plane.setPrefix("Plane ")
        for box in (self.cells, self.map, self.channel):
            box.activated.connect(self._take)
        for tick in (self.marks, self.borders):
            tick.setChecked(True)
            tick.clicked.connect(self._take)
        self.plane.valueChanged.connect(self._take)
        self.lay_out(
            row(
                *(label("Cells"), self.cells, label("Map"), self.map, self.marks, self.borders),
                *(self.channel, self.plane, None),
                self.button("No region", lambda: self.model.choose_region(None), self._needs_region),
                self.button(
                    "Fit", desk.view.fit, desk.needs_section, key="Ctrl+0", tip="Show all of the section"
                ),
            )
        )

    def _needs_region(self) -> str | None:
        return None if self.model.region else "No region is chosen: drag with Shift to draw one"

    def refresh(self) -> None:
        model, pyramid = self.model, self.model.pyramid
        offer(self.cells, [PLAIN_VIEW, *model.views, HIDDEN_VIEW], model.view)
        offer(self.map, [_NO_MAP, *model.maps], model.map or _NO_MAP)
        self.channel.setVisible(bool(pyramid and pyramid.slide.channels > 1))
        self.plane.setVisible(bool(pyramid and pyramid.slide.planes > 1))
        if pyramid:
            names = [_COLOUR, *(f"Channel {number + 1}" for number in range(pyramid.slide.channels))]
            offer(self.channel, names[not pyramid.slide.is_rgb :], names[pyramid.channel])
            self.plane.blockSignals(True)
            self.plane.setRange(0, pyramid.slide.planes - 1)
            self.plane.setValue(pyramid.plane)
            self.plane.blockSignals(False)

    def _take(self) -> None:
        model = self.model
        model.view, model.map = self.cells.currentText(), self.map.currentText().replace(_NO_MAP, "")
        self._scene.shows_marks, self._scene.shows_borders = self.marks.isChecked(), self.borders.isChecked()
        if pyramid := model.pyramid:
            pyramid.plane = self.plane.value()
            if pyramid.slide.channels > 1:
                pyramid.channel = self.channel.currentIndex() + (not pyramid.slide.is_rgb)
        model.changed()
