"""The attempts, the holder and the sample's edge, seen from above."""

from collections.abc import Callable, Sequence
from functools import partial

import pyqtgraph as pg
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from autopatcher.diary import AttemptRecord, LandmarkKind, LandmarkRecord
from autopatcher.gui._plots import plot
from autopatcher.gui._theme import AMBER, BLUE, GREEN, MUTED, RED, TEXT, VIOLET
from autopatcher.gui._widgets import label, row
from autopatcher.gui._window import MainWindow

_LANDMARKS = {
    LandmarkKind.HOLDER: ("Holder", "s", VIOLET),
    LandmarkKind.SAMPLE_SIDE: ("Sample edge", "t", BLUE),
}
_MARGIN_UM = 80.0


def outcome_colour(attempt: AttemptRecord) -> str:
    if attempt.outcome is None:
        return AMBER
    return GREEN if attempt.success else RED


class DiaryMap(QWidget):
    def __init__(self, window: MainWindow, select: Callable[[int], None]) -> None:
        super().__init__()
        self._window = window
        self._landmarks: Sequence[LandmarkRecord] = ()
        self._places: list[Sequence[float]] = []
        self._centre_um: Sequence[float] = ()
        self.plot = plot("y (µm)", "x (µm)")
        self.plot.setAspectLocked(True)
        self.plot.invertY(True)
        self.attempts = pg.ScatterPlotItem(
            size=11, pen=None, hoverable=True, tip=lambda x, y, data: f"Attempt {data + 1}"
        )
        self.landmarks = pg.ScatterPlotItem(size=11, pen=None)
        self._microscope = pg.ScatterPlotItem(size=14, symbol="+", pen=None, brush=TEXT)
        for item in (self._microscope, self.landmarks, self.attempts):
            self.plot.addItem(item)
        self.attempts.sigClicked.connect(lambda _, spots, __: select(spots[0].data()))
        marks = [
            window.button(name, partial(self._mark, kind), tip="Mark it at the middle of the live picture")
            for kind, (name, _, _) in _LANDMARKS.items()
        ]
        undo = window.button(
            "Undo", self._unmark, why_not=lambda: None if self._landmarks else "Nothing is marked"
        )
        legend = [
            ("● success", GREEN),
            ("● failure", RED),
            ("■ holder", VIOLET),
            ("▼ edge", BLUE),
            ("+ view", MUTED),
        ]
        keys = [label(text) for text, _ in legend]
        for key, (_, colour) in zip(keys, legend, strict=True):
            key.setStyleSheet(f"color: {colour}; font-size: 11px")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.addWidget(self.plot, 1)
        layout.addWidget(row(*keys))
        layout.addWidget(row(label("Mark here", "muted"), *marks, undo))
        window.every(0.5, self._follow_microscope, self)

    def show_diary(self, attempts: Sequence[AttemptRecord], landmarks: Sequence[LandmarkRecord]) -> None:
        self._landmarks = landmarks
        tried = [
            {"pos": attempt.target_um[:2], "brush": outcome_colour(attempt), "data": index}
            for index, attempt in enumerate(attempts)
            if attempt.target_um
        ]
        marked = [
            {
                "pos": each.position_um[:2],
                "symbol": _LANDMARKS[each.kind][1],
                "brush": _LANDMARKS[each.kind][2],
            }
            for each in landmarks
        ]
        self.attempts.setData(tried)
        self.landmarks.setData(marked)
        places: list[Sequence[float]] = [each.target_um for each in attempts if each.target_um]
        places += [each.position_um for each in landmarks]
        if places != self._places:
            self._places = places
            self._show_all()

    def _follow_microscope(self) -> None:
        centre_um = [round(value) for value in self._window.station.rig.microscope.position_um[:2]]
        if centre_um != self._centre_um:
            self._centre_um = centre_um
            self._microscope.setData(pos=[centre_um])
            self._show_all()

    def _show_all(self) -> None:
        places = [*self._places, self._window.station.rig.microscope.position_um]
        x, y = (
            (min(p[i] for p in places) - _MARGIN_UM, max(p[i] for p in places) + _MARGIN_UM) for i in (0, 1)
        )
        self.plot.setRange(xRange=x, yRange=y)

    def _mark(self, kind: LandmarkKind) -> None:
        station = self._window.station
        time_s, place_um = station.rig.clock.now(), station.rig.microscope.position_um
        self._window.tasks.run("", lambda *_: station.session.add_landmark(time_s, kind, place_um))

    def _unmark(self) -> None:
        latest = self._landmarks[-1]
        self._window.tasks.run("", lambda *_: self._window.station.session.remove_landmark(latest.id))
