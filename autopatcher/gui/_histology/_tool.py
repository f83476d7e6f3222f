"""The workspace: the viewer, and beside it a tab for each step."""

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import QTimer
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import QGridLayout, QTabWidget, QWidget

from autopatcher.app import sessions_folder
from autopatcher.core import AutopatcherError
from autopatcher.gui._drops import dropped_path
from autopatcher.gui._histology._agreement_panel import AgreementPanel
from autopatcher.gui._histology._classify_panel import ClassifyPanel
from autopatcher.gui._histology._depth_panel import DepthPanel
from autopatcher.gui._histology._detect_panel import DetectPanel
from autopatcher.gui._histology._display import DisplayBar
from autopatcher.gui._histology._explain_panel import ExplainPanel
from autopatcher.gui._histology._files import FileBar
from autopatcher.gui._histology._groups_panel import GroupsPanel
from autopatcher.gui._histology._jobs import Jobs
from autopatcher.gui._histology._label_panel import LabelPanel
from autopatcher.gui._histology._layers_panel import LayersPanel
from autopatcher.gui._histology._model import Workspace
from autopatcher.gui._histology._panel import Desk, Panel
from autopatcher.gui._histology._patched_panel import PatchedPanel
from autopatcher.gui._histology._scene import Scene
from autopatcher.gui._histology._viewer import SlideView
from autopatcher.gui._widgets import label
from autopatcher.gui._window import MainWindow

_SIDE_PX = 480
_UNEXPORTED = "The cells and layers under Tools > Histology have not been exported."


class HistologyTool(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self.model = Workspace(sessions_folder(window.station.config) / "histology")
        self.view, self.jobs = SlideView("Open or drop a slide, an image or a table of cells"), Jobs(window)
        desk = Desk(window, self.model, self.view, self.jobs)
        self._scene = Scene(self.model)
        self.files, self.display = FileBar(desk), DisplayBar(desk, self._scene)
        detect = DetectPanel(desk)
        self.panels: dict[str, Panel] = {
            "Detect": detect,
            "Depth": DepthPanel(desk, detect),
            "Label": LabelPanel(desk),
            "Classify": ClassifyPanel(desk),
            "Groups": GroupsPanel(desk),
            "Layers": LayersPanel(desk),
            "Why": ExplainPanel(desk),
            "Agree": AgreementPanel(desk),
            "Patched": PatchedPanel(desk),
        }
        self.tabs, self._hint = QTabWidget(), label(role="muted", wrap=True)
        self._shown: object = None
        self._lay_out()
        self.view.overlays += [self._scene.draw, lambda canvas: self.panel.draw(canvas)]
        self.view.clicked.connect(lambda x, y: self._guarded(partial(self.panel.click, x, y)))
        self.view.region_drawn.connect(self.model.choose_region)
        self.tabs.currentChanged.connect(lambda: self._guarded(self.refresh))
        self.setAcceptDrops(True)
        window.every(0.05, self.refresh, self)
        window.every(1.0, self.model.autosave)
        window.unsaved.append(lambda: _UNEXPORTED if self.model.unexported else None)
        window.closed.connect(self._end)

    @property
    def panel(self) -> Panel:
        return list(self.panels.values())[self.tabs.currentIndex()]

    def _lay_out(self) -> None:
        for title, panel in self.panels.items():
            self.tabs.addTab(panel, title)
        self.tabs.setFixedWidth(_SIDE_PX)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 5px 4px; }")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.addWidget(self.files, 0, 0, 1, 2)
        for line, part in enumerate((self.jobs, self.view, self.display, self._hint), 1):
            grid.addWidget(part, line, 0)
        grid.addWidget(self.tabs, 1, 1, 4, 1)
        grid.setRowStretch(2, 1)

    def refresh(self) -> None:
        model = self.model
        state = model.revision, model.is_open and model.section.raters.revision, self.panel
        if state != self._shown:
            self._shown = state
            for part in (self.files, self.display, self._scene, self.panel):
                part.refresh()
            self._hint.setText(self.panel.hint)
            self._window.refresh_commands()
            self.view.update()

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and dropped_path(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (path := dropped_path(event)):
            QTimer.singleShot(0, partial(self._guarded, partial(self.files.open, path)))

    def closeEvent(self, event: QCloseEvent | None) -> None:
        """The section and a running job stay, for when the workspace is shown again."""
        self._guarded(self.model.autosave)

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
            self.refresh()
            self.view.update()
        except AutopatcherError as error:
            self._window.report(error)

    def _end(self) -> None:
        self.jobs.end()
        try:
            self.model.autosave()
        except AutopatcherError as error:
            self._window.report(error)
        self.model.close()
